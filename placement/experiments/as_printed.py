"""NS-MFCPO as the paper prints it and a plain NSGA-II, without our additions, for a number of iterations."""

from concurrent.futures import Executor

import numpy as np

from placement.kernels.arrays import Floats
from placement.model.evaluator import Evaluator
from placement.solvers.budget import Evaluations, Placement
from placement.solvers.dominance import OBJECTIVES, crowding_distances, normalised, ranks
from placement.solvers.mfcpo import POPULATION, STALL_ITERATIONS
from placement.solvers.moves import Moves
from placement.solvers.nsga2 import evolve
from placement.solvers.problem import Problem, RunContext


class _UniformMoves(Moves):
    """Every site is as likely as any other, and a placement may come up again."""

    def placement(self) -> Placement:
        return tuple(sorted(self.random.sample(self._candidates, self._problem.k)))

    def moved(self, placement: Placement, count: int) -> Placement:
        unused = [site for site in self._candidates if site not in placement]
        kept = self.random.sample(placement, len(placement) - count)
        return tuple(sorted(kept + self.random.sample(unused, count)))

    def unseen(self, placement: Placement, seen: object) -> Placement:
        return placement


def run_as_printed(
    evaluator: Evaluator, k: int, objectives: tuple[str, ...], solver: str, iterations: int
) -> tuple[Floats, int]:
    """Return the costs of the front that a solver ends with, and how many placements it evaluated."""
    nodes = np.arange(evaluator.node_count, dtype=np.int32)
    problem, run = Problem(evaluator, nodes, nodes[:0], k, objectives), RunContext(Executor(), 1)
    evaluations = Evaluations(problem, run, problem.placement_count)
    moves = _UniformMoves(problem, evaluator.settings.seed)
    found = (_mfcpo if solver == "mfcpo" else evolve)(evaluations, moves, iterations)
    return evaluations.front(found).costs, len(evaluations)


def _mfcpo(evaluations: Evaluations, moves: Moves, iterations: int) -> list[Placement]:
    random = moves.random
    moths = evaluations.evaluate([moves.placement() for _ in range(POPULATION)])
    archive, stalled = evaluations.nondominated(moths), 0
    for iteration in range(1, iterations + 1):
        count = round(POPULATION - iteration * (POPULATION - 1) / iterations)
        pools = archive, evaluations.nondominated(moths), moths
        flames = [random.choice(pools[index % len(pools)]) for index in range(count)]
        children = [_child(evaluations, moves, moth, flames[at % count]) for at, moth in enumerate(moths)]
        costs = evaluations.costs(merged := list(dict.fromkeys(moths + children)))
        rank = ranks(costs)
        moths = [merged[row] for row in np.lexsort((-crowding_distances(costs, rank), rank))[:POPULATION]]
        before, archive = archive, evaluations.nondominated(archive + moths)
        stalled = stalled + 1 if archive == before else 0
        if stalled >= STALL_ITERATIONS:
            for at in random.sample(range(len(moths)), random.randint(1, len(moths))):
                moths[at] = moves.moved(moths[at], random.randint(1, max(1, len(moths[at]) // 2)))
            moths, stalled = evaluations.evaluate(moths), 0
    return archive


def _child(evaluations: Evaluations, moves: Moves, moth: Placement, flame: Placement) -> Placement:
    """Return the best placement between the two, by violations and then an equally weighted sum."""
    if not (path := evaluations.evaluate(moves.between(moth, flame))):
        return moth
    costs = evaluations.costs(path)
    return path[int(np.lexsort((normalised(costs[:, OBJECTIVES]).sum(axis=1), costs[:, 1], costs[:, 0]))[0])]
