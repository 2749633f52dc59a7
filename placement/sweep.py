"""Set the plans for several numbers of controllers side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from placement.recommend import best_value, front_of
from placement.results import Plan, Solution, cost_sign


@dataclass(frozen=True, kw_only=True)
class Step:
    """`best` is each objective's best on the front, and `gain` how much better that is than one k earlier.

    There is no gain unless both meet the limits: violations decide the other fronts, not objectives.
    """

    k: int
    feasible: bool
    best: Mapping[str, float]
    gain: Mapping[str, float] | None
    plan: Plan


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """`dataclasses.asdict` of it is the JSON form.

    `least_feasible_proven` says that every smaller k, or every k up to the last if none is feasible, was
    solved exactly or proven infeasible. An exact solution proves that for its assignment rule only.
    `front` is that over all k, if `controller_cost` is an objective.
    """

    steps: tuple[Step, ...]
    least_feasible_k: int | None
    least_feasible_proven: bool
    front: tuple[Solution, ...] = ()


def sweep_of(plans: Sequence[Plan], least_possible_k: int = 1) -> Sweep:
    """The plans are for consecutive k, with the same objectives."""
    steps: list[Step] = []
    for plan in plans:
        best = {name: best_value(plan.front, name) for name in plan.objectives}
        k, feasible, gain = len(plan.recommended.controllers), not plan.recommended.violations, None
        if feasible and steps and steps[-1].feasible:
            # Adding zero turns -0.0 into 0.0.
            gain = {name: cost_sign(name) * (steps[-1].best[name] - best[name]) + 0.0 for name in best}
        steps.append(Step(k=k, feasible=feasible, best=best, gain=gain, plan=plan))
    least = next((step.k for step in steps if step.feasible), None)
    smaller = [step for step in steps if least is None or step.k < least]
    proven = steps[0].k == least_possible_k and all(
        step.plan.exact or step.plan.infeasible for step in smaller
    )
    objectives = plans[0].objectives
    front = (
        front_of([one for plan in plans for one in plan.front], objectives)
        if "controller_cost" in objectives
        else ()
    )
    return Sweep(steps=tuple(steps), least_feasible_k=least, least_feasible_proven=proven, front=front)
