"""Solve the classic problems for a plan: as its answer where they are its objective, or else as seeds."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from placement.kernels.arrays import Floats, Indices
from placement.solvers.branching import AVG_LATENCY, FLOW_SETUP, Branching
from placement.solvers.budget import Placement
from placement.solvers.classic.covering import Cover, least_failover, least_radius
from placement.solvers.classic.diameter import least_diameter
from placement.solvers.classic.median import Swaps, least_mean, relax
from placement.solvers.effort import Effort
from placement.solvers.optimal.floors import master_floors
from placement.solvers.problem import Problem, RunContext
from placement.solvers.reach import least_delays_ms

# Estimates of one core's time.
_COVERING_NS, _SWAPS_NS, _RELAXATION_NS, _MEDIAN_NS, _SEED_NS = 60e9, 0.6e9, 0.4e9, 15e9, 0.1e9
_FLOW_SETUP_SEEDS = 8
# Seeds are also made within these shares of the candidates, those nearest to the middle of the network.
_CENTRAL_SHARES = 0.7, 0.45, 0.25, 0.1, 0.03, 0


@dataclass(frozen=True)
class Classic:
    """`bound_ms` holds under any assignment rule and any limits."""

    solver: str
    placement: Placement
    bound_ms: float


def solve_classic(problem: Problem, run: RunContext, seed: int) -> Classic | None:
    """Return nothing unless the only objective is the worst, the mean or the failover latency."""
    cover_for: dict[str, Callable[[Problem, Floats, Effort], Cover]] = {
        "max_latency_ms": least_radius,
        "failover_latency_ms": least_failover,
    }
    name, *others = problem.objectives
    if others or name not in (*cover_for, AVG_LATENCY):
        return None
    if name in cover_for:
        cover = cover_for[name](
            problem, least_delays_ms(problem.evaluator), Effort(_COVERING_NS, run.must_stop)
        )
        return Classic("covering", tuple(cover.placement.tolist()), cover.bound)
    if not problem.is_large:
        start = Swaps(problem, Effort(_SEED_NS / 2, run.must_stop), seed).search()
        # Under another rule, the answer is only a start and a bound.
        work_ns = _MEDIAN_NS if problem.evaluator.model.nearest else _SWAPS_NS + _RELAXATION_NS
        found = least_mean(problem, start, Effort(work_ns, run.must_stop))
        return Classic("swaps", tuple(found.placement.tolist()), found.bound_ms)
    swaps, count = Swaps(problem, Effort(_SWAPS_NS, run.must_stop), seed), problem.evaluator.node_count
    best = swaps.search()
    relaxed = relax(problem, np.full(count, 1 / count), best, Effort(_RELAXATION_NS, run.must_stop))
    if not np.array_equal(relaxed.placement, best):
        best = swaps.descent(relaxed.placement, problem.candidates)
    return Classic("swaps", tuple(best.tolist()), relaxed.bound_ms)


def seeds(problem: Problem, run: RunContext, seed: int) -> list[Placement]:
    """Return placements with a low mean latency and sites ever closer together, and one with a low worst.

    Unless the network is large, the bounds on flow setup time and on the delay between sites add theirs.
    """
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
        found += least_diameter(problem, Effort(2 * _SEED_NS, run.must_stop)).placements
    if FLOW_SETUP in problem.objectives and not problem.is_large and not run.must_stop():
        found += _quickest(problem, Effort(3 * _SEED_NS, run.must_stop))
    return [tuple(placement.tolist()) for placement in found]


def _quickest(problem: Problem, effort: Effort) -> list[Indices]:
    """Return the placements with the least floors on flow setup time that a short branching comes upon."""
    found: list[Indices] = []
    best_ms = math.inf

    def attempt(placement: Indices, part: Effort) -> float:
        nonlocal best_ms
        sites = problem.sites(placement[np.newaxis])[0]
        floor_ms = float(master_floors(problem.evaluator, FLOW_SETUP, sites, best_ms, part).min())
        if floor_ms < best_ms:
            best_ms = floor_ms
            found.append(placement)
        return floor_ms

    Branching(problem, FLOW_SETUP, attempt, lambda: best_ms).run(effort)
    return found[-_FLOW_SETUP_SEEDS:]
