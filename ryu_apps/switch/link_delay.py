"""A link's delay, from the round trips of its probes and of the echoes that left with them."""

import math
from collections import deque
from collections.abc import Iterable

_WINDOW = 16
# Queues only ever add time, and seldom the same time, so samples that agree have met none.
_AGREEING_SAMPLES, _AGREEMENT_MS, _AGREEMENT_SHARE = 3, 0.25, 0.05
_MIN_ROUGH_SAMPLES = 3
_MAX_ROUGH_SAMPLES = 24  # Then the estimate is as good as it will soon get.
# After so many inexact samples in a row, the link is probed between sweeps, up to so many times.
_MAX_INEXACT_SAMPLES, _RETRIES = 6, 3


class LinkDelay:
    """The first estimate is rough. Once samples confirm one, only another confirmed one replaces it."""

    def __init__(self, ms: float | None = None, is_rough: bool = False) -> None:
        self.ms = ms
        self._is_confirmed = ms is not None and not is_rough
        self._samples: deque[tuple[float, float]] = deque(maxlen=_WINDOW)
        # The least round trips so far, of inexact samples too, so that a late one never raises the estimate.
        self._least_ms, self._rough_samples = (math.inf, math.inf), 0
        self._inexact_samples, self._seems_shorter = 0, False

    @property
    def is_rough(self) -> bool:
        """Whether a better estimate is worth waiting for."""
        has_begun = self.ms is not None or self._rough_samples > 0
        return has_begun and not self._is_confirmed and self._rough_samples < _MAX_ROUGH_SAMPLES

    @property
    def needs_sample(self) -> bool:
        """Whether to probe it again soon. Load never makes a link seem shorter, so it causes few probes."""
        inexact = self._inexact_samples % (_MAX_INEXACT_SAMPLES + _RETRIES)
        return (
            self.is_rough or (self._is_confirmed and inexact >= _MAX_INEXACT_SAMPLES) or self._seems_shorter
        )

    def add(self, probe_rtt_ms: float, echo_rtt_ms: float, is_exact: bool, is_in_round: bool = True) -> None:
        """An inexact probe may have waited to be read. A lone echo lacks the switch's time for probes."""
        sample, self._seems_shorter = (probe_rtt_ms, echo_rtt_ms), False
        self._inexact_samples = 0 if is_exact else self._inexact_samples + 1
        if is_exact and (is_in_round or not self._is_confirmed or self._is_shorter(_estimate_ms([sample]))):
            self._samples.append(sample)
        elif self._is_confirmed:
            return
        ms = _estimate_ms(self._samples) if self._samples else 0.0
        agreeing = sum(abs(_estimate_ms([one]) - ms) <= _tolerance_ms(ms) for one in self._samples)
        # On a path with much jitter, no samples ever agree.
        if agreeing >= _AGREEING_SAMPLES or len(self._samples) == _WINDOW:
            self.ms, self._is_confirmed = ms, True
        elif not self._is_confirmed:
            self._least_ms = min(self._least_ms[0], probe_rtt_ms), min(self._least_ms[1], echo_rtt_ms)
            self._rough_samples += 1
            if self._rough_samples >= _MIN_ROUGH_SAMPLES:
                self.ms = _estimate_ms([self._least_ms])
        self._seems_shorter = self._is_confirmed and self._is_shorter(ms)

    def _is_shorter(self, ms: float) -> bool:
        return self.ms is not None and ms < self.ms - _tolerance_ms(self.ms)


def _tolerance_ms(ms: float) -> float:
    return max(_AGREEMENT_MS, _AGREEMENT_SHARE * ms)


def _estimate_ms(samples: Iterable[tuple[float, float]]) -> float:
    probe_ms, echo_ms = map(min, zip(*samples, strict=True))
    return max(0.0, (probe_ms - echo_ms) / 2)
