"""Recommend one solution of a front, and put broken limits into words."""

import math
from collections.abc import Sequence

from placement.results import CAPACITY_LIMIT, Solution, Violation, cost_sign

_REMEDIES = {
    "delay_ms": "add controllers",
    "hops": "add controllers",
    "utilization": "add controllers or capacity, or weigh utilization more (PV4)",
    "reliability": "add controllers",
    CAPACITY_LIMIT: "add controllers",
}


def best_value(front: Sequence[Solution], metric: str) -> float:
    sign = cost_sign(metric)
    return sign * min(sign * float(getattr(solution.metrics, metric)) for solution in front)


def recommend(front: Sequence[Solution], objectives: Sequence[str]) -> tuple[int, str]:
    """Return the solution nearest to the ideal point, and why. A tie goes to the first objective."""
    feasibility = "breaks the limits least" if front[0].violations else "breaks no limit"
    if len(front) == 1:
        among = "such placement" if front[0].violations else "placement that does so"
        return (
            0,
            f"It {feasibility}, and no other {among} was found to be better in {' or '.join(objectives)}.",
        )

    values = {name: [getattr(solution.metrics, name) for solution in front] for name in objectives}
    best = {name: best_value(front, name) for name in objectives}

    def distance_to_ideal(index: int) -> float:
        shares = [
            (column[index] - best[name]) / ((max(column) - min(column)) or 1)
            for name, column in values.items()
        ]
        return round(math.hypot(*shares), 9)

    chosen = min(range(len(front)), key=distance_to_ideal)
    details = ", ".join(
        f"{name} is {values[name][chosen]:.4g} (best {best[name]:.4g})" for name in objectives
    )
    return chosen, (
        f"It {feasibility}, and of the front's {len(front)} solutions none is nearer to being best in every "
        f"objective at once, each scaled to its range: {details}."
    )


def explain_violations(violations: Sequence[Violation]) -> list[str]:
    """Return a sentence for each broken limit: where, by how much, and what would help."""
    sentences = []
    for limit, remedy in _REMEDIES.items():
        if broken := [violation for violation in violations if violation.limit == limit]:
            worst = max(broken, key=lambda violation: violation.degree)
            rounding = math.floor if limit == "reliability" else math.ceil
            enough = rounding(round(worst.value * 1000, 6)) / 1000
            part = "controller" if limit == CAPACITY_LIMIT else "control path"
            sentences.append(
                f"The {limit} limit of {worst.allowed:.4g} fails on {len(broken)} "
                f"{part}{'s' if len(broken) > 1 else ''}, by up to {worst.degree:.1%} ({worst.switch}: "
                f"{worst.value:.4g}). Relax it to {enough:g}, or {remedy}."
            )
    return sentences
