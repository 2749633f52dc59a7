"""Recommend one solution of a front, and put broken limits into words."""

import math
from collections.abc import Mapping, Sequence
from operator import le
from typing import Literal

from placement.results import (
    BACKUP_CAPACITY_LIMIT,
    BACKUP_RATE_LIMIT,
    BACKUPS_LIMIT,
    CAPACITY_LIMIT,
    RATE_LIMIT,
    Solution,
    Violation,
    cost_sign,
)

FLAGS = {
    "delay_ms": "--max-delay-ms",
    "hops": "--max-hops",
    "utilization": "--max-utilization",
    "reliability": "--min-reliability",
    CAPACITY_LIMIT: "--controller-capacity-mbps",
}
# A site may have a rate of its own, and backups depend on every limit, so no one flag is sure to lift these.
_LOAD_LIMITS = {
    RATE_LIMIT: "{count} overloaded ({site}: {value:.4g} packet-ins a second, at a rate of {allowed:.4g}).",
    BACKUP_CAPACITY_LIMIT: "{count} too full after a failure ({site}: {value:.4g} of {allowed:.4g} Mbps).",
    BACKUP_RATE_LIMIT: "{count} overloaded after a failure ({site}: {value:.4g} packet-ins a second, at a "
    "rate of {allowed:.4g}).",
    BACKUPS_LIMIT: "A single controller has no backup.",
}


def best_value(front: Sequence[Solution], metric: str) -> float:
    sign = cost_sign(metric)
    return sign * min(sign * float(getattr(solution.metrics, metric)) for solution in front)


def front_of(solutions: Sequence[Solution], objectives: Sequence[str]) -> tuple[Solution, ...]:
    """Return the non-dominated solutions, by rising objectives. Of equal ones, the first stays."""

    def costs(one: Solution) -> list[float]:
        degree = sum(violation.degree for violation in one.violations)
        values = (cost_sign(name) * getattr(one.metrics, name) for name in objectives)
        return [round(value, 9) for value in (len(one.violations), degree, *values)]

    front: list[tuple[list[float], Solution]] = []
    ranked = sorted(((costs(one), one) for one in solutions), key=lambda pair: pair[0])
    for own, one in ranked:
        if own[:2] == ranked[0][0][:2] and not any(all(map(le, kept, own)) for kept, _ in front):
            front.append((own, one))
    return tuple(one for _, one in front)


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


def can_be_met_by_flags(violations: Sequence[Violation]) -> bool:
    return all(each.limit in FLAGS for each in violations)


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
    for limit, sentence in _LOAD_LIMITS.items():
        if found := [each for each in violations if each.limit == limit]:
            worst = max(found, key=lambda each: each.degree)
            subject = "1 controller is" if len(found) == 1 else f"{len(found)} controllers are"
            sentences.append(
                sentence.format(count=subject, site=worst.switch, value=worst.value, allowed=worst.allowed)
            )
    return sentences


def gap(best: float, bound: float) -> float:
    """Return how far a value may be from the best possible, as a share of the bound on that."""
    return 0.0 if best == bound else abs(best - bound) / bound if bound else math.inf
