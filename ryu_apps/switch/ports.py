"""What a master has learned about one port: its peer or hosts, its link's delay, and its load."""

import math
from dataclasses import dataclass, field

from ryu_apps.clock import Arrival, RunningClock
from ryu_apps.records import Endpoint, PortKind, PortReport
from ryu_apps.switch import bddp, neighbours
from ryu_apps.switch.host_table import HostTable
from ryu_apps.switch.link_delay import LinkDelay
from ryu_apps.switch.port_stats import LoadMeter
from ryu_apps.timings import FAST_PROBE_INTERVAL_S, LLDP_GRACE_S, QUARANTINE_S, UNUSABLE_AFTER_S

LINK_TIMEOUT_PROBES = 3.5

_QUARANTINE_PROBES = 2
_MAX_LOST_PROBES = 4
_REFLECTION_SLACK_S = 0.25


@dataclass(slots=True)
class Round:
    """An echo and the probes that left with it."""

    sent_s: float
    echo_rtt_ms: float | None = None
    is_echo_exact: bool = True
    early_reflections: dict[int, Arrival] = field(default_factory=dict)  # By port: when it beat the echo.


class Port:
    def __init__(self, now_s: float, inherited: PortReport | None = None, timeout_s: float = 10.5) -> None:
        """`inherited` is what the switch's last master knew, so that a new one need not discover it again."""
        known = inherited or PortReport("unknown", 0)
        self.kind: PortKind = known.kind
        self.peer = known.peer
        self.delay = LinkDelay(known.delay_ms, known.is_delay_rough)
        self.hosts = HostTable(now_s, known.hosts | known.tagged_hosts, known.addresses)
        self.neighbours = neighbours.Neighbours(now_s, known.neighbours)
        self.bond = known.bond
        self.may_loop = False  # Through another cluster.
        self._is_control = False
        self.heard_round_id = 0
        self.times_link = True  # One end is enough to probe a link between sweeps.
        self.meter = LoadMeter(known.load_mbps)
        self._timeout_s = timeout_s
        self._quiet_since_s = self._verified_s = self._reflected_s = self._usable_s = now_s
        self._lost_probes = self._sent_probes = 0
        self._is_peer_inherited = known.peer is not None
        self._last_round: Round | None = None
        self._last_sender: Endpoint | None = None
        self._received_s = self._grace_until_s = self._shared_until_s = -math.inf
        self._next_bddp_s, self._clock = math.inf, RunningClock()

    @property
    def delay_ms(self) -> float | None:
        return self.delay.ms

    @property
    def is_direct_link(self) -> bool:
        return self.peer is not None and self.delay_ms is not None

    @property
    def is_edge(self) -> bool:
        """Whether only hosts are on it."""
        return self.kind == "edge" and not (self.may_loop or self._is_control or self.neighbours.has_ours)

    def set_control(self, is_control: bool) -> None:
        """A port that admits in-band control traffic may lead to an instance, which hosts must not reach."""
        if is_control and self.is_edge:
            self.hosts.clear()
        self._is_control = is_control

    @property
    def load_mbps(self) -> float:
        """Only links' loads are of use, and those of hosts' ports would make every report differ."""
        return 0.0 if self.is_edge else self.meter.load_mbps

    def on_lldp(self, now_s: float, sender: Endpoint, round_id: int, is_verified: bool) -> None:
        """A probe that is not verified may be a replay."""
        is_first = now_s > self._received_s + self._timeout_s
        if not is_first and sender != self._last_sender:  # Several switches are behind a hub.
            self._shared_until_s, self.peer = now_s + self._timeout_s, None
        if is_first or self.is_direct_link:
            self._grace_until_s = now_s + LLDP_GRACE_S
        self.heard_round_id, self._last_sender = round_id, sender
        self._quiet_since_s = self._received_s = now_s
        if is_verified and now_s >= self._shared_until_s:
            if self.kind != "link":
                self.hosts.clear()
            self.kind, self.peer, self._verified_s, self._is_peer_inherited = "link", sender, now_s, False

    def on_bddp(self, now_s: float, probe: bddp.Probe, is_signed: bool, delay_ms: float | None) -> None:
        if self._waits_for_lldp(now_s) and not self.is_direct_link:
            return
        was_edge, self._quiet_since_s = self.is_edge, now_s
        if self.neighbours.on_probe(now_s, probe, is_signed, delay_ms):
            self._next_bddp_s = now_s
            self.may_loop |= self.neighbours.may_loop(now_s, is_leaf=True)
        if delay_ms is not None and self.kind == "unknown":
            self.kind = "edge"
        if was_edge and not self.is_edge:
            self.hosts.clear()  # They may be behind the other switch.

    def on_reflection(self, now_s: float) -> None:
        self._reflected_s, self._lost_probes = now_s, 0

    @property
    def next_probe_s(self) -> float:
        """When it needs one between sweeps. A lost probe is repeated, so a dead link is found in a second."""
        due_s, last = min(self._next_bddp_s, self._probe_lost_s()), self._last_round
        # With fewer probes in a round, its reflection is more often the last of a read, and so timed exactly.
        return min(due_s, last.sent_s + FAST_PROBE_INTERVAL_S) if last and self._needs_sample(last) else due_s

    def on_probe_sent(self, now_s: float, sent: Round, is_leaf: bool) -> bool:
        """Update the timers, and return whether a BDDP probe must go with the LLDP probe."""
        self._lost_probes += now_s >= self._probe_lost_s()
        self._extend_timeouts(now_s, self._clock.step(now_s, 0)[1])
        self._age(now_s)
        self._last_round, self._sent_probes = sent, self._sent_probes + 1
        self.neighbours.expire(now_s)
        self.may_loop = self.neighbours.may_loop(now_s, is_leaf)
        if self.may_loop:
            self.hosts.clear()
        self._next_bddp_s = now_s + neighbours.PROBE_INTERVAL_S if self.neighbours else math.inf
        self._clock.step(now_s, min(self._next_bddp_s - now_s, self._timeout_s / LINK_TIMEOUT_PROBES))
        return self.neighbours.wants_answer or not (self.is_direct_link or self._waits_for_lldp(now_s))

    def on_round_late(self, now_s: float, late_s: float) -> None:
        """LLDP's time to confirm a link doesn't run while our probes wait, or BDDP would find a LAN."""
        self._usable_s = min(now_s, self._usable_s + late_s)
        if now_s - late_s < self._grace_until_s:
            self._grace_until_s = min(self._grace_until_s + late_s, now_s + LLDP_GRACE_S)

    def is_unusable(self, now_s: float) -> bool:
        """Whether it has long been neither a host port nor a working link."""
        if self.kind == "edge" or self.is_direct_link or self.neighbours.has_ours:
            self._usable_s = now_s
        return now_s > self._usable_s + UNUSABLE_AFTER_S

    def _needs_sample(self, last: Round) -> bool:
        is_ours = self.times_link or self.delay_ms is None
        return self._reflected_s >= last.sent_s and is_ours and self.delay.needs_sample

    def _waits_for_lldp(self, now_s: float) -> bool:
        """A link that BDDP has found doesn't wait, even at a new master, or it would time out meanwhile."""
        return now_s < self._grace_until_s and not self.neighbours.has_ours

    def _probe_lost_s(self) -> float:
        """The echo sent with the probe was answered, so the link lost it, not the control path."""
        last = self._last_round
        if last is None or self._reflected_s >= last.sent_s or self.kind != "link":
            return math.inf
        if self.delay_ms is None or last.echo_rtt_ms is None:
            return math.inf
        return last.sent_s + (last.echo_rtt_ms + 2 * self.delay_ms) / 1000 + _REFLECTION_SLACK_S

    def _extend_timeouts(self, now_s: float, overdue_s: float) -> None:
        """While no probe could be sent, as during our own pause, silence says nothing of the link."""
        self._verified_s = min(now_s, self._verified_s + overdue_s)
        self._reflected_s = min(now_s, self._reflected_s + overdue_s)
        self.neighbours.extend_timeouts(now_s, overdue_s)

    def _age(self, now_s: float) -> None:
        """A link that times out keeps its kind until its port goes down, so it is never flooded onto."""
        is_quiet = now_s - self._quiet_since_s >= QUARANTINE_S and self._sent_probes >= _QUARANTINE_PROBES
        if self.kind == "unknown" and is_quiet:
            self.kind = "edge"
        if now_s - self._verified_s > self._timeout_s:
            self.peer = None
            if self._is_peer_inherited:  # The port may have been recabled while the switch had no master.
                self.kind, self._is_peer_inherited, self._usable_s = "unknown", False, now_s
        if now_s - self._reflected_s > self._timeout_s or self._lost_probes >= _MAX_LOST_PROBES:
            self.delay, self._lost_probes = LinkDelay(), 0
