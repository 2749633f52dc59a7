"""A link's delay, from the round trips of its probes and of the echoes that left with them."""

import math
from collections import deque
from collections.abc import Iterable

_WINDOW = 16
# Queues only ever add time, and seldom the same time, so samples that agree have met none.
_AGREEING_SAMPLES, _AGREEMENT_MS, _AGREEMENT_SHARE = 3, 0.25, 0.05
_MIN_ROUGH_SAMPLES = 3
_MAX_ROUGH_SAMPLES = 24  # Then the estimate is as good as it will soon get.


class LinkDelay:
    """The first estimate is rough. Once samples confirm one, only another confirmed one replaces it."""

    def __init__(self, ms: float | None = None, is_rough: bool = False) -> None:
        self.ms = ms
        self._is_confirmed = ms is not None and not is_rough
        self._samples: deque[tuple[float, float]] = deque(maxlen=_WINDOW)
        # The least round trips so far, of inexact samples too, so that a late one never raises the estimate.
        self._least_ms, self._rough_samples = (math.inf, math.inf), 0

    @property
    def is_rough(self) -> bool:
        """Whether it is worth probing the link again soon, and waiting for the result."""
        has_begun = self.ms is not None or self._rough_samples > 0
        return has_begun and not self._is_confirmed and self._rough_samples < _MAX_ROUGH_SAMPLES

    def add(self, probe_rtt_ms: float, echo_rtt_ms: float, is_exact: bool, is_in_round: bool = True) -> None:
        """An inexact probe may have waited to be read. A lone echo lacks the switch's time for probes."""
        if is_exact and (is_in_round or not self._is_confirmed):
            self._samples.append((probe_rtt_ms, echo_rtt_ms))
        elif self._is_confirmed:
            return
        ms = _estimate_ms(self._samples) if self._samples else 0.0
        tolerance_ms = max(_AGREEMENT_MS, _AGREEMENT_SHARE * ms)
        agreeing = sum(abs(_estimate_ms([one]) - ms) <= tolerance_ms for one in self._samples)
        # On a path with much jitter, no samples ever agree.
        if agreeing >= _AGREEING_SAMPLES or len(self._samples) == _WINDOW:
            self.ms, self._is_confirmed = ms, True
        elif not self._is_confirmed:
            self._least_ms = min(self._least_ms[0], probe_rtt_ms), min(self._least_ms[1], echo_rtt_ms)
            self._rough_samples += 1
            if self._rough_samples >= _MIN_ROUGH_SAMPLES:
                self.ms = _estimate_ms([self._least_ms])


def _estimate_ms(samples: Iterable[tuple[float, float]]) -> float:
    probe_ms, echo_ms = map(min, zip(*samples, strict=True))
    return max(0.0, (probe_ms - echo_ms) / 2)
