"""A solver of your own: sdnplace plan internet2 -k 4 --solver examples/own_solver.py:swap_search"""

import numpy as np

from placement import SolverProblem


def swap_search(problem: SolverProblem) -> None:
    """Keep ten placements, and in each round try 50 that differ from one of them in one site."""
    rng, k = problem.rng, problem.k
    kept = np.array([rng.choice(problem.candidates, k, replace=False) for _ in range(10)])
    while not problem.is_done:
        tried, new = rng.choice(kept, 50), rng.choice(problem.candidates, 50)
        is_free = (tried != new[:, np.newaxis]).all(axis=1)
        tried[is_free, rng.integers(k, size=is_free.sum())] = new[is_free]
        pool = np.unique(np.sort(np.vstack([kept, tried])), axis=0)
        # New weights in each round move the search along the front.
        cost = problem.score(pool) @ rng.dirichlet([1] * len(problem.objectives))
        kept = pool[np.lexsort((cost, problem.violations(pool)))[:10]]
