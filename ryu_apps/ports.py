"""What a master has learnt about one port: what is on it, how far away, and how busy it is."""

from collections import deque

from ryu_apps.records import Endpoint, PortKind, PortReport
from ryu_apps.utilization import LoadMeter

# A port serves hosts only after this long with no sign of a switch. Flooding onto a link would make a loop.
QUARANTINE_S = 1.0
MAX_HOSTS = 1024

_SAMPLE_WINDOW = 8
_LEAST_SAMPLES = 3


class Port:
    def __init__(self, now_s: float, inherited: PortReport | None = None) -> None:
        """`inherited` is what the switch's last master knew, so that a new one has no blind spell."""
        known = inherited or PortReport("unknown", 0)
        self.kind: PortKind = known.kind
        self.peer = known.peer
        self.delay_ms = known.delay_ms
        self.hosts = dict(known.hosts)
        self.meter = LoadMeter(known.load_mbps)
        self._up_since_s = self._heard_s = self._reflected_s = now_s
        self._samples: deque[tuple[float, float]] = deque(maxlen=_SAMPLE_WINDOW)

    def heard_from(self, now_s: float, peer: Endpoint) -> None:
        self._become_link()
        self.peer, self._heard_s = peer, now_s

    def reflected(self, now_s: float, probe_rtt_ms: float, echo_rtt_ms: float) -> None:
        self._become_link()
        self._reflected_s = now_s
        self._samples.append((probe_rtt_ms, echo_rtt_ms))
        if len(self._samples) >= _LEAST_SAMPLES:
            # Queues only ever add time, so the least of each is the best estimate.
            probe_ms, echo_ms = map(min, zip(*self._samples, strict=True))
            self.delay_ms = max(0.0, (probe_ms - echo_ms) / 2)

    def age(self, now_s: float, silence_s: float) -> None:
        """A link that falls silent stays a link, and so is never flooded onto, until its port goes down."""
        if self.kind == "unknown" and now_s - self._up_since_s >= QUARANTINE_S:
            self.kind = "edge"
        if now_s - self._heard_s > silence_s:
            self.peer = None
        if now_s - self._reflected_s > silence_s:
            self.delay_ms = None
            self._samples.clear()

    def learn(self, mac: str, moves: int) -> None:
        self.hosts[mac] = moves
        if len(self.hosts) > MAX_HOSTS:
            del self.hosts[next(iter(self.hosts))]

    def _become_link(self) -> None:
        self.kind = "link"
        self.hosts.clear()
