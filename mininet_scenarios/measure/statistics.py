"""A measurement's statistics."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.stats import bootstrap

from mininet_scenarios.measure.records import ComparedFlow

_RESAMPLES = 1000
_RESAMPLES_PER_BATCH = 100  # Bounds the memory that a long measurement needs.
# A smaller difference between the two models is rounding.
_WAITS_ABOVE_MS = 1e-6

_STATISTICS: dict[str, Callable[..., Any]] = {
    "mean": np.mean,
    "p50": np.median,
    "p95": partial(np.percentile, q=95),
    "p99": partial(np.percentile, q=99),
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
    errors_by_runs: dict[int, Errors]  # By the number of segments.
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


def confidence_interval(values: Any, statistic: Callable[..., Any], seed: int) -> tuple[float, float]:
    """Return the 95 % percentile bootstrap interval. `statistic` must take an `axis` argument."""
    if len(values) == 1:  # SciPy refuses a single value, whose every resample is itself.
        return float(values[0]), float(values[0])
    low, high = bootstrap(
        (values,),
        statistic,
        n_resamples=_RESAMPLES,
        batch=_RESAMPLES_PER_BATCH,
        vectorized=True,
        method="percentile",
        random_state=np.random.default_rng(seed),
    ).confidence_interval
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
