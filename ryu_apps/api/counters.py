"""What an instance has done since it started, for its metrics."""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field

from ryu_apps.records import Assignment

GAIN_CAUSES = ("assignment", "handover", "failover")

_SETUP_BOUNDS_S = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0)
_SOLVE_BOUNDS_S = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)


@dataclass
class Histogram:
    """`counts` has one more entry than `bounds_s`, for what exceeds them all."""

    bounds_s: tuple[float, ...]
    counts: list[int]
    total_s: float = 0.0

    @classmethod
    def over(cls, bounds_s: tuple[float, ...]) -> "Histogram":
        return cls(bounds_s, [0] * (len(bounds_s) + 1))

    def add(self, duration_s: float) -> None:
        self.counts[bisect_left(self.bounds_s, duration_s)] += 1
        self.total_s += duration_s


@dataclass
class Statistics:
    setups: Histogram = field(default_factory=lambda: Histogram.over(_SETUP_BOUNDS_S))
    solves: Histogram = field(default_factory=lambda: Histogram.over(_SOLVE_BOUNDS_S))
    failed_solves: int = 0
    dropped_packet_ins: int = 0
    app_writes: dict[str, int] = field(default_factory=dict)  # By outcome.
    switches_gained: dict[str, int] = field(default_factory=Counter)

    def count_gain(self, own_name: str, assignment: Assignment | None, has_master_failed: bool) -> None:
        """A backup claims a switch without a plan, but the leader's next one may beat the switch's reply."""
        if assignment is None or assignment.master != own_name:
            cause = "failover"
        elif assignment.predecessor is not None:
            cause = "handover"
        else:
            cause = "failover" if has_master_failed else "assignment"
        self.switches_gained[cause] += 1
