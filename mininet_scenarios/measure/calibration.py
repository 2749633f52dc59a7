"""Fit the calibrated model's few numbers to flows that it will not be scored on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.measure.records import TimedFlow

# Residuals beyond this count less in the fit, so that one stall of the machine doesn't bias it.
_OUTLIER_MS = 0.5
_FIRST_GUESS = 0.1, 0.5, 1.0
_MIN_FLOWS_FOR_QUEUES = 20


@dataclass(frozen=True)
class Calibration:
    hop_ms: float
    request_ms: float
    queue_factor: float = 0.0  # Multiplies each link's modelled queueing delay.


Model = Callable[[list[tuple[str, str]], Calibration], list[float]]


def calibrate(model: Model, flows: Sequence[TimedFlow], *, has_queues: bool = False) -> Calibration:
    """The queueing term is kept only if, fitted to each half of the flows, it helps on the other half."""
    arrived = [flow for flow in flows if flow.measured_ms is not None]
    if not arrived:
        raise EmulationError("No first packet arrived at all. Keep the logs with --logs to see why.")
    halves = (arrived[::2], arrived[1::2]), (arrived[1::2], arrived[::2])

    def held_out_error(count: int) -> float:
        return sum(median_error(model, _fit(model, fitted, count), scored) for fitted, scored in halves)

    helps = has_queues and len(arrived) >= _MIN_FLOWS_FOR_QUEUES and held_out_error(3) < held_out_error(2)
    return _fit(model, arrived, 3 if helps else 2)


def median_error(model: Model, calibration: Calibration, flows: Sequence[TimedFlow]) -> float:
    measured_ms = np.array([flow.measured_ms for flow in flows])
    return float(np.median(np.abs(model(_pairs(flows), calibration) - measured_ms) / measured_ms))


def _fit(model: Model, flows: Sequence[TimedFlow], count: int) -> Calibration:
    """Fit the first `count` fields."""
    pairs, measured_ms = _pairs(flows), np.array([flow.measured_ms for flow in flows])
    fit = least_squares(
        lambda values: model(pairs, Calibration(*values)) - measured_ms,
        _FIRST_GUESS[:count],
        bounds=(0, np.inf),
        loss="soft_l1",
        f_scale=_OUTLIER_MS,
        ftol=1e-5,
    )
    return Calibration(*map(float, fit.x))


def _pairs(flows: Sequence[TimedFlow]) -> list[tuple[str, str]]:
    return [(flow.src, flow.dst) for flow in flows]
