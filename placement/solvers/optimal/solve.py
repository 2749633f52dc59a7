"""Plan under optimal assignment, and bound what any assignment can reach."""

import math
from dataclasses import replace

import numpy as np

from placement import plugins
from placement.kernels.arrays import Floats, Indices
from placement.model.evaluator import Assignment, Evaluator
from placement.results import Solution
from placement.solvers.classic.covering import least_radius
from placement.solvers.classic.median import Swaps, relax
from placement.solvers.dominance import OBJECTIVES
from placement.solvers.effort import Effort
from placement.solvers.optimal.assigner import Assigner
from placement.solvers.optimal.feasibility import find_feasible
from placement.solvers.optimal.front import OptimalFront
from placement.solvers.optimal.objectives import FLOW_SETUP
from placement.solvers.problem import Front, Problem, RunContext
from placement.solvers.select import SolverResult, default_budget, is_closed, solve

# Estimates of one core's time: for a plan, and for the bound on one objective.
OPTIMAL_NS = 30e9
_BOUND_NS, _RELAXATION_NS = 1e9, 0.3e9
# The searches under the two rules only give a start, so they get this share of the usual budget.
_START_SHARE = 0.25
# Any other solver is there to be judged by its own sites.
_MAY_MOVE_SITES = "auto", "exact", "mfcpo", "nsga2"


def best_assignment(evaluator: Evaluator, sites: Indices) -> Assignment:
    return Assigner(evaluator, len(sites)).best(sites, Effort(OPTIMAL_NS)).assignment


def solution_at(evaluator: Evaluator, sites: Indices) -> Solution:
    """Assign the switches by any rule. Optimal assignment minimises flow setup time here."""
    if evaluator.settings.rule.is_optimised:
        return evaluator.solution_of(sites, best_assignment(evaluator, sites))
    return evaluator.solution(sites)


def solve_optimal(
    problem: Problem, run: RunContext, solver: plugins.Choice, budget: int | None, seed: int
) -> SolverResult:
    """Start from the fronts of the two rules. "exact" has no budget, and the two searches prove nothing."""
    optimal, effort = (
        OptimalFront(problem, run),
        Effort(math.inf if solver == "exact" else OPTIMAL_NS, run.must_stop),
    )
    if solver not in _MAY_MOVE_SITES:
        return _reassigned(problem, optimal, solve(problem, run, solver, budget, seed), effort)
    assigner, evaluations, known = optimal.assigner, 0, dict[str, float]()
    for rule in "nearest", "bwm":
        ruled = replace(problem, evaluator=problem.evaluator.variant(problem.site_count, assign=rule))
        allowed = budget or math.ceil(_START_SHARE * default_budget(ruled))
        start = solve(ruled, run, "auto" if solver == "exact" else solver, allowed, seed, may_enumerate=False)
        for placement, sites in zip(
            start.front.placements, problem.sites(start.front.placements), strict=True
        ):
            optimal.add(placement, assigner.scored(sites, ruled.evaluator.assignment(sites)))
        evaluations, known = evaluations + start.evaluations, {**start.bounds, **known}
        result = SolverResult(
            optimal.front, start.solver, evaluations, assignments=optimal.assignments, bounds=known
        )
        if is_closed(problem, optimal.front, known):
            return replace(result, is_proven=True)
        if rule == "bwm" and run.must_stop():
            return result

    starts = optimal.front.placements
    for done, (placement, sites) in enumerate(zip(starts, problem.sites(starts), strict=True)):
        if not effort.spent:
            optimal.add(placement, assigner.searched(sites, effort.part(0.5 / (len(starts) - done))))
    is_impossible = False
    if not optimal.is_feasible:
        feasibility = find_feasible(problem, assigner, effort.part(0.5))
        is_impossible = feasibility.is_impossible
        if feasibility.solution:
            sites, assignment = feasibility.solution
            optimal.add(np.setdiff1d(sites, problem.required), assigner.scored(sites, assignment))

    unsettled = None
    if not is_impossible:
        optimal.descend(effort.part(0.5))
        unsettled = optimal.enumerate(effort) if solver in ("auto", "exact") else None
        if unsettled is None:
            optimal.descend(effort)
    is_settled = unsettled is not None and not len(unsettled)
    if unsettled is not None and optimal.is_feasible:
        lows = _least(problem, optimal.front, unsettled)
        known = {name: max(low, known.get(name, low)) for name, low in lows.items() if low > -math.inf}
    return SolverResult(
        optimal.front,
        "milp",
        problem.placement_count
        if is_settled
        else min(problem.placement_count, evaluations + len(optimal.tried)),
        is_proven=is_settled and optimal.is_feasible,
        is_impossible=is_impossible or (is_settled and not optimal.is_feasible),
        assignments=optimal.assignments,
        bounds=known,
    )


def _reassigned(problem: Problem, optimal: OptimalFront, found: SolverResult, effort: Effort) -> SolverResult:
    """Give the best masters and paths to a front that was found under BWM."""
    placements = found.front.placements
    for done, (placement, sites) in enumerate(zip(placements, problem.sites(placements), strict=True)):
        optimal.add(placement, optimal.assigner.best(sites, effort.part(1 / (len(placements) - done))))
    return replace(found, front=optimal.front, assignments=optimal.assignments, is_proven=False)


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
        best = Front.among(front.placements, front.costs[:, [0, 1, 2 + column]])
        optimal = OptimalFront(single, replace(run, progress=lambda done, total: None))
        optimal.front, optimal.assignments = best, [()]
        unsettled = optimal.enumerate(Effort(_BOUND_NS, run.must_stop))
        low = _relaxed(single, run) if unsettled is None else _least(single, optimal.front, unsettled)[name]
        reached[name] = float(optimal.front.costs[0, 2])
        if math.isfinite(low):
            bounds[name] = low
    return bounds, reached


def _least(problem: Problem, front: Front, unsettled: Floats) -> dict[str, float]:
    lows = np.vstack([front.costs[front.costs[:, 0] == 0, OBJECTIVES], unsettled]).min(
        axis=0, initial=math.inf
    )
    return dict(zip(problem.objectives, lows.tolist(), strict=True))


def _relaxed(problem: Problem, run: RunContext) -> float:
    """Bound the one objective by a classic problem, which ignores the limits."""
    evaluator, effort, (name,) = problem.evaluator, Effort(_RELAXATION_NS, run.must_stop), problem.objectives
    if name in ("max_latency_ms", "failover_latency_ms"):
        return least_radius(problem, evaluator.trees.delay_ms, effort).bound
    if name not in (FLOW_SETUP, "avg_latency_ms"):
        return -math.inf
    start, count = Swaps(problem, effort.part(0.1), 0).search(), evaluator.node_count
    if name == "avg_latency_ms":
        return relax(problem, np.full(count, 1 / count), start, effort).bound_ms
    # Every flow pays for its route and for its first packet-in.
    latency_ms = relax(problem, evaluator.crossings.source_share, start, effort).bound_ms
    return evaluator.crossings.route_ms + 2 * latency_ms + evaluator.model.request_ms
