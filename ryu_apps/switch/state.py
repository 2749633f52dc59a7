"""One connected switch: its round-trip time and, while this instance serves it, the state of its ports."""

import secrets
from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from placement.network import DEFAULT_CAPACITY_MBPS
from ryu_apps.config.schema import Config
from ryu_apps.openflow.generation_id import Generations
from ryu_apps.openflow.messages import (
    OFPP_LOCAL,
    OFPP_MAX,
    EchoRequest,
    Message,
    PacketOut,
    PortDesc,
    PortStats,
    PortStatsRequest,
)
from ryu_apps.records import PortReport, SwitchReport
from ryu_apps.switch import lldp
from ryu_apps.switch.keepalive import Keepalive
from ryu_apps.switch.port_stats import LoadMeter, coarse_load
from ryu_apps.switch.ports import Port
from ryu_apps.switch.role import Mastership

_FAST_PROBE_INTERVAL_S = 0.3
_LINK_TIMEOUT_PROBES = 3.5
_SLAVE_ECHO_INTERVAL_S = 15.0
_ROUNDS_KEPT = 32
_RTT_WINDOW = 8


@dataclass
class _Round:
    """An echo and the probes that left with it."""

    sent_s: float
    echo_rtt_ms: float | None = None


class Switch:
    def __init__(
        self,
        now_s: float,
        dpid: int,
        ports: Iterable[PortDesc],
        addresses: tuple[str, str] | None,
        config: Config,
    ) -> None:
        self.dpid = dpid
        self.mastership = Mastership(Generations(config.cluster_key))
        self.keepalive = Keepalive()
        self.addresses = addresses
        self.bridge_name: str | None = None
        self.groups: set[int] | None = None  # None until the switch has listed them.
        self.ports: dict[int, Port] = {}  # Those that are up, and only while we serve.
        self.rtt_ms = 0.0
        self.timed_path: tuple[int, ...] = ()
        # By label: the token of the echo that will confirm the rule, or None once it has.
        self.path_rules: dict[int, bytes | None] = {}
        self.received_bytes = self.sent_bytes = 0
        self._control_meter = LoadMeter()
        self._config, self._own_config, self._key = config, config.switch(dpid), config.cluster_key.encode()
        self._link_timeout_s = _LINK_TIMEOUT_PROBES * max(config.probe_interval_s, 1)
        self._speeds_mbps: dict[int, float] = {}
        self._rounds: dict[int, _Round] = {}
        self._last_round = _Round(now_s)
        self._rtts_ms: deque[float] = deque(maxlen=_RTT_WINDOW)
        self.next_round_s = self._next_stats_s = now_s
        self._fast_rounds = 0  # They collect the first samples for a new master or a new port.
        for port in ports:
            self.on_port_status(now_s, port)

    @property
    def serves(self) -> bool:
        return self.mastership.serves

    def start_serving(self, now_s: float, inherited: Mapping[int, PortReport]) -> None:
        self.ports = {number: Port(now_s, inherited.get(number)) for number in self._speeds_mbps}
        self._fast_rounds = _RTT_WINDOW
        self.next_round_s = self._next_stats_s = now_s

    def stop_serving(self) -> None:
        self.ports, self.path_rules, self.timed_path = {}, {}, ()

    def time_new_path(self, now_s: float, path: tuple[int, ...]) -> None:
        """Replace the old path's RTT samples, or packet-outs would be delayed by the wrong time."""
        self.timed_path, self.next_round_s, self._fast_rounds = path, now_s, _RTT_WINDOW

    def confirmed_path_rules(self) -> list[int]:
        return [label for label, awaited in self.path_rules.items() if awaited is None]

    def is_port_down(self, number: int) -> bool:
        """Slaves get port-status messages too. Those of an unresponsive switch may be out of date."""
        return number not in self._speeds_mbps and not self.keepalive.is_unresponsive

    def on_port_status(self, now_s: float, port: PortDesc) -> None:
        if port.number == OFPP_LOCAL and port.name.isprintable() and port.name.lower() not in ("", "local"):
            self.bridge_name = port.name
        if port.is_up and port.number <= OFPP_MAX:
            self._speeds_mbps[port.number] = port.speed_mbps
            if self.serves and port.number not in self.ports:
                self.ports[port.number] = Port(now_s)
                self.next_round_s = now_s
        else:
            self._speeds_mbps.pop(port.number, None)
            self.ports.pop(port.number, None)

    def on_port_stats(self, now_s: float, counters: Iterable[PortStats]) -> None:
        for reading in counters:
            if port := self.ports.get(reading.number):
                port.meter.read(now_s, reading)

    def on_echo_reply(self, now_s: float, token: bytes) -> None:
        if sent := self._rounds.get(int.from_bytes(token, "big")):
            sent.echo_rtt_ms = (now_s - sent.sent_s) * 1000
            self._rtts_ms.append(sent.echo_rtt_ms)
            self.rtt_ms = min(self._rtts_ms)

    def on_probe(self, now_s: float, in_port: int, frame: bytes) -> None:
        probe, port = lldp.parse(frame, self._key), self.ports.get(in_port)
        if probe is None or port is None:
            return
        is_own = (probe.dpid, probe.port) == (self.dpid, in_port)
        if not lldp.is_reflected(frame):
            if not is_own:
                self._on_neighbour_probe(now_s, port, probe)
        elif is_own and (sent := self._rounds.get(probe.round_id)) and sent.echo_rtt_ms is not None:
            port.reflected(now_s, (now_s - sent.sent_s) * 1000, sent.echo_rtt_ms)

    def is_round_due(self, now_s: float) -> bool:
        """A lost probe is repeated at once, so that a dead link is found in about a second."""
        if self.keepalive.is_late:
            return False  # More probes would only queue behind the last.
        return now_s >= self.next_round_s or bool(self._ports_with_lost_probe(now_s))

    def poll(self, now_s: float) -> list[Message]:
        """Start a round. The echo and the probes leave together, so they take the same control path."""
        round_id = secrets.randbits(64)
        for port in self._ports_with_lost_probe(now_s):
            port.count_lost_probe()
        self._rounds[round_id] = self._last_round = _Round(now_s)
        self.keepalive.expect_reply()
        if len(self._rounds) > _ROUNDS_KEPT:
            del self._rounds[next(iter(self._rounds))]
        messages: list[Message] = []
        interval_s = self._config.probe_interval_s if self.serves else _SLAVE_ECHO_INTERVAL_S
        for number, port in self.ports.items():
            port.age(now_s, self._link_timeout_s)
            probe = lldp.Probe(self.dpid, number, round_id, port.heard_round_id)
            messages.append(PacketOut((number,), lldp.build(probe, self._key)))
        # The echo goes last, so that subtracting its RTT also removes the switch's time for the probes.
        messages.append(EchoRequest(round_id.to_bytes(8, "big")))
        if any(port.kind == "unknown" for port in self.ports.values()):
            self._fast_rounds = _RTT_WINDOW
        if self._fast_rounds:
            self._fast_rounds -= 1
            interval_s = min(interval_s, _FAST_PROBE_INTERVAL_S)
        self.next_round_s = now_s + interval_s
        return messages

    def poll_port_stats(self, now_s: float) -> list[Message]:
        if not self.serves or now_s < self._next_stats_s or self.keepalive.is_late:
            return []
        self._next_stats_s = now_s + self._config.stats_interval_s
        self._control_meter.read(now_s, PortStats(0, self.received_bytes, self.sent_bytes, None))
        return [PortStatsRequest()]

    def discrete_state(self) -> object:
        """Return the state whose changes are reported at once: everything but exact measurements."""
        role = self.mastership
        ports = [
            (number, port.kind, port.peer, port.delay_ms is None, dict(port.hosts), self._coarse_load(number))
            for number, port in self.ports.items()
        ]
        state = self.serves, role.role, role.generation, role.refused_as_stale, role.lost_master_role
        return (
            self.dpid,
            bool(self._rtts_ms),
            self.keepalive.is_unresponsive,
            state,
            ports,
            self.confirmed_path_rules(),
        )

    def report(self) -> SwitchReport | None:
        if self.mastership.role is None or not self._rtts_ms or self.keepalive.is_unresponsive:
            return None
        ports = {number: self._port_report(number, port) for number, port in self.ports.items()}
        return SwitchReport(
            round(self.rtt_ms, 3),
            self.mastership.generation,
            self.mastership.refused_as_stale,
            ports if self.serves else None,
            self.addresses,
            round(self._control_meter.load_mbps, 4),
            tuple(self.confirmed_path_rules()),
            self.mastership.lost_master_role,
            self.mastership.role.name.lower(),
            self.bridge_name,
        )

    def _on_neighbour_probe(self, now_s: float, port: Port, probe: lldp.Probe) -> None:
        quoted = self._rounds.get(probe.heard_round_id)
        is_fresh = quoted is not None and now_s - quoted.sent_s < self._link_timeout_s
        if port.peer is None or not is_fresh:  # The link is not yet confirmed at both ends.
            self.next_round_s, self._fast_rounds = now_s, _RTT_WINDOW
        port.on_unverified_probe(now_s, probe.round_id)
        if is_fresh:
            port.on_verified_probe(now_s, (probe.dpid, probe.port))

    def _ports_with_lost_probe(self, now_s: float) -> list[Port]:
        last = self._last_round
        if last.echo_rtt_ms is None:
            return []
        echoed_s = last.sent_s + last.echo_rtt_ms / 1000
        return [port for port in self.ports.values() if port.has_lost_probe(now_s, last.sent_s, echoed_s)]

    def _capacity_mbps(self, number: int) -> float:
        given_mbps = self._own_config.capacity_mbps.get(number) or self._config.link_capacity_mbps
        return given_mbps or self._speeds_mbps[number] or DEFAULT_CAPACITY_MBPS

    def _coarse_load(self, number: int) -> int:
        return coarse_load(self.ports[number].meter.load_mbps, self._capacity_mbps(number))

    def _port_report(self, number: int, port: Port) -> PortReport:
        return PortReport(
            kind=port.kind,
            capacity_mbps=self._capacity_mbps(number),
            load_mbps=round(port.meter.load_mbps, 3),
            peer=port.peer,
            delay_ms=None if port.delay_ms is None else round(port.delay_ms, 3),
            hosts=dict(port.hosts),
        )
