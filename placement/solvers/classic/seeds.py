"""Solve the classic problems for a plan: as its answer where they are its objective, or else as seeds."""

from dataclasses import dataclass, replace

import numpy as np

from placement.kernels.arrays import Indices
from placement.solvers.budget import Placement
from placement.solvers.classic.covering import least_radius
from placement.solvers.classic.median import Swaps, relax
from placement.solvers.effort import Effort
from placement.solvers.problem import Problem, RunContext

_COVERING_NS, _SWAPS_NS, _RELAXATION_NS, _SEED_NS = 60e9, 0.6e9, 0.4e9, 0.1e9
# Seeds are also made within these shares of the candidates, those nearest to the middle of the network.
_CENTRAL_SHARES = 0.7, 0.45, 0.25, 0.1, 0.03, 0


@dataclass(frozen=True)
class Classic:
    """`bound_ms` holds under any assignment rule and any limits."""

    solver: str
    placement: Placement
    bound_ms: float


def solve_classic(problem: Problem, run: RunContext, seed: int) -> Classic | None:
    """Return nothing unless the only objective is the worst or the mean latency."""
    if list(problem.objectives) == ["max_latency_ms"]:
        cover = least_radius(problem, problem.evaluator.trees.delay_ms, Effort(_COVERING_NS, run.must_stop))
        return Classic("covering", tuple(cover.placement.tolist()), cover.bound)
    if list(problem.objectives) != ["avg_latency_ms"]:
        return None
    swaps, count = Swaps(problem, Effort(_SWAPS_NS, run.must_stop), seed), problem.evaluator.node_count
    best = swaps.search()
    relaxed = relax(problem, np.full(count, 1 / count), best, Effort(_RELAXATION_NS, run.must_stop))
    if not np.array_equal(relaxed.placement, best):
        best = swaps.descent(relaxed.placement, problem.candidates)
    return Classic("swaps", tuple(best.tolist()), relaxed.bound_ms)


def seeds(problem: Problem, run: RunContext, seed: int) -> list[Placement]:
    """Return placements with a low mean latency and sites ever closer together, and one with a low worst."""
    delay_ms, candidates = problem.evaluator.trees.delay_ms, problem.candidates

    def median(among: Indices, work_ns: float) -> Indices:
        return Swaps(replace(problem, candidates=among), Effort(work_ns, run.must_stop), seed).search()

    found = [median(candidates, _SEED_NS)]
    if run.must_stop():
        return [tuple(found[0].tolist())]
    found.append(least_radius(problem, delay_ms, Effort(3 * _SEED_NS, run.must_stop)).placement)
    if {"inter_controller_ms", "avg_inter_controller_ms"}.intersection(problem.objectives):
        middle = (delay_ms[problem.sites(found[0][np.newaxis])[0]] ** 2).sum(axis=0).argmin()
        central = candidates[np.argsort(delay_ms[middle, candidates], kind="stable")]
        sizes = dict.fromkeys(max(problem.k, int(share * len(central))) for share in _CENTRAL_SHARES)
        found += [median(np.sort(central[:size]), _SEED_NS / 5) for size in sizes]
    return [tuple(placement.tolist()) for placement in found]
