"""The instance's own pace: when a message really arrived, and whether the event loop keeps up."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ryu_apps.records import Problem

TICK_S = 0.1
TOO_SLOW = "instance_too_slow"

# One pause, however long, is not slowness. Three ticks in a row that are this late are.
_MAX_LATENESS_S, _SLOW_LATENESS_S, _SMOOTHING = 0.4, 0.1, 0.1
_SLOW_BACKLOG_S = 3.0
_RECOVERY_S = 10.0


class Arrival(NamedTuple):
    """Unless `is_exact`, the message may have come earlier, and waited with others to be read."""

    at_s: float
    is_exact: bool = True


class Clock:
    def __init__(self) -> None:
        self.is_too_slow = False  # Or it was lately, and its probes have yet to catch up.
        self._ticked_s: float | None = None
        self._lateness_s, self._slow_until_s = 0.0, -math.inf

    def on_tick(self, now_s: float, backlog_s: float) -> None:
        """`backlog_s` is how long work that was due has waited."""
        late_s = 0.0 if self._ticked_s is None else now_s - self._ticked_s - TICK_S
        self._ticked_s = now_s
        self._lateness_s += _SMOOTHING * (min(late_s, _MAX_LATENESS_S) - self._lateness_s)
        if self._lateness_s > _SLOW_LATENESS_S or backlog_s - late_s > _SLOW_BACKLOG_S:
            self._slow_until_s = now_s + _RECOVERY_S
        self.is_too_slow = now_s < self._slow_until_s

    def problems(self) -> Iterator[Problem]:
        if self.is_too_slow:
            detail = (
                "This instance can't keep up with its own work, so flows and repairs wait. "
                "Give it a processor core to itself, or add instances."
            )
            yield Problem(TOO_SLOW, detail)
