"""How long a peer may send no heartbeat, from the jitter and loss of those that have arrived."""

import math

INTERVALS_PER_FAILOVER = 3.5  # As in BFD, three missed heartbeats are a failure. The half is for jitter.

# A longer silence was an outage. Taking it for jitter would slow the detection of the next one.
_MAX_INTERVALS = 20
_JITTER_FACTOR = 3
_FIRST_JITTER_INTERVALS = 4.0  # Until a path is measured it counts as poor, as for TCP's first timeout.
_DETOUR_JITTER_INTERVALS = 2.5
_JITTER_HALF_LIFE_INTERVALS = 150
_LOSS_WINDOW = 2000
_FALSE_FAILURE_CHANCE = 1e-9  # For each heartbeat, if losses are independent.


class Silence:
    """Times are in heartbeat intervals. A path's constant delay causes no silence: only its changes do."""

    def __init__(self) -> None:
        self._intervals = 0.0
        self._jitter = _FIRST_JITTER_INTERVALS
        self._loss = 0.0

    @property
    def remaining(self) -> float:
        """The time until the peer has failed. At 0 or less, it has."""
        by_loss = math.log(_FALSE_FAILURE_CHANCE, self._loss) + 0.5 if self._loss else 0
        timeout = max(INTERVALS_PER_FAILOVER, 1 + _JITTER_FACTOR * self._jitter, by_loss)
        return min(timeout, _MAX_INTERVALS) - self._intervals

    def elapse(self, intervals: float) -> None:
        self._intervals += intervals

    def on_heartbeat(self, sent: int) -> None:
        """`sent` is how many the peer has sent since the last one that arrived, with this one."""
        gap, self._intervals = self._intervals, 0.0
        if max(gap, sent) < _MAX_INTERVALS:
            self._jitter = max(gap - sent, self._jitter * 0.5 ** (sent / _JITTER_HALF_LIFE_INTERVALS))
            # Several lost together count once: that is a link's failure, and says little of its loss rate.
            self._loss += ((sent > 1) - self._loss) / _LOSS_WINDOW

    def on_new_path(self) -> None:
        """Some heartbeats may be lost with a link, and the next ones may take a longer way."""
        if self.remaining > 0:
            self._jitter = max(self._jitter, _DETOUR_JITTER_INTERVALS)

    def on_exit(self) -> None:
        self._intervals = math.inf
