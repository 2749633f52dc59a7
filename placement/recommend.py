"""Recommend one solution of a front, and put broken limits into words."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal

from placement.results import CAPACITY_LIMIT, Solution, Violation, cost_sign

FLAGS = {
    "delay_ms": "--max-delay-ms",
    "hops": "--max-hops",
    "utilization": "--max-utilization",
    "reliability": "--min-reliability",
    CAPACITY_LIMIT: "--controller-capacity-mbps",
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


def worst_violations(violations: Sequence[Violation]) -> dict[str, Violation]:
    worst = {each.limit: each for each in sorted(violations, key=lambda each: -each.degree)[::-1]}
    return {limit: worst[limit] for limit in FLAGS if limit in worst}


def sufficient_limit(worst: Violation) -> float | Literal["off"]:
    """Return a short value of the limit that this violation would meet, or "off" if none is valid."""
    rounding = math.floor if worst.limit == "reliability" else math.ceil
    value = rounding(round(worst.value * 1000, 6)) / 1000
    return "off" if value <= 0 or (worst.limit == "utilization" and value > 1) else value


def as_flags(limits: Mapping[str, float | str]) -> str:
    given = ((flag, limits[name]) for name, flag in FLAGS.items() if name in limits)
    return " ".join(f"{flag} {value if isinstance(value, str) else f'{value:.12g}'}" for flag, value in given)


def explain_violations(violations: Sequence[Violation]) -> list[str]:
    """Return a sentence for each broken limit: where, and by how much."""
    sentences = []
    for limit, worst in worst_violations(violations).items():
        count = sum(each.limit == limit for each in violations)
        part = "controller" if limit == CAPACITY_LIMIT else "control path"
        sentences.append(
            f"The {limit} limit of {worst.allowed:.4g} fails on {count} {part}{'s' if count > 1 else ''} "
            f"({worst.switch}: {worst.value:.4g})."
        )
    return sentences


def gap(best: float, bound: float) -> float:
    """Return how far a value may be from the best possible, as a share of the bound on that."""
    return 0.0 if best == bound else abs(best - bound) / bound if bound else math.inf
