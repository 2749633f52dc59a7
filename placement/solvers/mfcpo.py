"""NS-MFCPO, the paper's search: placements ("moths") are path-relinked towards good ones ("flames")."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from placement.solvers.budget import Evaluations, Placement
from placement.solvers.dominance import OBJECTIVES, crowding_distances, normalised, ranks
from placement.solvers.interface import as_solver
from placement.solvers.moves import Moves

POPULATION = 50
STALL_ITERATIONS = 2  # The paper's w_max.

# Relinking only recombines sites that are in use. Each moth also tries this many neighbours of its own.
_NEIGHBOURS_PER_MOTH = 2
# After this many iterations a moth's neighbourhood is explored, and keeping it would stall the search.
_LIFETIME_ITERATIONS = 10

# A placement is evaluated once, so a search that finds nothing new needs a second way to end.
_EVALUATIONS_PER_ITERATION = 20


class _Search:
    def __init__(self, evaluations: Evaluations, seed: int) -> None:
        self._evaluations, self._problem = evaluations, evaluations.problem
        self._moves = Moves(evaluations.problem, seed)
        self._random = self._moves.random
        self._ages: Counter[Placement] = Counter()

    def run(self, seeds: Sequence[Placement]) -> None:
        evaluations = self._evaluations
        drawn = [*seeds, *(self._moves.placement() for _ in range(POPULATION - len(seeds)))]
        if not (known := evaluations.evaluate(drawn)):
            return
        moths, first_front = self._select(known)
        archive, stalled = evaluations.nondominated(moths), 0
        max_iterations = max(POPULATION, evaluations.allowance // _EVALUATIONS_PER_ITERATION)
        for iteration in range(max_iterations):
            if evaluations.spent:
                break
            spent = max(iteration / max_iterations, len(evaluations) / evaluations.allowance)
            flame_count = round(POPULATION - spent * (POPULATION - 1))
            pools = (archive, first_front, moths)
            flames = [self._random.choice(pools[index % len(pools)]) for index in range(flame_count)]
            children, visited = self._relink(moths, flames)
            moths, first_front = self._select(moths + children)

            before, archive = archive, evaluations.nondominated(archive + first_front + visited)
            stalled = stalled + 1 if archive == before else 0
            if stalled >= STALL_ITERATIONS:
                moths, stalled = self._perturb(moths), 0

    def _select(self, placements: list[Placement]) -> tuple[list[Placement], list[Placement]]:
        """Return the next moths, and the first front."""
        distinct = list(dict.fromkeys(placements))
        distinct = [each for each in distinct if self._ages[each] < _LIFETIME_ITERATIONS] or distinct
        costs = self._evaluations.costs(distinct)
        rank = ranks(costs)
        best = np.lexsort((-crowding_distances(costs, rank), rank))
        # The best placements lie on the feasibility boundary, and are often reached from outside. So the
        # second half is ranked with the degree of violation as just one more objective.
        degree = costs[:, 1]
        relaxed = np.lexsort((degree, ranks(np.column_stack([np.zeros((len(costs), 2)), costs[:, 1:]]))))
        rows = list(dict.fromkeys([*best[: POPULATION // 2], *relaxed]))[:POPULATION]
        moths = [distinct[row] for row in rows]
        self._ages.update(moths)
        moths += self._evaluations.evaluate([self._moves.placement() for _ in range(POPULATION - len(moths))])
        return moths, [distinct[row] for row in best if rank[row] == 0]

    def _relinking_path(self, moth: Placement, flame: Placement) -> list[Placement]:
        """No placement lies between neighbours, so then try a new neighbour of the flame."""
        return self._moves.between(moth, flame) or [self._moves.unseen(flame, self._evaluations)]

    def _relink(
        self, moths: list[Placement], flames: list[Placement]
    ) -> tuple[list[Placement], list[Placement]]:
        """Return the best placement on each relinking path, and every placement on those paths."""
        paths = [
            self._relinking_path(moth, flames[index % len(flames)])
            + [self._moves.unseen(moth, self._evaluations) for _ in range(_NEIGHBOURS_PER_MOTH)]
            for index, moth in enumerate(moths)
        ]
        visited = self._evaluations.evaluate([placement for path in paths for placement in path])
        if not visited:
            return [], []
        costs = self._evaluations.costs(visited)
        # Weights drawn anew each time spread the children along the front.
        weights = np.array([self._random.expovariate(1) for _ in self._problem.objectives])
        keys = np.column_stack([costs[:, :2], (normalised(costs[:, OBJECTIVES]) * weights).sum(axis=1)])
        key_of = dict(zip(visited, keys.tolist(), strict=True))
        evaluated = ([placement for placement in path if placement in key_of] for path in paths)
        return [min(path, key=key_of.__getitem__) for path in evaluated if path], visited

    def _perturb(self, moths: list[Placement]) -> list[Placement]:
        perturbed = self._random.sample(moths, len(moths))
        for index in range(self._random.randint(1, len(moths))):
            swaps = self._random.randint(1, max(1, self._problem.k // 2))
            perturbed[index] = self._moves.moved(perturbed[index], swaps)
        return self._evaluations.evaluate(perturbed) or moths


def search(evaluations: Evaluations, seed: int, seeds: Sequence[Placement] = ()) -> None:
    """Search until the budget is spent, or until no new placement is found."""
    _Search(evaluations, seed).run(seeds)


solver = as_solver(search)
