"""The instance's own pace: when a message really arrived, and whether the event loop keeps up."""

from collections.abc import Iterator
from typing import NamedTuple

from ryu_apps.records import Problem

TICK_S = 0.1
TOO_SLOW = "instance_too_slow"

# One pause, however long, is not slowness. Three ticks in a row that are this late are.
_MAX_LATENESS_S, _SLOW_LATENESS_S, _SMOOTHING = 0.4, 0.1, 0.1


class Arrival(NamedTuple):
    """Unless `is_exact`, the message may have come earlier, and waited with others to be read."""

    at_s: float
    is_exact: bool = True


class Clock:
    def __init__(self) -> None:
        self._ticked_s: float | None = None
        self._lateness_s = 0.0

    @property
    def is_too_slow(self) -> bool:
        return self._lateness_s > _SLOW_LATENESS_S

    def on_tick(self, now_s: float) -> None:
        late_s = 0.0 if self._ticked_s is None else now_s - self._ticked_s - TICK_S
        self._ticked_s = now_s
        self._lateness_s += _SMOOTHING * (min(late_s, _MAX_LATENESS_S) - self._lateness_s)

    def problems(self) -> Iterator[Problem]:
        if self.is_too_slow:
            detail = (
                "This instance can't keep up with its own work, so flows and repairs wait. "
                "Give it a processor core to itself, or add instances."
            )
            yield Problem(TOO_SLOW, detail)
