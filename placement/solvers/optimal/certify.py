"""Bound each objective over all sites, masters and paths that meet the limits, at any k."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from placement.kernels.arrays import TOLERANCE, Floats
from placement.model.trees import hop_counts
from placement.solvers.branching import AVG_LATENCY, BRANCHED
from placement.solvers.classic.covering import least_failover, least_radius
from placement.solvers.classic.diameter import least_diameter, least_mean_between_ms
from placement.solvers.classic.median import Swaps, relax
from placement.solvers.effort import Effort
from placement.solvers.optimal.assigner import FIRST_PATHS
from placement.solvers.optimal.feasibility import MAX_PAIRS, allowed_pairs, find_feasible
from placement.solvers.optimal.front import OptimalFront
from placement.solvers.optimal.objectives import charge_costs
from placement.solvers.problem import Front, Problem, RunContext
from placement.solvers.pruner import MAX_WITHOUT_PRUNING
from placement.solvers.reach import latencies_ms, least_delays_ms, spare_mbps
from placement.solvers.select import SolverResult
from placement.solvers.tolerance import GAP, goal

WORST = "max_latency_ms"

# Estimates of one core's time, for the bound on one objective.
_BOUND_NS, _LARGE_BOUND_NS = 1e9, 0.3e9


def objective_bounds(
    problem: Problem, run: RunContext, found: SolverResult
) -> tuple[dict[str, float], dict[str, float]]:
    """Return each objective's least cost within the limits: that which isn't ruled out, and that found."""
    evaluator = problem.evaluator
    if evaluator.model.nearest or evaluator.settings.rule.is_plugin:  # The bounds must hold for any rule.
        evaluator = evaluator.variant(problem.site_count, assign="bwm")
    bounds, reached, front = dict(found.bounds), {}, found.front
    for column, name in enumerate(problem.objectives):
        if name in bounds or name in evaluator.own_objectives or run.must_stop():
            continue
        single = replace(problem, evaluator=evaluator, objectives=[name])
        optimal = OptimalFront(single, replace(run, progress=lambda done, total: None))
        optimal.front = Front.among(front.placements, front.costs[:, [0, 1, 2 + column]])
        optimal.assignments = [()]
        effort = Effort(_LARGE_BOUND_NS if problem.is_large else _BOUND_NS, run.must_stop)
        if can_branch(single, name):
            (branching := optimal.branching()).run(effort)
            low = branching.bound_ms
        else:
            low = relaxed_bound(single, optimal, name, effort.part(0.6))
            if low < goal(name, optimal.least(name)):
                unsettled = optimal.enumerate(effort)
                low = max(low, -math.inf if unsettled is None else optimal.lows(unsettled)[name])
        reached[name] = optimal.least(name)
        if math.isfinite(low):
            bounds[name] = float(low)
    return bounds, reached


def can_branch(problem: Problem, name: str) -> bool:
    """A few placements are sooner listed, which also spares a small job the compiler."""
    return name in BRANCHED and not problem.is_large and problem.placement_count > MAX_WITHOUT_PRUNING


def relaxed_bound(problem: Problem, optimal: OptimalFront, name: str, effort: Effort) -> float:
    """Bound one objective without listing the placements. Those that the bound suggests go to `optimal`."""
    evaluator, count = problem.evaluator, problem.evaluator.node_count
    if problem.placement_count <= MAX_WITHOUT_PRUNING and not problem.is_large:
        return -math.inf
    if name == "inter_controller_ms":
        diameter = least_diameter(problem, effort.part(0.7))
        optimal.attempt(diameter.placements[::-1], effort)
        return diameter.bound_ms
    if name == "avg_inter_controller_ms":
        return least_mean_between_ms(problem)
    if name in (WORST, "failover_latency_ms"):
        delay_ms = least_delays_ms(evaluator)
        if name != WORST:
            cover = least_failover(problem, delay_ms, effort.part(0.7))
        else:
            cover = least_radius(problem, delay_ms if problem.is_large else latencies_ms(evaluator), effort)
        optimal.attempt([cover.placement], effort)
        return _least_worst_ms(problem, optimal, cover.bound, effort) if name == WORST else cover.bound
    if problem.is_large and name in BRANCHED:
        start = Swaps(problem, effort.part(0.1), 0).search()
        if name == AVG_LATENCY:
            return relax(problem, np.full(count, 1 / count), start, effort).bound_ms
        # Every flow pays for its route and for its first packet-in.
        latency_ms = relax(problem, evaluator.crossings.source_share, start, effort).bound_ms
        return evaluator.crossings.route_ms + 2 * latency_ms + evaluator.model.request_ms
    if name == "max_hops" and not problem.is_large:
        hops: Floats = np.where(np.isinf(latencies_ms(evaluator)), math.inf, hop_counts(evaluator.graph))
        cover = least_radius(problem, hops, effort.part(0.7))
        optimal.attempt([cover.placement], effort)
        return cover.bound
    return -math.inf


def packing_bound(problem: Problem, optimal: OptimalFront, effort: Effort) -> float:
    """Bound the mean latency by one program over sites and masters, if unequal loads must fit controllers.

    Branching's relaxation may split a switch between two controllers, and HiGHS's cuts forbid much of that.
    """
    evaluator, count = problem.evaluator, problem.evaluator.node_count
    is_packing = spare_mbps(evaluator)[1] < math.inf and np.ptp(evaluator.graph.control_load_mbps) > 0
    if not is_packing or effort.spent or (allowed := allowed_pairs(problem)).sum() > MAX_PAIRS:
        return -math.inf
    nodes, cutoff_ms = np.arange(count, dtype=np.int32), optimal.least(AVG_LATENCY)
    formulation = optimal.assigner.formulation(nodes, allowed.T, defaultdict(lambda: FIRST_PATHS), effort)
    formulation.choose_sites(problem.site_count)
    charge_costs(formulation, 1 / count)
    outcome = formulation.program.solve(effort, cutoff_ms * (1 - GAP / 2))
    chosen = [] if outcome.values is None else formulation.chosen(outcome.values)
    if chosen and all(column.links is not None for column in chosen):
        sites = np.unique([column.site for column in chosen]).astype(np.int32)
        found = optimal.assigner.scored(sites, [(column.site, column.links or ()) for column in chosen])
        optimal.add(np.setdiff1d(sites, problem.required), found)
    return min(cutoff_ms, outcome.bound)


def _least_worst_ms(problem: Problem, optimal: OptimalFront, bound_ms: float, effort: Effort) -> float:
    """Where links or controllers fill up, bisect on a limit on delay, and ask whether it can be met."""
    if problem.is_large or effort.spent or bound_ms >= goal(WORST, optimal.least(WORST)):
        return bound_ms
    evaluator, undecided_ms = problem.evaluator, math.inf
    radii_ms = np.unique(latencies_ms(evaluator))
    while not effort.spent and bound_ms < goal(WORST, best_ms := optimal.least(WORST)) < math.inf:
        left_ms = np.append(radii_ms[radii_ms < goal(WORST, best_ms)], best_ms)
        left_ms = left_ms[(left_ms * (1 - GAP) > bound_ms) & (left_ms < undecided_ms)]
        # The evaluator allows a limit its tolerance, and the solution must lie below the radius.
        tried_ms = left_ms[len(left_ms) // 3] if len(left_ms) else 0.0
        if (limit_ms := tried_ms * (1 - GAP / 2) - TOLERANCE) <= 0:
            break
        limits = replace(evaluator.settings.limits, delay_ms=float(limit_ms))
        limited = replace(problem, evaluator=evaluator.variant(problem.site_count, limits=limits))
        found = find_feasible(limited, effort.part(0.5))
        if found.solution:
            sites, assignment = found.solution
            placement = np.setdiff1d(sites, problem.required)
            optimal.add(placement, optimal.assigner.scored(sites, assignment))
            optimal.attempt([placement], effort.part(0.2))
        if found.is_impossible:
            bound_ms = float(tried_ms) * (1 - GAP / 2)
        else:
            undecided_ms = tried_ms
    return bound_ms
