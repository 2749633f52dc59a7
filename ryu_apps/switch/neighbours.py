"""The switches that BDDP probes have found on one port: our own cluster's, and other clusters'."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field

from ryu_apps.records import Endpoint, Neighbour
from ryu_apps.switch import bddp

PROBE_INTERVAL_S = 1.0

_TIMEOUT_S = 3.5 * PROBE_INTERVAL_S
# By then both clusters have told each other whether they are leaves.
_FOREIGN_HOLD_S = 2.5 * PROBE_INTERVAL_S
_SAMPLE_WINDOW, _MIN_SAMPLES = 8, 3


@dataclass
class _Entry:
    received_s: float
    timeout_from_s: float
    probe: bddp.Probe | None = None
    first_verified_s: float = math.inf  # When it first quoted a recent probe of ours, which a replay can't.
    delay_ms: float | None = None
    samples_ms: deque[float] = field(default_factory=lambda: deque(maxlen=_SAMPLE_WINDOW))

    @property
    def is_verified(self) -> bool:
        return self.first_verified_s < math.inf


class Neighbours:
    def __init__(self, now_s: float, inherited: Iterable[Neighbour] = ()) -> None:
        self._ours = {one.end: _Entry(now_s, now_s, None, now_s, one.delay_ms) for one in inherited}
        self._foreign: dict[Endpoint, _Entry] = {}

    def __bool__(self) -> bool:
        return bool(self._ours or self._foreign)

    @property
    def has_ours(self) -> bool:
        return bool(self._ours) and any(entry.is_verified for entry in self._ours.values())

    @property
    def foreign_dpids(self) -> list[int]:
        return sorted({end[0] for end, entry in self._foreign.items() if entry.is_verified})

    @property
    def wants_answer(self) -> bool:
        return any(entry.probe and entry.probe.wants_answer for entry in self._ours.values())

    def on_probe(self, now_s: float, probe: bddp.Probe, is_signed: bool, delay_ms: float | None) -> bool:
        """`delay_ms` is None unless it quotes a recent probe of ours. Return whether to answer at once."""
        entries = self._ours if is_signed else self._foreign
        if probe.sender not in entries and len(self._ours) + len(self._foreign) >= bddp.MAX_NEIGHBOURS:
            return False
        entry = entries.setdefault(probe.sender, _Entry(now_s, now_s))
        entry.received_s, entry.probe = now_s, probe
        if delay_ms is not None or not entry.is_verified:
            entry.timeout_from_s = now_s
        if delay_ms is not None:
            entry.first_verified_s = min(now_s, entry.first_verified_s)
            entry.samples_ms.append(max(0.0, delay_ms))
            if len(entry.samples_ms) >= _MIN_SAMPLES:
                entry.delay_ms = min(entry.samples_ms)
        return delay_ms is None or len(entry.samples_ms) < _SAMPLE_WINDOW

    def extend_timeouts(self, now_s: float, by_s: float) -> None:
        for entry in (*self._ours.values(), *self._foreign.values()):
            entry.timeout_from_s = min(now_s, entry.timeout_from_s + by_s)

    def expire(self, now_s: float) -> None:
        for entries in (self._ours, self._foreign):
            for end, entry in list(entries.items()):
                if now_s > entry.timeout_from_s + _TIMEOUT_S:
                    del entries[end]

    def held_us(self, now_s: float) -> dict[int, int]:
        entries = (*self._ours.values(), *self._foreign.values())
        return {one.probe.round_id: round((now_s - one.received_s) * 1e6) for one in entries if one.probe}

    def may_loop(self, now_s: float, is_leaf: bool) -> bool:
        """No instance sees a loop through several clusters. But there is none through a leaf."""
        foreign = [entry for entry in self._foreign.values() if entry.is_verified]
        if any(now_s < entry.first_verified_s + _FOREIGN_HOLD_S for entry in foreign):
            return True
        return not (is_leaf or all(entry.probe and entry.probe.is_leaf for entry in foreign))

    def report(self) -> tuple[Neighbour, ...]:
        return tuple(
            Neighbour(end, None if entry.delay_ms is None else round(entry.delay_ms, 3))
            for end, entry in sorted(self._ours.items())
            if entry.is_verified
        )
