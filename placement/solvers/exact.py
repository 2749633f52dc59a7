"""The true front, by trying every placement in batches."""

import math
from itertools import chain, combinations, islice

import numpy as np

from placement.kernels.tables import Floats, Indices
from placement.solvers.dominance import best_rows
from placement.solvers.problem import Front, Problem

# Batches of this many node pairs take a fraction of a second, which keeps Ctrl-C and progress prompt.
_BATCH_WORK = 20_000_000


def solve_exactly(problem: Problem) -> Front:
    total = math.comb(len(problem.candidates), problem.k)
    batch_size = max(1, _BATCH_WORK // max(problem.evaluator.node_count, 30) ** 2)
    remaining = combinations(problem.candidates.tolist(), problem.k)
    placements: Indices = np.empty((0, problem.k), np.int32)
    costs: Floats = np.empty((0, 2 + len(problem.objectives)))
    for done in range(0, total, batch_size):
        problem.progress(done, total)
        batch = np.fromiter(chain.from_iterable(islice(remaining, batch_size)), np.int32).reshape(
            -1, problem.k
        )
        placements, costs = np.vstack([placements, batch]), np.vstack([costs, problem.costs(batch)])
        best = best_rows(costs, placements)
        placements, costs = placements[best], costs[best]
    return Front(placements, costs, total)
