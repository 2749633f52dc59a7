"""Say what a person should know before building a plan. Each claim rests on a solution that was scored."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from placement.kernels.arrays import Floats
from placement.recommend import best_value
from placement.results import Solution, cost_sign
from placement.solvers.balance import WORST
from placement.solvers.budget import Evaluations, Placement
from placement.solvers.dominance import OBJECTIVES
from placement.solvers.effort import Effort
from placement.solvers.mfcpo import search
from placement.solvers.optimal.assigner import Assigner
from placement.solvers.optimal.objectives import FLOW_SETUP
from placement.solvers.problem import Problem, RunContext

# Shares of a value: within the first it is as good, and beyond the second it is clearly better.
_AS_GOOD, _CLEARLY = 0.01, 0.05
# Estimates of one core's time.
_SMALLER_K_NS, _REASSIGN_NS = 0.5e9, 0.3e9
_MAX_EVALUATIONS = 2000


def advise(
    problem: Problem, run: RunContext, front: Sequence[Solution], best: Solution, reached: Mapping[str, float]
) -> list[str]:
    """`reached` has, for some objectives, the cost of a solution that optimal assignment found."""
    sentences = [_idle_controllers(best)]
    if not problem.is_large and not run.must_stop():
        sentences.append(_smaller_k(problem, run, best))
        if not problem.evaluator.settings.rule.is_optimised:
            sentences.append(_optimal_front(front, reached) or _optimal_here(problem, run, best))
    return [sentence for sentence in sentences if sentence]


def _idle_controllers(best: Solution) -> str:
    sizes = Counter(best.assignment.values())
    idle = [site for site in best.controllers if sizes[site] == 1]
    if not idle or len(best.assignment) == 1:
        return ""
    if len(idle) == 1:
        return f"The controller at {idle[0]} serves only its own switch."
    return f"The controllers at {', '.join(idle)} serve only their own switches."


def _smaller_k(problem: Problem, run: RunContext, best: Solution) -> str:
    """Take one controller fewer for as long as a short search finds a placement that is as good."""
    # Where the limits are violated anyway, they no longer keep a switch from being given up.
    names = list(dict.fromkeys([*problem.objectives, *[WORST] * bool(best.violations)]))
    costs = np.array([cost_sign(name) * getattr(best.metrics, name) for name in names])
    ceilings, network = costs + _AS_GOOD * np.abs(costs), problem.evaluator.network
    placement = sorted(set(map(network.index, best.controllers)).difference(problem.required.tolist()))
    quiet, effort, sites = (
        RunContext(run.pool, run.workers, must_stop=run.must_stop),
        Effort(_SMALLER_K_NS),
        [],
    )
    while len(placement) > 1 and not effort.spent:
        smaller = replace(problem.with_k(len(placement) - 1), objectives=names)
        budget = max(len(placement), min(_MAX_EVALUATIONS, int(effort.left_ns / 2 / smaller.evaluation_ns)))
        evaluations = Evaluations(smaller, quiet, budget)
        scored = evaluations.evaluate(list(combinations(placement, smaller.k)))
        if not _as_good(evaluations, scored, ceilings, len(best.violations)):
            search(evaluations, 0, scored[:10])
            scored = evaluations.placements()
        effort.spend(len(evaluations) * smaller.evaluation_ns)
        if not (found := _as_good(evaluations, scored, ceilings, len(best.violations))):
            break
        placement, sites = list(found), sorted([*found, *problem.required.tolist()])
    if not sites:
        return ""
    fewer = problem.evaluator.with_k(len(sites)).solution(np.array(sites, np.int32))
    changes = ", ".join(
        f"{name} {getattr(fewer.metrics, name):.4g} against {getattr(best.metrics, name):.4g}"
        for name in dict.fromkeys([*names, WORST])
    )
    return (
        f"A smaller k does as well in the objectives, with no more violations: k = {len(sites)}, at "
        f"{', '.join(fewer.controllers)}, has {changes}."
    )


def _as_good(
    evaluations: Evaluations, placements: Sequence[Placement], ceilings: Floats, max_violations: int
) -> Placement | None:
    costs = evaluations.costs(placements)
    rows = np.flatnonzero((costs[:, 0] <= max_violations) & (costs[:, OBJECTIVES] <= ceilings).all(axis=1))
    return placements[rows[costs[rows, 2].argmin()]] if len(rows) else None


def _optimal_front(front: Sequence[Solution], reached: Mapping[str, float]) -> str:
    gains = []
    for name, cost in reached.items():
        value, ours = cost_sign(name) * cost, best_value(front, name)
        if abs(value - ours) > _CLEARLY * abs(ours) and cost < cost_sign(name) * ours:
            gains.append(f"{name} {value:.4g} against {ours:.4g}")
    return f"--assign optimal can do clearly better within the limits: {', '.join(gains)}." if gains else ""


def _optimal_here(problem: Problem, run: RunContext, best: Solution) -> str:
    if FLOW_SETUP not in problem.objectives:
        return ""
    evaluator, ours_ms = problem.evaluator, best.metrics.flow_setup_ms
    sites = np.array(list(map(evaluator.network.index, best.controllers)), np.int32)
    found = Assigner(evaluator, len(sites)).searched(sites, Effort(_REASSIGN_NS, run.must_stop))
    violation_count, _, time_ms = found.rank
    if violation_count > len(best.violations) or time_ms >= (1 - _CLEARLY) * ours_ms:
        return ""
    return (
        f"--assign optimal can do clearly better at the same sites: {FLOW_SETUP} {time_ms:.4g} against "
        f"{ours_ms:.4g}, with no more violations."
    )
