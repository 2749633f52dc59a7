"""From a solver's front to a plan: the recommendation, what is proven about it, and what would help."""

from collections.abc import Sequence
from dataclasses import replace

from placement.model.assumptions import assumptions
from placement.recommend import best_value, recommend
from placement.results import Plan, Solution, cost_sign
from placement.solvers.advice import advise
from placement.solvers.balance import balance
from placement.solvers.optimal.certify import objective_bounds
from placement.solvers.optimal.remedies import diagnose
from placement.solvers.problem import Problem, RunContext
from placement.solvers.select import SolverResult
from placement.solvers.tolerance import goal


def plan_of(problem: Problem, found: SolverResult, *, was_stopped: bool) -> Plan:
    """Its time is left for the caller to fill in."""
    evaluator, sites = problem.evaluator, problem.sites(found.front.placements)
    front = tuple(
        map(evaluator.solution_of, sites, found.assignments)
        if found.assignments
        else map(evaluator.solution, sites)
    )
    chosen, reason = recommend(front, problem.objectives)
    return Plan(
        front=front,
        chosen=chosen,
        reason=reason,
        objectives=tuple(problem.objectives),
        solver=found.solver,
        exact=found.is_proven,
        evaluations=found.evaluations,
        seconds=0.0,
        polished=found.used_local_search,
        stopped=was_stopped and not found.is_proven,
        infeasible=found.is_impossible,
        assumed=assumptions(evaluator.network, evaluator.settings),
    )


def with_balance(plan: Plan, problem: Problem, run: RunContext, budget: int | None, *, adopt: bool) -> Plan:
    """Put the balanced solution in the front's place or, without `adopt`, only tell of it."""
    if not (found := balance(problem, run, plan.recommended, budget)):
        return plan
    if adopt:
        return replace(plan, front=(found.solution,), chosen=0, reason=found.reason, balanced=True)
    sites = ", ".join(found.solution.controllers)
    return replace(plan, advice=(f"--unmet-limits balance chooses {sites}, with {found.changes}.",))


def with_findings(
    plan: Plan, problem: Problem, run: RunContext, found: SolverResult, *, bounds: bool, remedies: bool
) -> Plan:
    best, reached = plan.recommended, dict[str, float]()
    if not best.violations:
        lows, reached = objective_bounds(problem, run, found) if bounds else (dict(found.bounds), reached)
        plan = replace(plan, bounds={name: _as_bound(name, low, plan.front) for name, low in lows.items()})
    elif bounds or remedies:
        infeasible, cures = diagnose(
            problem, run, best, is_impossible=plan.infeasible, with_remedies=remedies
        )
        plan = replace(plan, infeasible=infeasible, remedies=cures)
    if remedies:
        plan = replace(plan, advice=(*plan.advice, *advise(problem, run, plan.front, best, reached)))
    return plan


def _as_bound(name: str, least_cost: float, front: Sequence[Solution]) -> float:
    """Return a bound in the metric's own sign. One that the front doesn't reach allows for rounding."""
    best, sign = best_value(front, name), cost_sign(name)
    if least_cost >= goal(name, sign * best):
        return best
    least_cost = goal(name, least_cost)
    return min(1.0, -least_cost) if sign < 0 else max(0.0, least_cost)
