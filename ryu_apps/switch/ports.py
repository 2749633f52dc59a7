"""What a master has learned about one port: its peer or hosts, its link's delay, and its load."""

from collections import deque

from ryu_apps.records import Endpoint, PortKind, PortReport
from ryu_apps.switch.port_stats import LoadMeter

# A port serves hosts only after this long with no sign of a switch. Flooding onto a link would make a loop.
QUARANTINE_S = 1.0
MAX_HOSTS = 1024

_HOST_IDLE_S = 300.0
_SAMPLE_WINDOW = 8
_MIN_SAMPLES = 3
_MAX_LOST_PROBES = 4
_REFLECTION_SLACK_S = 0.25


class Port:
    def __init__(self, now_s: float, inherited: PortReport | None = None) -> None:
        """`inherited` is what the switch's last master knew, so that a new one need not discover it again."""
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
        # Load is high during a takeover, so the first samples are worse than the inherited delay.
        self._samples_needed = _MIN_SAMPLES if known.delay_ms is None else _SAMPLE_WINDOW

    def on_unverified_probe(self, now_s: float, round_id: int) -> None:
        """Note a probe that may be a replay."""
        self.heard_round_id, self._quiet_since_s = round_id, now_s

    def on_verified_probe(self, now_s: float, peer: Endpoint) -> None:
        self.kind, self.peer, self._heard_s = "link", peer, now_s
        self.hosts.clear()
        self._host_seen_s.clear()

    def reflected(self, now_s: float, probe_rtt_ms: float, echo_rtt_ms: float) -> None:
        self._reflected_s, self._lost_probes = now_s, 0
        self._samples.append((probe_rtt_ms, echo_rtt_ms))
        if len(self._samples) >= self._samples_needed:
            # Queues only ever add time, so the minimum of each is the best estimate.
            probe_ms, echo_ms = map(min, zip(*self._samples, strict=True))
            self.delay_ms = max(0.0, (probe_ms - echo_ms) / 2)

    def has_lost_probe(self, now_s: float, sent_s: float, echoed_s: float) -> bool:
        """The echo sent with the probe was answered, so the link lost it, not the control path."""
        if self.kind != "link" or self.delay_ms is None or self._reflected_s >= sent_s:
            return False
        return now_s > echoed_s + 2 * self.delay_ms / 1000 + _REFLECTION_SLACK_S

    def count_lost_probe(self) -> None:
        self._lost_probes += 1

    def age(self, now_s: float, timeout_s: float) -> None:
        """A link that times out keeps its kind until its port goes down, so it is never flooded onto."""
        if self.kind == "unknown" and now_s - self._quiet_since_s >= QUARANTINE_S:
            self.kind = "edge"
        if now_s - self._heard_s > timeout_s:
            self.peer = None
        if now_s - self._reflected_s > timeout_s or self._lost_probes >= _MAX_LOST_PROBES:
            self.delay_ms, self._lost_probes, self._samples_needed = None, 0, _MIN_SAMPLES
            self._samples.clear()

    def evict_idle_host(self, now_s: float) -> str | None:
        """On a full port, forget and return a long idle host. Spoofed addresses evict no active host."""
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
