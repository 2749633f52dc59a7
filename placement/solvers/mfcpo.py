"""NS-MFCPO, the paper's search: placements ("moths") are path-relinked towards good ones ("flames")."""

import math
import random

import numpy as np

from placement.kernels.tables import Floats, Indices
from placement.solvers.dominance import OBJECTIVES, best_rows, crowding_distances, normalised, ranks
from placement.solvers.problem import Front, Problem

Placement = tuple[int, ...]

POPULATION = 50
STALL_ITERATIONS = 2  # The paper's w_max.

# A placement is evaluated once, so a search that finds nothing new needs a second way to end.
_EVALUATIONS_PER_ITERATION = 20


class _Search:
    def __init__(self, problem: Problem, budget: int, seed: int) -> None:
        self._problem = problem
        self._sites: list[int] = problem.candidates.tolist()
        self._budget = min(budget, math.comb(len(self._sites), problem.k))
        self._random = random.Random(seed)
        self._known: dict[Placement, Floats] = {}

    def run(self) -> Front:
        drawn = [tuple(sorted(self._random.sample(self._sites, self._problem.k))) for _ in range(POPULATION)]
        moths, first_front = self._select(self._evaluate(drawn))
        archive, stalled = self._undominated(moths), 0
        most_iterations = max(POPULATION, self._budget // _EVALUATIONS_PER_ITERATION)
        for iteration in range(most_iterations):
            if len(self._known) == self._budget:
                break
            spent = max(iteration / most_iterations, len(self._known) / self._budget)
            self._problem.progress(int(spent * self._budget), self._budget)
            flame_count = round(POPULATION - spent * (POPULATION - 1))
            pools = (archive, first_front, moths)
            flames = [self._random.choice(pools[turn % len(pools)]) for turn in range(flame_count)]
            children, visited = self._relink(moths, flames)
            moths, first_front = self._select(moths + children)

            before, archive = archive, self._undominated(archive + first_front + visited)
            stalled = stalled + 1 if archive == before else 0
            if stalled >= STALL_ITERATIONS:
                moths, stalled = self._perturb(moths), 0
        archive = self._undominated(archive + moths)
        return Front(np.array(archive, np.int32), self._costs(archive), len(self._known))

    def _evaluate(self, placements: list[Placement]) -> list[Placement]:
        """Evaluate what the budget allows, and return the placements whose costs are known."""
        unknown = [placement for placement in dict.fromkeys(placements) if placement not in self._known]
        if affordable := unknown[: self._budget - len(self._known)]:
            self._known.update(
                zip(affordable, self._problem.costs(np.array(affordable, np.int32)), strict=True)
            )
        return [placement for placement in placements if placement in self._known]

    def _costs(self, placements: list[Placement]) -> Floats:
        return np.array([self._known[placement] for placement in placements])

    def _undominated(self, placements: list[Placement]) -> list[Placement]:
        sites: Indices = np.array(placements, np.int32)
        return [placements[row] for row in best_rows(self._costs(placements), sites)]

    def _select(self, placements: list[Placement]) -> tuple[list[Placement], list[Placement]]:
        """Return the best distinct placements by rank and crowding, and the first front."""
        distinct = list(dict.fromkeys(placements))
        costs = self._costs(distinct)
        rank = ranks(costs)
        order = np.lexsort((-crowding_distances(costs, rank), rank))
        return [distinct[row] for row in order[:POPULATION]], [
            distinct[row] for row in order if rank[row] == 0
        ]

    def _trail(self, moth: Placement, flame: Placement) -> list[Placement]:
        """Return the placements strictly between the two, one swap apart."""
        leaving = [site for site in moth if site not in flame]
        entering = [site for site in flame if site not in moth]
        if len(leaving) < 2:
            # Nothing lies between neighbours, so the moth circles the flame.
            return [self._replace_sites(flame, 1)]
        self._random.shuffle(leaving)
        self._random.shuffle(entering)
        shared = [site for site in moth if site in flame]
        return [
            tuple(sorted(shared + entering[:swaps] + leaving[swaps:])) for swaps in range(1, len(leaving))
        ]

    def _relink(
        self, moths: list[Placement], flames: list[Placement]
    ) -> tuple[list[Placement], list[Placement]]:
        """Return each trail's best placement, and every placement on the trails."""
        trails = [self._trail(moth, flames[turn % len(flames)]) for turn, moth in enumerate(moths)]
        visited = self._evaluate([placement for trail in trails for placement in trail])
        if not visited:
            return [], []
        costs = self._costs(visited)
        # Weights drawn anew each time spread the children along the front.
        weights = np.array([self._random.expovariate(1) for _ in self._problem.objectives])
        keys = np.column_stack([costs[:, :2], (normalised(costs[:, OBJECTIVES]) * weights).sum(axis=1)])
        key_of = dict(zip(visited, keys.tolist(), strict=True))
        affordable = ([placement for placement in trail if placement in key_of] for trail in trails)
        return [min(trail, key=key_of.__getitem__) for trail in affordable if trail], visited

    def _perturb(self, moths: list[Placement]) -> list[Placement]:
        shaken = self._random.sample(moths, len(moths))
        for turn in range(self._random.randint(1, len(moths))):
            swaps = self._random.randint(1, max(1, self._problem.k // 2))
            shaken[turn] = self._replace_sites(shaken[turn], swaps)
        return self._evaluate(shaken) or moths

    def _replace_sites(self, placement: Placement, count: int) -> Placement:
        free = [site for site in self._sites if site not in placement]
        count = min(count, len(free))
        kept = self._random.sample(placement, len(placement) - count)
        return tuple(sorted(kept + self._random.sample(free, count)))


def search(problem: Problem, budget: int, seed: int) -> Front:
    """Return the archive after at most `budget` distinct placements have been evaluated."""
    return _Search(problem, budget, seed).run()
