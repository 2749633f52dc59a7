"""What the engine returns. `dataclasses.asdict` of each is its JSON form."""

from collections.abc import Mapping
from dataclasses import dataclass, fields


@dataclass(frozen=True, kw_only=True)
class Metrics:
    flow_setup_ms: float
    inter_controller_ms: float
    avg_latency_ms: float
    max_latency_ms: float
    mlucp: float
    path_loss: float
    imbalance_mbps: float
    max_hops: float
    min_reliability: float


METRIC_NAMES = tuple(metric.name for metric in fields(Metrics))


@dataclass(frozen=True, kw_only=True)
class Violation:
    """One switch's control path breaks one limit. `degree` is the excess as a share of the limit."""

    switch: str
    limit: str
    value: float
    allowed: float
    degree: float


@dataclass(frozen=True, kw_only=True)
class Solution:
    """Sites, each switch's master, and its control path from the switch to that master's site."""

    controllers: tuple[str, ...]
    assignment: Mapping[str, str]
    control_paths: Mapping[str, tuple[str, ...]]
    violations: tuple[Violation, ...]
    metrics: Metrics


@dataclass(frozen=True, kw_only=True)
class Plan:
    """A front, sorted by its objectives. `exact` says that every placement was tried."""

    front: tuple[Solution, ...]
    chosen: int
    reason: str
    objectives: tuple[str, ...]
    solver: str
    exact: bool
    evaluations: int
    seconds: float

    @property
    def recommended(self) -> Solution:
        return self.front[self.chosen]
