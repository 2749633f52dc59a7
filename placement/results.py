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
    # The engine always gives these. They are None only if read from a saved plan that lacks them.
    avg_inter_controller_ms: float | None = None
    failover_latency_ms: float | None = None
    cut_off_switches: float | None = None


METRIC_NAMES = tuple(metric.name for metric in fields(Metrics))

CAPACITY_LIMIT = "controller_capacity_mbps"


def cost_sign(metric: str) -> int:
    """Return what to multiply a metric by, for less to be better."""
    return -1 if metric == "min_reliability" else 1


@dataclass(frozen=True, kw_only=True)
class Violation:
    """A switch's control path, or the controller at that switch, breaks one limit.

    `degree` is the excess as a share of the limit.
    """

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
    """A front, sorted by its objectives. `exact` says that no placement can improve it.

    `evaluations` includes the placements that the exact solver ruled out by a bound. `polished` says that
    local swaps finished the search, and `stopped` that the time limit or the caller cut the work short.
    """

    front: tuple[Solution, ...]
    chosen: int
    reason: str
    objectives: tuple[str, ...]
    solver: str
    exact: bool
    evaluations: int
    seconds: float
    polished: bool = False
    stopped: bool = False

    @property
    def recommended(self) -> Solution:
        return self.front[self.chosen]
