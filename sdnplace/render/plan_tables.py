"""Print a solution, a plan or a sweep as tables."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal

from placement import Plan, Solution
from placement.plugins import SOLVERS
from placement.recommend import (
    as_flags,
    best_value,
    can_be_met_by_flags,
    explain_violations,
    gap,
    sufficient_limit,
    worst_violations,
)
from placement.results import METRIC_NAMES
from placement.sweep import Step, Sweep
from sdnplace.console import print_table, warn

PLAN_SCOPE = "for any sites, masters and paths"  # Of a plan's bounds.

_MIN_FIXED = 0.1
# The methods that `auto` and optimal assignment choose have no name to ask for them by.
_SOLVER_TITLES = {name: solver.title for name, solver in SOLVERS.items()} | {
    "covering": "set covering",
    "swaps": "swaps",
    "milp": "integer programming",
}


def _cell(metric: str, value: float) -> object:
    """A user's objective may be too small for a table's three decimals."""
    return Decimal(f"{value:.3g}") if metric not in METRIC_NAMES and 0 < abs(value) < _MIN_FIXED else value


def print_domains(solution: Solution) -> None:
    domains = {
        site: [name for name, master in solution.assignment.items() if master == site]
        for site in solution.controllers
    }
    print_table(
        ["controller", "switches", "domain"],
        ((site, len(names), ", ".join(names)) for site, names in domains.items()),
    )


def warn_of_violations(solution: Solution) -> None:
    for sentence in explain_violations(solution.violations):
        warn(sentence)
    if can_be_met_by_flags(solution.violations) and (worst := worst_violations(solution.violations)):
        limits = {name: sufficient_limit(violation) for name, violation in worst.items()}
        warn(f"These control paths would meet the limits with {as_flags(limits)}.")


def warn_of_shortfalls(plan: Plan) -> None:
    if plan.stopped:
        warn("Stopped early. This is the best so far.")
    if plan.recommended.violations:
        for warning in infeasibility_warnings(plan):
            warn(warning)


def infeasibility_warnings(plan: Plan) -> list[str]:
    """Say what is proven, what the best placement violates, and what would help."""
    k = len(plan.recommended.controllers)
    if plan.infeasible:
        finding = f"It is proven that no placement meets every limit with k = {k}, under any assignment."
    elif plan.exact:
        finding = f"This assignment rule meets the limits on no placement with k = {k}."
    else:
        finding = f"No placement was found that meets every limit with k = {k}, but one may exist."
    return [" ".join([finding, *explain_violations(plan.recommended.violations)]), *plan.remedies]


def bound_sentences(front: Sequence[Solution], bounds: Mapping[str, float], scope: str) -> list[str]:
    sentences = []
    for name, bound in bounds.items():
        best = best_value(front, name)
        if math.isclose(best, bound):
            sentences.append(f"{name} reaches {best:.4g}, the best possible {scope}.")
        elif (share := gap(best, bound)) < math.inf:
            percent = math.ceil(1000 * share) / 10
            sentences.append(
                f"{name} reaches {best:.4g}, within {percent:g} % of the best possible {scope} "
                f"(bound {bound:.4g})."
            )
    return sentences


def print_bounds(front: Sequence[Solution], bounds: Mapping[str, float], scope: str) -> None:
    if sentences := bound_sentences(front, bounds, scope):
        print(*sentences, sep="\n", end="\n\n")


def print_solution(solution: Solution) -> None:
    print_domains(solution)
    print_table(
        ["metric", "value"], ((name, _cell(name, value)) for name, value in vars(solution.metrics).items())
    )


def print_plan(plan: Plan) -> None:
    unit = "placement" if plan.solver in ("exact", "milp") else "evaluation"
    work = f"{plan.evaluations:,} {unit}{'' if plan.evaluations == 1 else 's'}"
    best = plan.recommended
    recommendation = f"Recommended: {', '.join(best.controllers)}. {plan.reason}"
    if best.violations:
        print(recommendation, _cost(best), sep="\n", end="\n\n")
    print(f"Front: {front_status(plan)} ({work}, {plan.seconds:.1f} s)\n")
    print_table(
        ["", "controllers", *plan.objectives, "violations"],
        (
            [
                "*" if solution is plan.recommended else "",
                ", ".join(solution.controllers),
                *(_cell(name, getattr(solution.metrics, name)) for name in plan.objectives),
                len(solution.violations),
            ]
            for solution in plan.front
        ),
    )
    print_bounds(plan.front, plan.bounds, PLAN_SCOPE)
    if not best.violations:
        print(f"* {recommendation}\n")
    print_solution(best)
    for sentence in plan.advice:
        print(sentence)


def _cost(solution: Solution) -> str:
    metrics, violators = solution.metrics, {violation.switch for violation in solution.violations}
    return (
        f"A flow takes {metrics.flow_setup_ms:.4g} ms to set up on average. A switch is "
        f"{metrics.avg_latency_ms:.4g} ms from its master on average, and {metrics.max_latency_ms:.4g} ms at "
        f"worst. Limits are violated at {len(violators)} of the {len(solution.assignment)} switches."
    )


def print_sweep(sweep: Sweep) -> None:
    objectives = sweep.steps[0].plan.objectives
    print("The best value on each front, and what it gains over one controller fewer:\n")
    print_table(
        ["k", *(column for name in objectives for column in (name, "gain")), "violations", "proven"],
        map(_sweep_row, sweep.steps),
    )
    print_table(
        ["k", "recommended", "front"],
        (
            [step.k, ", ".join(step.plan.recommended.controllers), front_status(step.plan)]
            for step in sweep.steps
        ),
    )
    print(verdict(sweep))


def front_status(plan: Plan) -> str:
    solver = _SOLVER_TITLES.get(plan.solver, plan.solver) + (" and local search" if plan.polished else "")
    if plan.balanced:
        return f"a compromise, since {solver} found no placement within the limits"
    if plan.exact:
        return f"proven optimal{'' if plan.solver == 'milp' else ' for its assignment rule'} by {solver}"
    return f"found by {solver}{', stopped early' if plan.stopped else ''}, not proven optimal"


def _sweep_row(step: Step) -> list[object]:
    pairs = [
        (_cell(name, value), _cell(name, step.gain[name]) if step.gain else "")
        for name, value in step.best.items()
    ]
    violations = len(step.plan.recommended.violations)
    return [
        step.k,
        *(cell for pair in pairs for cell in pair),
        violations,
        "yes" if step.plan.exact and not step.plan.balanced else "no",
    ]


def verdict(sweep: Sweep) -> str:
    least, first, last = sweep.least_feasible_k, sweep.steps[0].k, sweep.steps[-1].k
    is_for_any_rule = all(step.plan.infeasible for step in sweep.steps if least is None or step.k < least)
    caveat = (
        "" if is_for_any_rule else " That holds for this assignment rule; --assign optimal may do better."
    )
    if least is None:
        if sweep.least_feasible_proven:
            return f"No placement with k from {first} to {last} meets every limit.{caveat}"
        return f"No placement with k from {first} to {last} was found that meets every limit."
    if sweep.least_feasible_proven:
        return f"The least k that meets every limit is {least}.{caveat}"
    return f"The least k found to meet every limit is {least}; a smaller one is not ruled out."
