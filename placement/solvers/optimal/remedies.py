"""Say what would meet the limits: another k, or other flags. The evaluator confirms each suggestion."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from placement.model.evaluator import Evaluator
from placement.network import DEFAULT_CAPACITY_MBPS, DEFAULT_CONTROL_LOAD_MBPS
from placement.recommend import FLAGS, as_flags, can_be_met_by_flags, sufficient_limit, worst_violations
from placement.results import CAPACITY_LIMIT, Solution
from placement.solvers.branching import AVG_LATENCY
from placement.solvers.effort import Effort
from placement.solvers.optimal.feasibility import Feasibility, find_feasible, is_overloaded
from placement.solvers.optimal.paths import PathLists
from placement.solvers.problem import Problem, RunContext

# Estimates of one core's time: for deciding on this k, and for finding the least.
_THIS_K_NS, _LEAST_K_NS = 2e9, 4e9
_MAX_ROUNDS = 10


def diagnose(
    problem: Problem, run: RunContext, best: Solution, *, is_impossible: bool, with_remedies: bool
) -> tuple[bool, tuple[str, ...]]:
    """Return whether it is proven that nothing meets the limits, and sentences on what would."""
    evaluator, k = problem.evaluator, problem.site_count
    paths = None if run.must_stop() else PathLists(evaluator, AVG_LATENCY)
    this_k = Feasibility(is_impossible=True)
    if not is_impossible:
        this_k = find_feasible(problem, Effort(_THIS_K_NS, run.must_stop), paths)
    if not with_remedies:
        return this_k.is_impossible, ()
    least_k = _least_k(problem, paths, this_k, Effort(_LEAST_K_NS, run.must_stop))
    if this_k.solution and not evaluator.settings.rule.is_optimised:
        return False, (f"k = {k} meets the limits with --assign optimal.", least_k)
    if not (flags := _relaxed_flags(evaluator, best)):
        return this_k.is_impossible, (least_k,)
    remedy = f"k = {k} meets the limits with {flags}.{_load_note(evaluator, best)}"
    return this_k.is_impossible, (remedy, least_k)


def _least_k(problem: Problem, paths: PathLists | None, this_k: Feasibility, effort: Effort) -> str:
    """Every k is tried in turn, because the default limit on utilization falls as k rises."""
    fixed, first_open = len(problem.required), None
    for k in range(max(1, fixed), fixed + len(problem.candidates) + 1):
        other = problem.with_k(k - fixed)
        if k == problem.site_count:
            found = this_k
        elif effort.must_stop() or (effort.spent and not is_overloaded(other)):
            first_open = first_open or k
            break
        else:
            found = find_feasible(other, effort.part(0.5), paths)
        if found.solution and k == problem.site_count and first_open is None:
            return f"The least k that meets the present limits is {k}."
        if found.solution:
            least = k if first_open is None else f"from {first_open} to {k}"
            return f"The least k that meets the present limits is {least}: use -k {k} --assign optimal."
        if not found.is_impossible:
            first_open = first_open or k
            effort.spend(_LEAST_K_NS / _MAX_ROUNDS)
    if first_open is None:
        return "No number of controllers at the allowed sites meets the present limits."
    at_least = f" It is at least {first_open}." if first_open > 1 else ""
    return f"The search for the least k that meets the present limits ended without an answer.{at_least}"


def _relaxed_flags(evaluator: Evaluator, best: Solution) -> str:
    """Raise each violated limit to its worst value. That can change the paths, so repeat until all hold."""
    network, k, violations = evaluator.network, len(best.controllers), best.violations
    sites, changes = np.array([network.index(name) for name in best.controllers], np.int32), dict[str, Any]()
    for rounds in range(_MAX_ROUNDS + len(FLAGS)):
        if not can_be_met_by_flags(violations):
            return ""
        for limit, worst in worst_violations(violations).items():
            changes[limit] = sufficient_limit(worst) if rounds < _MAX_ROUNDS else "off"
        capacity = changes.get(CAPACITY_LIMIT, evaluator.settings.controller_capacity_mbps)
        if capacity == "off":
            capacity = changes[CAPACITY_LIMIT] = math.ceil(evaluator.graph.control_load_mbps.sum())
        limits = replace(
            evaluator.settings.limits, **{name: changes[name] for name in changes.keys() - {CAPACITY_LIMIT}}
        )
        relaxed = evaluator.variant(k, limits=limits, controller_capacity_mbps=capacity)
        is_ruled = not evaluator.settings.rule.is_optimised
        assignment = relaxed.assignment(sites) if is_ruled else relaxed.parse(sites, best.control_paths)
        if not (violations := relaxed.violations(sites, assignment)):
            break
    return as_flags(changes)


def _load_note(evaluator: Evaluator, best: Solution) -> str:
    """Name the default control load if it overfills a link, or violates the limit on a link of known size."""
    graph, worst = evaluator.graph, worst_violations(best.violations).get("utilization")
    is_default = (
        evaluator.settings.control_load_mbps is None
        and (graph.control_load_mbps == DEFAULT_CONTROL_LOAD_MBPS).all()
    )
    has_real_links = (graph.capacity_mbps != DEFAULT_CAPACITY_MBPS).any()
    if not worst or not is_default or not (worst.value > 1 or has_real_links):
        return ""
    if (graph.background_mbps > worst.allowed * graph.capacity_mbps).any():
        return ""
    return (
        f" The default control load of {DEFAULT_CONTROL_LOAD_MBPS:g} Mbps a switch fills a link to "
        f"{worst.value:.0%}; give your own with --control-load-mbps."
    )
