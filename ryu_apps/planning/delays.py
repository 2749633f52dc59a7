"""Which measured delays replace those that the links were planned with."""

import math
from collections.abc import Set

from ryu_apps.records import Endpoint, PlannedLink

Ends = tuple[Endpoint, Endpoint]

# A link keeps the delay that it was planned with unless both are exceeded, so noise moves no route.
_CHANGE_MS, _CHANGE_SHARE = 1.0, 0.25
# Each plan costs CPU time, and a busy controller measures noisier delays, which would cause more plans.
# So the interval doubles for as long as updates follow each other closely.
_MIN_INTERVAL_S, _MAX_INTERVAL_S = 5.0, 60.0


class DelayChanges:
    """A change counts once it has lasted for `hold_s`. The correction of a rough delay counts at once."""

    def __init__(self, hold_s: float) -> None:
        self._hold_s, self._next_update_s = hold_s, -math.inf
        self._interval_s = _MIN_INTERVAL_S
        self._compared: object = None
        self._differing: dict[Ends, tuple[PlannedLink, float]] = {}  # With the time from which each counts.
        self._were_rough: set[Ends] = set()

    def due(
        self,
        now_s: float,
        planned: tuple[PlannedLink, ...],
        measured: tuple[PlannedLink, ...],
        rough: Set[Ends],
    ) -> dict[Ends, PlannedLink]:
        if (planned, measured, rough) != self._compared:
            self._compared = planned, measured, rough
            delays_ms = {(one.a, one.b): one.delay_ms for one in planned}
            self._differing = {
                ends: (one, self._differing.get(ends, (one, now_s + self._hold_s))[1])
                for one in measured
                if _differs(delays_ms.get(ends := (one.a, one.b), one.delay_ms), one.delay_ms)
                and ends not in rough
            }
            self._were_rough = (self._were_rough & self._differing.keys()) | rough
        return {
            ends: link
            for ends, (link, from_s) in self._differing.items()
            if now_s >= max(from_s, self._next_update_s) or (ends in self._were_rough and not rough)
        }

    def on_planned(self, now_s: float) -> None:
        is_close = now_s < self._next_update_s + self._interval_s
        # Corrections while a network is discovered say nothing of noise.
        is_noisy = is_close and not self._were_rough
        self._interval_s = min(2 * self._interval_s, _MAX_INTERVAL_S) if is_noisy else _MIN_INTERVAL_S
        self._next_update_s = now_s + self._interval_s


def _differs(planned_ms: float, measured_ms: float) -> bool:
    return abs(measured_ms - planned_ms) > max(_CHANGE_MS, _CHANGE_SHARE * planned_ms)
