"""The instance's own pace: when a message really arrived, when it was paused, and whether it keeps up."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ryu_apps.records import Problem
from ryu_apps.timings import TICK_S

__all__ = ["TICK_S", "TOO_SLOW", "Arrival", "Clock", "RunningClock"]

TOO_SLOW = "instance_too_slow"

# One pause, however long, is not slowness. Three ticks in a row that are this late are.
_MAX_LATENESS_S, _SLOW_LATENESS_S, _SMOOTHING = 0.4, 0.1, 0.1
_SLOW_BACKLOG_S = 3.0
_RECOVERY_S = 10.0


class Arrival(NamedTuple):
    """Unless `is_exact`, the message may have come earlier, and waited with others to be read."""

    at_s: float
    is_exact: bool = True


class RunningClock:
    """It stands still while its owner's next step is overdue, so our own pause is never another's silence."""

    def __init__(self) -> None:
        self._stepped_s: float | None = None
        self._due_s = math.inf

    def step(self, now_s: float, next_within_s: float) -> tuple[float, float]:
        """Return how long it has run since the last step, and how long it has stood still."""
        passed_s = 0.0 if self._stepped_s is None else now_s - self._stepped_s
        paused_s = max(0.0, now_s - self._due_s)
        self._stepped_s, self._due_s = now_s, now_s + next_within_s
        return passed_s - paused_s, paused_s


class Clock:
    def __init__(self) -> None:
        self.is_too_slow = False  # Or it was lately, and its probes have yet to catch up.
        self.ran_s = 0.0  # Between the last two ticks, without any pause.
        self._running = RunningClock()
        self._lateness_s, self._slow_until_s = 0.0, -math.inf

    def on_tick(self, now_s: float, backlog_s: float) -> None:
        """`backlog_s` is how long work that was due has waited."""
        self.ran_s, late_s = self._running.step(now_s, TICK_S)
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
