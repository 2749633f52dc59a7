"""Intervals across runs, each on a network of its own and with its own flows and background traffic."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from scipy import stats

from mininet_scenarios.measure.compare import Measurement, difference


@dataclass(frozen=True)
class Spread:
    """A figure's mean over the runs, and its 95 % interval by Student's t. One run gives no interval."""

    mean: float
    low: float | None
    high: float | None
    runs: list[float]

    @classmethod
    def of(cls, values: Sequence[float]) -> "Spread":
        mean = fmean(values)
        if len(values) < 2:
            return cls(mean, None, None, list(values))
        half = float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))
        return cls(mean, mean - half, mean + half, list(values))


def across_runs(runs: Sequence[Measurement]) -> dict[str, Spread]:
    """A run that lacks a figure, as when every flow was lost, doesn't count for it."""
    values: dict[str, list[float]] = {}
    for run in runs:
        for name, value in _figures(run).items():
            if value is not None:
                values.setdefault(name, []).append(value)
    return {name: Spread.of(own) for name, own in values.items()}


def difference_across_runs(ones: Sequence[Measurement], others: Sequence[Measurement]) -> Spread:
    """Runs at the same position had the same flows and background traffic."""
    return Spread.of([difference(*pair, seed=0).measured_ms for pair in zip(ones, others, strict=True)])


def _figures(run: Measurement) -> dict[str, float | None]:
    figures: dict[str, float | None] = {}
    if summary := run.summary:
        figures |= {f"{name}_ms": one.measured_ms for name, one in summary.times.items()}
        figures["model_mean_ms"] = summary.times["mean"].model_ms
        figures |= {"model_error": summary.errors.model, "calibrated_error": summary.errors.calibrated}
    figures |= {"inter_controller_ms": run.inter_controller_ms, "lost": run.lost}
    if run.load:
        figures |= {"mlucp": run.load.measured_mlucp, "model_mlucp": run.load.model_mlucp}
        figures["error_without_queues"] = run.load.error_without_queues
    return figures
