"""One switch's rounds of probes, each with an echo request, and the echoes that time its control path."""

import math
import secrets
from collections import deque
from collections.abc import Collection
from itertools import islice

from ryu_apps.clock import Arrival
from ryu_apps.config.schema import Config
from ryu_apps.openflow.messages import EchoRequest, Message, PacketOut
from ryu_apps.records import Endpoint
from ryu_apps.switch import bddp, lldp
from ryu_apps.switch.ports import LINK_TIMEOUT_PROBES, Port, Round
from ryu_apps.timings import FAST_PROBE_INTERVAL_S

_SLAVE_ECHO_INTERVAL_S = 15.0
_USUAL_WAIT_S = 0.5  # The poller spreads the rounds that are due over a few ticks.
_MAX_ROUNDS_KEPT, _ROUNDS_KEPT_S = 256, 60.0
_RTT_WINDOW, _FAST_SWEEPS = 8, 3
# Open vSwitch queues 100 packet-ins, and each probe causes one at both ends of its link.
_MAX_PORTS_PER_ROUND = 32


class _MinimumRtt:
    """The least of the latest samples, because queues only ever add time."""

    def __init__(self, window: int) -> None:
        self.ms = 0.0
        self._samples_ms: deque[float] = deque(maxlen=window)
        self._window, self._exact_samples = window, 0

    def add(self, rtt_ms: float, is_exact: bool) -> None:
        """A sample that may have waited to be read can only lower the estimate."""
        if not is_exact and self._samples_ms and rtt_ms >= self.ms:
            return
        self._exact_samples += is_exact
        self._samples_ms.append(rtt_ms)
        self.ms = min(self._samples_ms)

    @property
    def is_full(self) -> bool:
        return self._exact_samples >= self._window

    def forget(self) -> None:
        """The estimate stands until the next sample."""
        self._samples_ms.clear()
        self._exact_samples = 0


def _elapsed_ms(sent_s: float, arrival: Arrival) -> float:
    return max(0.0, arrival.at_s - sent_s) * 1000


class Discovery:
    def __init__(self, now_s: float, dpid: int, config: Config) -> None:
        self.ports: dict[int, Port] = {}  # Those that are up, and only while we serve the switch.
        self.rtt = _MinimumRtt(2 * _RTT_WINDOW)  # Of every echo. `_round_rtt` leaves out the lone ones.
        self.echo_replies = 0
        self.next_sweep_s = now_s  # A sweep probes every port, in as many rounds as that takes.
        self.link_timeout_s = LINK_TIMEOUT_PROBES * max(config.probe_interval_s, 1)
        self._dpid, self._keys, self._interval_s = dpid, config.keys, config.probe_interval_s
        self._rounds: dict[int, Round] = {}
        self._lone_echo: tuple[bytes, float] | None = None  # Its token, and when it was sent.
        self._round_rtt = _MinimumRtt(_RTT_WINDOW)
        self._unswept: dict[int, None] = {}
        self._fast_sweeps = 0

    def sweep_fast(self, now_s: float) -> None:
        """Sweep a few times in quick succession, as for a new link."""
        self.next_sweep_s, self._fast_sweeps = now_s, _FAST_SWEEPS

    def sweep_soon(self, now_s: float) -> None:
        """Sweep twice. A whole window of samples from one busy moment would give wrong delays."""
        self._fast_sweeps = max(self._fast_sweeps, 1)
        self.next_sweep_s = min(self.next_sweep_s, now_s + FAST_PROBE_INTERVAL_S)

    def forget_rtts(self) -> None:
        self.rtt.forget()
        self._round_rtt.forget()
        self._lone_echo = None

    @property
    def next_round_s(self) -> float:
        if self._unswept:
            return -math.inf
        return min([self.next_sweep_s, *(port.next_probe_s for port in self.ports.values())])

    def start_round(self, now_s: float, serves: bool, foreign_ends: Collection[Endpoint]) -> list[Message]:
        """The echo and the probes leave together, so they take the same control path."""
        round_id = secrets.randbits(64)
        sent = self._rounds[round_id] = Round(now_s)
        kept_from_s = now_s - max(_ROUNDS_KEPT_S, self.link_timeout_s)
        while len(self._rounds) > _MAX_ROUNDS_KEPT or next(iter(self._rounds.values())).sent_s < kept_from_s:
            del self._rounds[next(iter(self._rounds))]
        is_new_sweep = now_s >= self.next_sweep_s and not self._unswept
        if is_new_sweep:
            self._unswept, late_s = dict.fromkeys(self.ports), now_s - self.next_sweep_s
            for port in self.ports.values() if late_s > _USUAL_WAIT_S else ():
                port.on_round_late(now_s, late_s)
        self._unswept |= {number: None for number, port in self.ports.items() if now_s >= port.next_probe_s}
        messages: list[Message] = []
        for number in list(islice(self._unswept, _MAX_PORTS_PER_ROUND)):
            del self._unswept[number]
            if number in self.ports:
                is_leaf = all(end == (self._dpid, number) for end in foreign_ends)
                frames = self._probes(number, round_id, sent, is_leaf)
                messages += [PacketOut((number,), frame) for frame in frames]
        if is_new_sweep:
            self.next_sweep_s = now_s + self._sweep_interval_s(serves)
        # The echo goes last, so that subtracting its RTT also removes the switch's time for the probes.
        return [*messages, EchoRequest(round_id.to_bytes(8, "big"))]

    def on_echo_reply(self, now_s: float, token: bytes, arrival: Arrival) -> list[Message]:
        """A round's echo waits behind the probes, so a lone one follows it to time the control path."""
        if self._lone_echo and token == self._lone_echo[0]:
            self.rtt.add(_elapsed_ms(self._lone_echo[1], arrival), arrival.is_exact)
        sent = self._rounds.get(int.from_bytes(token, "big"))
        if sent is None:
            return []
        sent.echo_rtt_ms, sent.is_echo_exact = _elapsed_ms(sent.sent_s, arrival), arrival.is_exact
        self.rtt.add(sent.echo_rtt_ms, arrival.is_exact)
        self._round_rtt.add(sent.echo_rtt_ms, arrival.is_exact)
        self.echo_replies += 1
        while sent.early_reflections:
            self._on_reflection(sent, *sent.early_reflections.popitem())
        self._lone_echo = secrets.token_bytes(8), now_s
        return [EchoRequest(self._lone_echo[0])]

    def on_lldp(self, now_s: float, in_port: int, frame: bytes, arrival: Arrival) -> None:
        probe, port = lldp.parse(frame, *self._keys.accepted), self.ports[in_port]
        if probe is None:
            return
        sender = probe.dpid, probe.port
        is_own = sender == (self._dpid, in_port)
        if lldp.is_reflected(frame):
            if is_own and (sent := self._rounds.get(probe.round_id)):
                self._on_reflection(sent, in_port, arrival)
        elif not is_own:
            is_verified = self._recent_round(now_s, probe.heard_round_id) is not None
            # Answer at once while the link is not confirmed at both ends, unless BDDP has taken over.
            if not port.neighbours.has_ours:
                if not port.is_direct_link and (port.peer is None or not is_verified):
                    self.sweep_fast(now_s)
                elif not is_verified:  # One end has a new master.
                    self.next_sweep_s = min(self.next_sweep_s, now_s + FAST_PROBE_INTERVAL_S)
            port.on_lldp(now_s, sender, probe.round_id, is_verified)
            port.times_link = (self._dpid, in_port) < sender

    def on_bddp(self, now_s: float, in_port: int, frame: bytes) -> None:
        parsed = bddp.parse(frame, *self._keys.accepted)
        if parsed is None or (parsed[1] and parsed[0].sender == (self._dpid, in_port)):
            return
        probe, is_signed = parsed
        delays_ms = [
            ((now_s - sent.sent_s) * 1000 - (held_us + probe.rtt_us) / 1000 - self._round_rtt.ms) / 2
            for round_id, held_us in probe.held_us.items()
            if (sent := self._recent_round(now_s, round_id))
        ]
        self.ports[in_port].on_bddp(now_s, probe, is_signed, min(delays_ms, default=None))

    def _probes(self, number: int, round_id: int, sent: Round, is_leaf: bool) -> list[bytes]:
        port, key = self.ports[number], self._keys.signing
        needs_bddp = port.on_probe_sent(sent.sent_s, sent, is_leaf)
        frames = [lldp.build(lldp.Probe(self._dpid, number, round_id, port.heard_round_id), key)]
        if needs_bddp:
            rtt_us, held_us = round(self._round_rtt.ms * 1000), port.neighbours.held_us(sent.sent_s)
            probe = bddp.Probe(
                (self._dpid, number), round_id, rtt_us, not port.is_direct_link, is_leaf, held_us
            )
            frames.append(bddp.build(probe, key))
        return frames

    def _sweep_interval_s(self, serves: bool) -> float:
        interval_s = self._interval_s if serves else _SLAVE_ECHO_INTERVAL_S
        if any(port.kind == "unknown" for port in self.ports.values()):
            self._fast_sweeps = _FAST_SWEEPS
        if not self._fast_sweeps:
            return interval_s
        self._fast_sweeps -= 1
        return min(interval_s, FAST_PROBE_INTERVAL_S)

    def _on_reflection(self, sent: Round, number: int, arrival: Arrival) -> None:
        if sent.echo_rtt_ms is None:
            sent.early_reflections.setdefault(number, arrival)
        elif port := self.ports.get(number):
            port.on_reflection(max(arrival.at_s, sent.sent_s))
            # An echo that was read together with the reflection would make the link seem to take no time.
            is_known = sent.is_echo_exact or self._round_rtt.is_full
            usual_ms = self._round_rtt.ms if self._round_rtt.is_full else self.rtt.ms
            echo_rtt_ms = sent.echo_rtt_ms if sent.is_echo_exact else usual_ms
            port.delay.add(_elapsed_ms(sent.sent_s, arrival), echo_rtt_ms, arrival.is_exact, is_known)

    def _recent_round(self, now_s: float, round_id: int) -> Round | None:
        """The last two count whatever their age, or a slow instance would never confirm a link."""
        sent = self._rounds.get(round_id)
        if sent is None or now_s - sent.sent_s < self.link_timeout_s:
            return sent
        return sent if round_id in islice(reversed(self._rounds), 2) else None
