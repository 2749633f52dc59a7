"""The methods that papers compare with. Each is a plain `solver(problem)`, as a user's own would be."""

from typing import TYPE_CHECKING

import numpy as np

from placement.kernels.arrays import Floats, Indices

if TYPE_CHECKING:
    from placement.solvers.interface import SolverProblem

_BATCH = 100
_MAX_LLOYD_STEPS = 100
# A start costs as much as many evaluations, and the later ones seldom find anything better.
_K_MEANS_STARTS = 100


def random_search(problem: "SolverProblem") -> None:
    """Draw placements uniformly until the budget is spent."""
    while not problem.is_done:
        keys = problem.rng.random((_BATCH, len(problem.candidates)))
        problem.score(problem.candidates[keys.argpartition(problem.k - 1, axis=1)[:, : problem.k]])


def greedy(problem: "SolverProblem") -> None:
    """Add the site that gives the best score, k times. With several objectives, do so once for each.

    Placements of fewer than k sites are scored too, and cost budget. If that won't pay for every candidate,
    each step tries a random sample of them.
    """
    steps_left = problem.k * len(problem.objectives)
    for objective in range(len(problem.objectives)):
        chosen = problem.candidates[:0]
        for _ in range(problem.k):
            if problem.is_done:
                return
            affordable = (problem.budget - problem.evaluations) // steps_left
            steps_left -= 1
            tried = np.setdiff1d(problem.candidates, chosen)
            if affordable < len(tried):
                tried = problem.rng.choice(tried, max(1, affordable), replace=False)
            rows = np.column_stack([np.tile(chosen, (len(tried), 1)), tried])
            if not affordable and len(chosen) + 1 < problem.k:
                chosen = rows[0]  # What is left must pay for a whole placement.
                continue
            costs = problem.score(rows)
            if problem.is_done and len(chosen) + 1 == problem.k:
                return
            # The other objectives break ties, as when one site has no delay to another.
            chosen = rows[np.lexsort((*costs.T[::-1], costs[:, objective], problem.violations(rows)))[0]]


def k_means(problem: "SolverProblem") -> None:
    """Run Lloyd's algorithm on the delays from k-means++ starts, and score each result.

    A cluster's centre is the candidate with the least sum of squared delays to its switches.
    """
    squared = problem.delay_ms**2
    for _ in range(_K_MEANS_STARTS):
        if problem.is_done:
            return
        problem.score([_lloyd(problem, squared, _spread_at_random(problem, squared))])


def _spread_at_random(problem: "SolverProblem", squared: Floats) -> Indices:
    sites, free = problem.required.tolist(), problem.candidates
    for share in problem.rng.random(problem.k):
        weights = squared[sites].min(axis=0)[free] if sites else np.zeros(len(free))
        totals = (weights if weights.any() else weights + 1).cumsum()
        sites.append(free[totals.searchsorted(share * totals[-1], "right")])
        free = free[free != sites[-1]]
    return np.array(sites[-problem.k :])


def _lloyd(problem: "SolverProblem", squared: Floats, sites: Indices) -> Indices:
    for _ in range(_MAX_LLOYD_STEPS):
        cluster, has_moved = squared[np.append(sites, problem.required)].argmin(axis=0), False
        for slot, site in enumerate(sites.tolist()):
            totals = squared[cluster == slot].sum(axis=0)
            before, totals[sites] = totals[site], np.inf
            best = problem.candidates[totals[problem.candidates].argmin()]
            if totals[best] < before:
                sites[slot], has_moved = best, True
        if not has_moved:
            break
    return sites


def k_center(problem: "SolverProblem") -> None:
    """Gonzalez's greedy k-center: add the candidate that is farthest from the sites so far.

    It is run from each candidate as the first site, in random order.
    """
    candidates, delay_ms = problem.candidates, problem.delay_ms
    for first in problem.rng.permutation(candidates):
        if problem.is_done:
            return
        sites = [first]
        while len(sites) < problem.k:
            away_ms = delay_ms[[*problem.required, *sites]].min(axis=0)
            away_ms[sites] = -1
            sites.append(candidates[away_ms[candidates].argmax()])
        problem.score([sites])
