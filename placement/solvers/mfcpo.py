"""NS-MFCPO, the paper's search: placements ("moths") are path-relinked towards good ones ("flames")."""

from collections import Counter

import numpy as np

from placement.solvers.budget import Placement, Trials
from placement.solvers.dominance import OBJECTIVES, crowding_distances, normalised, ranks
from placement.solvers.moves import Moves

POPULATION = 50
STALL_ITERATIONS = 2  # The paper's w_max.

# Relinking only recombines sites that are in use. Each moth also tries this many neighbours of its own.
_SIDESTEPS = 2
# By now a moth's surroundings are known, and it would only hold the search in place.
_LIFETIME_ITERATIONS = 10

# A placement is evaluated once, so a search that finds nothing new needs a second way to end.
_EVALUATIONS_PER_ITERATION = 20


class _Search:
    def __init__(self, trials: Trials, seed: int) -> None:
        self._trials, self._problem = trials, trials.problem
        self._moves = Moves(trials.problem, seed)
        self._random = self._moves.random
        self._ages: Counter[Placement] = Counter()

    def run(self) -> None:
        trials = self._trials
        drawn = [self._moves.placement() for _ in range(POPULATION)]
        moths, first_front = self._select(trials.evaluate(drawn))
        archive, stalled = trials.undominated(moths), 0
        most_iterations = max(POPULATION, trials.allowance // _EVALUATIONS_PER_ITERATION)
        for iteration in range(most_iterations):
            if trials.spent:
                break
            spent = max(iteration / most_iterations, len(trials) / trials.allowance)
            flame_count = round(POPULATION - spent * (POPULATION - 1))
            pools = (archive, first_front, moths)
            flames = [self._random.choice(pools[turn % len(pools)]) for turn in range(flame_count)]
            children, visited = self._relink(moths, flames)
            moths, first_front = self._select(moths + children)

            before, archive = archive, trials.undominated(archive + first_front + visited)
            stalled = stalled + 1 if archive == before else 0
            if stalled >= STALL_ITERATIONS:
                moths, stalled = self._perturb(moths), 0

    def _select(self, placements: list[Placement]) -> tuple[list[Placement], list[Placement]]:
        """Return the next moths, and the first front."""
        distinct = list(dict.fromkeys(placements))
        distinct = [each for each in distinct if self._ages[each] < _LIFETIME_ITERATIONS] or distinct
        costs = self._trials.costs(distinct)
        rank = ranks(costs)
        best = np.lexsort((-crowding_distances(costs, rank), rank))
        # The best placements lie at the edge of the limits, and are often reached from beyond it. So the
        # second half is ranked with the degree of violation as just one more objective.
        degree = costs[:, 1]
        lenient = np.lexsort((degree, ranks(np.column_stack([np.zeros((len(costs), 2)), costs[:, 1:]]))))
        rows = list(dict.fromkeys([*best[: POPULATION // 2], *lenient]))[:POPULATION]
        moths = [distinct[row] for row in rows]
        self._ages.update(moths)
        moths += self._trials.evaluate([self._moves.placement() for _ in range(POPULATION - len(moths))])
        return moths, [distinct[row] for row in best if rank[row] == 0]

    def _trail(self, moth: Placement, flame: Placement) -> list[Placement]:
        """Return the placements strictly between the two, one swap apart."""
        leaving = [site for site in moth if site not in flame]
        entering = [site for site in flame if site not in moth]
        if len(leaving) < 2:
            # Nothing lies between neighbours, so the moth circles the flame.
            return [self._moves.unseen(flame, self._trials)]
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
        trails = [
            self._trail(moth, flames[turn % len(flames)])
            + [self._moves.unseen(moth, self._trials) for _ in range(_SIDESTEPS)]
            for turn, moth in enumerate(moths)
        ]
        visited = self._trials.evaluate([placement for trail in trails for placement in trail])
        if not visited:
            return [], []
        costs = self._trials.costs(visited)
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
            shaken[turn] = self._moves.moved(shaken[turn], swaps)
        return self._trials.evaluate(shaken) or moths


def search(trials: Trials, seed: int) -> None:
    """Spend the allowance, or stop where no new placement turns up."""
    _Search(trials, seed).run()
