"""Print a schedule, the moves of a plan, and the costs over a range of k."""

from collections.abc import Mapping
from dataclasses import asdict
from itertools import groupby
from typing import TYPE_CHECKING, Any

from placement import Plan
from placement.io.notes import counted
from placement.recommend import explain_violations
from placement.sweep import Sweep
from sdnplace.console import print_json, print_table, warn
from sdnplace.render.plan_tables import print_plan

if TYPE_CHECKING:
    from placement.dynamic.schedule import Course, Schedule


def titled_courses(schedule: "Schedule") -> dict[str, "Course"]:
    courses = {"best fixed plan": schedule.fixed}
    if schedule.max_moves is not None:
        courses[f"up to {counted(schedule.max_moves, 'move')} a period"] = schedule.planned
    return courses | {"each period afresh": schedule.afresh}


def schedule_json(schedule: "Schedule") -> dict[str, Any]:
    document = asdict(schedule)
    planned: dict[str, Any] = document.pop("planned")
    return planned | document


def print_schedule(schedule: "Schedule") -> None:
    """Periods with the same masters share a row."""
    rows = []
    for _, same in groupby(schedule.planned.periods, lambda step: step.solution.assignment):
        steps = list(same)
        metrics, flows = (
            [step.solution.metrics for step in steps],
            [step.load * step.duration_s for step in steps],
        )
        setup_ms = sum(one.flow_setup_ms * weight for one, weight in zip(metrics, flows, strict=True))
        rows.append(
            [
                steps[0].time,
                len(steps),
                steps[0].moves,
                ", ".join(steps[0].solution.controllers),
                setup_ms / sum(flows) if any(flows) else metrics[0].flow_setup_ms,
                max(one.max_controller_utilization or 0.0 for one in metrics),
                max(len(step.solution.violations) for step in steps),
            ]
        )
    print_table(
        ["from", "periods", "moves", "controllers", "flow_setup_ms", "utilization", "violations"], rows
    )
    has_costs = any(one.cost_hours != one.controller_hours for one in titled_courses(schedule).values())
    columns = ["flow_setup_ms", "controller_hours", *["cost_hours"] * has_costs, "moves", "violating_periods"]
    print_table(
        ["", *columns],
        (
            [title, *(getattr(one, name) for name in columns)]
            for title, one in titled_courses(schedule).items()
        ),
    )
    proof = "Proven optimal" if schedule.exact else "Found by local search, and not proven optimal,"
    count = counted(len(schedule.planned.periods), "period")
    print(f"{proof} in {', then '.join(schedule.objectives)} ({count}, {schedule.seconds:.1f} s).")


def warn_of_schedule(schedule: "Schedule") -> None:
    if schedule.stopped:
        warn("Stopped early. This is the best so far.")
    if violating := [step for step in schedule.planned.periods if step.solution.violations]:
        worst = max(violating, key=lambda step: sum(one.degree for one in step.solution.violations))
        sentences = " ".join(explain_violations(worst.solution.violations))
        warn(f"Limits are violated in {counted(len(violating), 'period')}, most at {worst.time}. {sentences}")


def print_plan_from(plan: Plan, old: Mapping[str, str], max_moves: int, as_json: bool) -> None:
    """`old` gives the masters in force."""
    moved = [
        [(name, old[name], site) for name, site in one.assignment.items() if old.get(name, site) != site]
        for one in plan.front
    ]
    within = f"within {counted(max_moves, 'move')}"
    if as_json:
        document = asdict(plan)
        document.update(max_moves=max_moves, moves=len(moved[plan.chosen]))
        for solution, moves in zip(document["front"], moved, strict=True):
            solution["moves"] = len(moves)
        print_json(document)
    else:
        print(f"These are the plans {within} of the one in force.\n")
        print_plan(plan)
        if moved[plan.chosen]:
            print_table(["switch", "from", "to"], moved[plan.chosen])
        print(f"The recommended plan takes {counted(len(moved[plan.chosen]), 'move')}.", flush=True)
    if plan.stopped:
        warn("Stopped early. This is the best so far.")
    if violations := plan.recommended.violations:
        warn(
            " ".join([f"No plan {within} was found that meets every limit.", *explain_violations(violations)])
        )


def print_joint_front(sweep: Sweep) -> None:
    objectives = sweep.steps[0].plan.objectives
    print("The front over all k:\n")
    print_table(
        ["k", "controllers", *objectives, "violations"],
        (
            [
                len(one.controllers),
                ", ".join(one.controllers),
                *(getattr(one.metrics, name) for name in objectives),
                len(one.violations),
            ]
            for one in sweep.front
        ),
    )
