"""Print a solution, a plan or a sweep as tables."""

from dataclasses import asdict

from placement import Plan, Solution
from placement.recommend import explain_violations
from placement.sweep import Step, Sweep
from sdnplace.console import print_table, warn

_SOLVER_NAMES = {"exact": "the exact solver", "mfcpo": "NS-MFCPO", "nsga2": "NSGA-II"}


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


def print_solution(solution: Solution) -> None:
    print_domains(solution)
    print_table(["metric", "value"], asdict(solution.metrics).items())


def print_plan(plan: Plan) -> None:
    work = "placements" if plan.solver == "exact" else "evaluations"
    print(f"Front: {front_status(plan)} ({plan.evaluations:,} {work}, {plan.seconds:.1f} s)\n")
    print_table(
        ["", "controllers", *plan.objectives, "violations"],
        (
            [
                "*" if solution is plan.recommended else "",
                ", ".join(solution.controllers),
                *(getattr(solution.metrics, name) for name in plan.objectives),
                len(solution.violations),
            ]
            for solution in plan.front
        ),
    )
    print(f"* Recommended: {', '.join(plan.recommended.controllers)}. {plan.reason}\n")
    print_solution(plan.recommended)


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
    solver = _SOLVER_NAMES[plan.solver] + (" and local search" if plan.polished else "")
    if plan.exact:
        return f"proven optimal by {solver}"
    return f"found by {solver}{', stopped early' if plan.stopped else ''}, not proven optimal"


def _sweep_row(step: Step) -> list[object]:
    pairs = [(value, step.gain[name] if step.gain else "") for name, value in step.best.items()]
    violations = len(step.plan.recommended.violations)
    return [
        step.k,
        *(cell for pair in pairs for cell in pair),
        violations,
        "yes" if step.plan.exact else "no",
    ]


def verdict(sweep: Sweep) -> str:
    least, first, last = sweep.least_feasible_k, sweep.steps[0].k, sweep.steps[-1].k
    if least is None:
        meets = "meets" if sweep.least_feasible_proven else "was found that meets"
        return f"No placement with k from {first} to {last} {meets} every limit."
    if sweep.least_feasible_proven:
        return f"The least k that meets every limit is {least}."
    return f"The least k found to meet every limit is {least}; a smaller one is not ruled out."
