"""What a master has learnt about one port: what is on it, how far away, and how busy it is."""

from collections import deque

from ryu_apps.records import Endpoint, PortKind, PortReport
from ryu_apps.switch.port_stats import LoadMeter

# A port serves hosts only after this long with no sign of a switch. Flooding onto a link would make a loop.
QUARANTINE_S = 1.0
MAX_HOSTS = 1024

_HOST_IDLE_S = 300.0
_SAMPLE_WINDOW = 8
_LEAST_SAMPLES = 3
_PROBES_LOST_BY_A_DEAD_LINK = 4
_REFLECTION_SLACK_S = 0.25


class Port:
    def __init__(self, now_s: float, inherited: PortReport | None = None) -> None:
        """`inherited` is what the switch's last master knew, so that a new one has no blind spell."""
        known = inherited or PortReport("unknown", 0)
        self.kind: PortKind = known.kind
        self.peer = known.peer
        self.delay_ms = known.delay_ms
        self.hosts = dict(known.hosts)
        self.heard_round_id = 0
        self.meter = LoadMeter(known.load_mbps)
        self._quiet_since_s = self._heard_s = self._reflected_s = now_s
        self._samples: deque[tuple[float, float]] = deque(maxlen=_SAMPLE_WINDOW)
        self._host_seen_s = dict.fromkeys(self.hosts, now_s)
        self._lost_probes = 0
        # A takeover is a busy time, and its first samples are worse than what the last master knew.
        self._samples_needed = _LEAST_SAMPLES if known.delay_ms is None else _SAMPLE_WINDOW

    def overheard(self, now_s: float, round_id: int) -> None:
        """Note a probe that may yet be a recording."""
        self.heard_round_id, self._quiet_since_s = round_id, now_s

    def heard_from(self, now_s: float, peer: Endpoint) -> None:
        self.kind, self.peer, self._heard_s = "link", peer, now_s
        self.hosts.clear()
        self._host_seen_s.clear()

    def reflected(self, now_s: float, probe_rtt_ms: float, echo_rtt_ms: float) -> None:
        self._reflected_s, self._lost_probes = now_s, 0
        self._samples.append((probe_rtt_ms, echo_rtt_ms))
        if len(self._samples) >= self._samples_needed:
            # Queues only ever add time, so the least of each is the best estimate.
            probe_ms, echo_ms = map(min, zip(*self._samples, strict=True))
            self.delay_ms = max(0.0, (probe_ms - echo_ms) / 2)

    def has_lost_probe(self, now_s: float, sent_s: float, echoed_s: float) -> bool:
        """The echo that left with the probe is back, so it is not the control path that has lost it."""
        if self.kind != "link" or self.delay_ms is None or self._reflected_s >= sent_s:
            return False
        return now_s > echoed_s + 2 * self.delay_ms / 1000 + _REFLECTION_SLACK_S

    def count_lost_probe(self) -> None:
        self._lost_probes += 1

    def age(self, now_s: float, silence_s: float) -> None:
        """A link that falls silent stays a link, and so is never flooded onto, until its port goes down."""
        if self.kind == "unknown" and now_s - self._quiet_since_s >= QUARANTINE_S:
            self.kind = "edge"
        if now_s - self._heard_s > silence_s:
            self.peer = None
        if now_s - self._reflected_s > silence_s or self._lost_probes >= _PROBES_LOST_BY_A_DEAD_LINK:
            self.delay_ms, self._lost_probes, self._samples_needed = None, 0, _LEAST_SAMPLES
            self._samples.clear()

    def make_room(self, now_s: float) -> str | None:
        """On a full port, forget and return a long idle host. Forged addresses evict no active one."""
        idlest = next(iter(self._host_seen_s), None)
        if len(self.hosts) < MAX_HOSTS or idlest is None or now_s < self._host_seen_s[idlest] + _HOST_IDLE_S:
            return None
        self.forget(idlest)
        return idlest

    def learn(self, now_s: float, mac: str, moves: int) -> bool:
        """Return whether there was room."""
        if mac not in self.hosts and len(self.hosts) >= MAX_HOSTS:
            return False
        self._host_seen_s.pop(mac, None)
        self.hosts[mac], self._host_seen_s[mac] = moves, now_s
        return True

    def forget(self, mac: str) -> None:
        del self.hosts[mac], self._host_seen_s[mac]
