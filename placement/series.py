"""Demands that change over time."""

from collections.abc import Mapping
from dataclasses import dataclass

DAY_S = 86_400
# Where controllers are added and removed with the load, each is kept below this share of its rate.
TARGET_UTILIZATION = 0.8


@dataclass(frozen=True)
class Period:
    """`time` is as the source wrote it. `duration_s` is None if the source's times don't say."""

    time: str
    demands: Mapping[tuple[str, str], float]
    duration_s: float | None = None
