"""One connected switch: its role, its ports and its flow table."""

import math
from collections.abc import Collection, Iterable, Mapping

from placement.network import DEFAULT_CAPACITY_MBPS
from ryu_apps.config.schema import Config
from ryu_apps.openflow.generation_id import Generations
from ryu_apps.openflow.messages import (
    OFPP_LOCAL,
    OFPP_MAX,
    Cookie,
    Message,
    PortDesc,
    PortStats,
    PortStatsRequest,
    RuleXid,
)
from ryu_apps.records import ControlReport, Endpoint, PortReport, SwitchReport
from ryu_apps.switch.discovery import Discovery
from ryu_apps.switch.flow_table import FlowTable
from ryu_apps.switch.keepalive import Keepalive
from ryu_apps.switch.port_stats import LoadMeter, coarse_load
from ryu_apps.switch.ports import Port
from ryu_apps.switch.role import Mastership

_NOISE_MS, _NOISE_MBPS, _NOISE_SHARE = 0.25, 0.05, 0.02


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
        self.addresses = addresses
        self.bridge_name: str | None = None
        self.mastership = Mastership(Generations(config.keys))
        self.keepalive = Keepalive()
        self.discovery = Discovery(now_s, dpid, config)
        self.ports = self.discovery.ports
        self.table = FlowTable(dpid)
        self.timed_path: tuple[int, ...] = ()
        self.control: ControlReport | None = None
        self.flooded_probes: int | None = None  # By other apps, as the last audit counted them.
        # The version and the digest of the routes for ingress setup that it holds.
        self.label_routes: tuple[int, int | None] | None = None
        self.received_bytes = self.sent_bytes = 0
        self.coarse_readings = 0  # Port statistics in a row that had no fractions of a second.
        self.packet_ins = 0
        self._counted_from_s: float | None = None
        self._packet_ins_per_s: float | None = None
        self._control_meter = LoadMeter()
        self._config, self._own_config = config, config.switch(dpid)
        self._up_ports: dict[int, PortDesc] = {}
        self.next_stats_s = math.inf
        for port in ports:
            self.on_port_status(now_s, port)

    @property
    def serves(self) -> bool:
        return self.mastership.serves

    @property
    def rtt_ms(self) -> float:
        return self.discovery.rtt.ms

    @property
    def has_rejected_base_rules(self) -> bool:
        return bool(self.table.errors(RuleXid.BASE))

    def start_serving(self, now_s: float, inherited: Mapping[int, PortReport]) -> None:
        for number, port in self._up_ports.items():
            known = inherited.get(number)
            # Another address means another switch under the same id, as when Mininet is started again.
            is_same = known is not None and known.hw_addr in ("", port.hw_addr)
            self.ports[number] = Port(now_s, known if is_same else None, self.discovery.link_timeout_s)
        self._counted_from_s = self._packet_ins_per_s = None
        # Probes of known ports can wait: after a failover, the CPU is needed for packet-ins.
        is_known = all(port.kind != "unknown" for port in self.ports.values())
        (self.discovery.sweep_soon if is_known else self.discovery.sweep_fast)(now_s)
        self.next_stats_s = now_s

    def stop_serving(self) -> None:
        self.ports.clear()
        self.table.forget()
        self.control = None
        self.next_stats_s = math.inf
        self.timed_path, self.flooded_probes, self.label_routes = (), None, None

    def time_new_path(self, now_s: float, path: tuple[int, ...]) -> None:
        """Replace the old path's RTT samples, or packet-outs would be delayed by the wrong time."""
        self.timed_path = path
        self.discovery.forget_rtts()
        self.discovery.sweep_soon(now_s)

    def confirmed_path_rules(self) -> list[int]:
        return self.table.confirmed(Cookie.CONTROL_PATH)

    def is_port_down(self, number: int) -> bool:
        """Slaves get port-status messages too. Those of an unresponsive switch may be out of date."""
        return number not in self._up_ports and not self.keepalive.is_unresponsive

    def on_port_status(self, now_s: float, port: PortDesc) -> None:
        is_local = port.number == OFPP_LOCAL
        if is_local and port.name.isprintable() and port.name.lower() not in ("", "local"):
            self.bridge_name = port.name
        # In band, LOCAL leads to the switch's control stack, which hosts must not reach.
        if port.is_up and (port.number <= OFPP_MAX or (is_local and not self._config.in_band)):
            self._up_ports[port.number] = port
            if self.serves and port.number not in self.ports:
                self.ports[port.number] = Port(now_s, None, self.discovery.link_timeout_s)
                self.discovery.next_sweep_s = now_s
        else:
            self._up_ports.pop(port.number, None)
            self.ports.pop(port.number, None)

    def on_port_stats(self, now_s: float, stats: Iterable[PortStats]) -> None:
        for reading in stats:
            if port := self.ports.get(reading.number):
                port.meter.read(now_s, reading)
                self.coarse_readings = self.coarse_readings + 1 if reading.duration_s is None else 0

    def poll(self, now_s: float, foreign_ends: Collection[Endpoint] = ()) -> list[Message]:
        self.keepalive.expect_reply()
        return self.discovery.start_round(now_s, self.serves, foreign_ends)

    def poll_port_stats(self, now_s: float) -> list[Message]:
        self.next_stats_s = now_s + self._config.stats_interval_s
        self._control_meter.read(now_s, PortStats(0, self.received_bytes, self.sent_bytes, None))
        if self._counted_from_s is not None:
            self._packet_ins_per_s = round(self.packet_ins / (now_s - self._counted_from_s), 1)
        self.packet_ins, self._counted_from_s = 0, now_s
        return [PortStatsRequest()]

    def discrete_state(self) -> object:
        """Return the state whose changes are reported at once: everything but exact measurements."""
        role = self.mastership
        ports = [
            (
                (number, port.kind, port.peer, port.delay_ms is None, port.delay.is_rough, port.bond),
                [(one.end, one.delay_ms is None) for one in port.neighbours.report()]
                if port.neighbours
                else [],
                dict(port.hosts.moves),
                dict(port.hosts.addresses),
                coarse_load(port.load_mbps, self._capacity_mbps(number)),
            )
            for number, port in self.ports.items()
        ]
        state = self.serves, role.role, role.generation, role.refused_as_stale, role.lost_master_role
        is_answering = self.discovery.echo_replies > 0, self.keepalive.is_unresponsive
        rules = self.confirmed_path_rules(), self.label_routes, self.control
        return self.dpid, is_answering, state, ports, rules

    def report(self) -> SwitchReport | None:
        if self.mastership.role is None or not self.discovery.echo_replies or self.keepalive.is_unresponsive:
            return None
        ports = {number: self._port_report(number, port) for number, port in self.ports.items()}
        label_version, label_digest = self.label_routes or (None, None)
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
            self.mastership.has_roles,
            packet_ins_per_s=self._packet_ins_per_s if self.serves else None,
            label_version=label_version,
            label_digest=label_digest,
            control=self.control,
        )

    def measures_much_as(self, report: SwitchReport) -> bool:
        """Whether the measurements differ from those in the report only by noise."""
        pairs = [
            (self.rtt_ms, report.rtt_ms, _NOISE_MS),
            (self._control_meter.load_mbps, report.control_load_mbps, _NOISE_MBPS),
        ]
        if self._config.max_packet_ins_per_s and self.serves:
            pairs.append((self._packet_ins_per_s or 0, report.packet_ins_per_s or 0, 0))
        for number, port in self.ports.items():
            known = (report.ports or {}).get(number)
            if known is None or port.neighbours:
                return False
            pairs.append((port.delay_ms or 0, known.delay_ms or 0, _NOISE_MS))
            pairs.append((port.load_mbps, known.load_mbps, _NOISE_MBPS))
        return all(math.isclose(now, then, rel_tol=_NOISE_SHARE, abs_tol=noise) for now, then, noise in pairs)

    def _capacity_mbps(self, number: int) -> float:
        given_mbps = self._own_config.capacity_mbps.get(number) or self._config.link_capacity_mbps
        return given_mbps or self._up_ports[number].speed_mbps or DEFAULT_CAPACITY_MBPS

    def _port_report(self, number: int, port: Port) -> PortReport:
        hosts = port.hosts.moves.items()
        return PortReport(
            kind=port.kind,
            capacity_mbps=self._capacity_mbps(number),
            load_mbps=round(port.load_mbps, 3),
            peer=port.peer,
            delay_ms=None if port.delay_ms is None else round(port.delay_ms, 3),
            hosts={name: moves for name, moves in hosts if "@" not in name},
            tagged_hosts={name: moves for name, moves in hosts if "@" in name},
            neighbours=port.neighbours.report(),
            hw_addr=self._up_ports[number].hw_addr,
            addresses=dict(port.hosts.addresses),
            is_delay_rough=port.delay.is_rough,
            bond=port.bond,
        )
