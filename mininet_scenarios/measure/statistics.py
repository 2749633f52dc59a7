"""A measurement's statistics."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mininet_scenarios.measure.records import ComparedFlow

_RESAMPLES = 1000
# A smaller difference between the two models is rounding.
_WAITS_ABOVE_MS = 1e-6

_STATISTICS: dict[str, Callable[[Any], Any]] = {
    "mean": np.mean,
    "p50": np.median,
    "p95": lambda times_ms: np.percentile(times_ms, 95),
    "p99": lambda times_ms: np.percentile(times_ms, 99),
}


@dataclass(frozen=True)
class Estimate:
    """A statistic of the measured times with its 95 % bootstrap interval, beside that of each model."""

    measured_ms: float
    low_ms: float
    high_ms: float
    model_ms: float
    calibrated_ms: float


@dataclass(frozen=True)
class Errors:
    """Each model's median of |modelled − measured| / measured."""

    flows: int
    model: float
    calibrated: float
    baseline: float
    calibrated_baseline: float


@dataclass(frozen=True)
class Summary:
    times: dict[str, Estimate]
    errors: Errors
    errors_by_hops: dict[int, Errors]
    errors_by_runs: dict[int, Errors]
    errors_when_waiting: Errors | None  # Over the flows whose packet has to wait for a rule.


def summarise(flows: Sequence[ComparedFlow], seed: int) -> Summary:
    measured_ms = np.array([flow.measured_ms for flow in flows])
    times = {}
    for name, statistic in _STATISTICS.items():
        modelled = (
            statistic([flow.model_ms for flow in flows]),
            statistic([flow.calibrated_ms for flow in flows]),
        )
        figures = statistic(measured_ms), *confidence_interval(measured_ms, statistic, seed), *modelled
        times[name] = Estimate(*map(float, figures))
    waiting = [flow for flow in flows if flow.model_ms - flow.baseline_ms > _WAITS_ABOVE_MS]
    return Summary(
        times=times,
        errors=_errors(flows),
        errors_by_hops=_grouped(flows, lambda flow: flow.hops),
        errors_by_runs=_grouped(flows, lambda flow: flow.runs),
        errors_when_waiting=_errors(waiting) if waiting else None,
    )


def confidence_interval(values: Any, statistic: Callable[[Any], Any], seed: int) -> tuple[float, float]:
    random = np.random.default_rng(seed)
    resampled = [statistic(random.choice(values, len(values))) for _ in range(_RESAMPLES)]
    low, high = np.percentile(resampled, [2.5, 97.5])
    return float(low), float(high)


def _grouped(flows: Sequence[ComparedFlow], key: Callable[[ComparedFlow], int]) -> dict[int, Errors]:
    return {
        value: _errors([flow for flow in flows if key(flow) == value])
        for value in sorted(set(map(key, flows)))
    }


def _errors(flows: Sequence[ComparedFlow]) -> Errors:
    measured_ms = np.array([[flow.measured_ms] for flow in flows])
    modelled_ms = [
        (flow.model_ms, flow.calibrated_ms, flow.baseline_ms, flow.calibrated_baseline_ms) for flow in flows
    ]
    return Errors(len(flows), *map(float, np.median(np.abs(modelled_ms - measured_ms) / measured_ms, axis=0)))
