"""What the controller tells its API process. It is never stored."""

from dataclasses import dataclass

from ryu_apps.api.counters import Statistics
from ryu_apps.cluster.view import ClusterState


@dataclass(frozen=True)
class PlanChange:
    version: int
    reason: str
    at_s: float  # Since the epoch.


@dataclass(frozen=True)
class State:
    """`cluster` goes stale while the instance is not in the cluster; `waiting_for` never does."""

    cluster: ClusterState
    is_in_cluster: bool
    waiting_for: tuple[int, ...]  # Switches that the plan gives this instance, and that it doesn't serve.
    changes: tuple[PlanChange, ...]  # The latest is last.
    statistics: Statistics
    rejected_messages: dict[str, int]  # By the error's name.
    late_s: float = 0.0  # Set by the API process: how old this is, if the controller has given no newer one.
