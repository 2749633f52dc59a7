"""The network as the whole cluster sees it: every instance's report, merged."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

from ryu_apps.cluster.links import find_lans, find_links
from ryu_apps.config.schema import Config
from ryu_apps.openflow.generation_id import newest
from ryu_apps.records import (
    ClusterPlan,
    Directives,
    Endpoint,
    PlannedLink,
    PortReport,
    Problem,
    Report,
    SwitchReport,
)
from ryu_apps.switch.port_stats import coarse_load

# A disconnected switch goes on forwarding, so its hosts are kept for this long.
_DISCONNECTED_TIMEOUT_S = 3600.0


@dataclass(frozen=True)
class ClusterState:
    """What one instance knows at one moment. Nothing in it changes afterwards."""

    reports: dict[str, Report]
    failed: dict[str, Report]  # The last reports of instances whose heartbeats have stopped.
    own_report: Report | None  # Unlike that in `reports`, it is fresh while etcd is unreachable.
    sites: dict[str, int]
    links: tuple[PlannedLink, ...]
    fingerprint: str
    plan: ClusterPlan
    leader: str | None
    directives: Directives


class NetworkView:
    def __init__(self, config: Config) -> None:
        self.own_name = config.name
        self.reports: dict[str, Report] = {}
        self.connections: dict[int, dict[str, SwitchReport]] = {}
        self.links: tuple[PlannedLink, ...] = ()
        self.lans: tuple[tuple[Endpoint, ...], ...] = ()
        self.fingerprint = ""  # Changes when a switch, link, instance, connection or directive comes or goes.
        self.directives = Directives()
        self.coarse_loads: list[int] = []
        self.packet_ins_per_s: dict[int, float] = {}  # By switch.
        self._config = config
        self._last_served: dict[int, SwitchReport] = {}
        self._gone_since_s: dict[int, float] = {}
        self._nearest: dict[str, int] = {}

    def update(self, reports: dict[str, Report], directives: Directives) -> bool:
        """Merge the reports, and return whether any differs from before."""
        if (reports, directives) == (self.reports, self.directives):
            return False
        self.reports, self.directives, self.connections = reports, directives, {}
        for name, report in sorted(reports.items()):
            for dpid, switch in report.switches.items():
                self.connections.setdefault(dpid, {})[name] = switch
        # Until a new master reports, the last master's report is used, even across a reconnection.
        self._last_served |= {dpid: served for dpid in self.connections if (served := self._served(dpid))}
        rates = {dpid: one.packet_ins_per_s for dpid, one in self._last_served.items()}
        self.packet_ins_per_s = {
            dpid: self.packet_ins_per_s.get(dpid, 0) if (rate := rates.get(dpid)) is None else rate
            for dpid in self.connections
        }
        ports = {(dpid, at): port for dpid in self.connections for at, port in self.last_ports(dpid).items()}
        self.links, self.lans = find_links(self._config, ports), find_lans(ports)
        self.coarse_loads = [coarse_load(link.background_mbps, link.capacity_mbps) for link in self.links]
        shape = (
            sorted(directives.pins.items()),
            sorted(directives.drained),
            (directives.priority, directives.replans),
            sorted((name, report.site, sorted(report.switches)) for name, report in reports.items()),
            [(link.a, link.b) for link in self.links],
        )
        self.fingerprint = hashlib.sha256(repr(shape).encode()).hexdigest()[:16]
        return True

    def cluster_state(
        self, failed: dict[str, Report], own_report: Report | None, plan: ClusterPlan, leader: str | None
    ) -> ClusterState:
        sites = {name: report.site for name, report in failed.items()}
        sites |= {name: self.site(name) for name in self.reports}
        return ClusterState(
            reports=self.reports,
            failed=failed,
            own_report=own_report,
            sites={name: site for name, site in sites.items() if site is not None},
            links=self.links,
            fingerprint=self.fingerprint,
            plan=plan,
            leader=leader,
            directives=self.directives,
        )

    def server(self, dpid: int) -> str | None:
        """Return the instance that says that it serves the switch; of two, the one with the later id."""
        claims = {name: one for name, one in self.connections.get(dpid, {}).items() if one.ports is not None}
        latest = newest(one.generation for one in claims.values())
        return next((name for name, one in claims.items() if one.generation == latest), None)

    def control_rules(self, dpid: int) -> tuple[int, ...]:
        served = self._last_served.get(dpid) if dpid in self.connections else None
        return served.control_rules if served else ()

    def label_version(self, dpid: int) -> int | None:
        served = self._last_served.get(dpid) if dpid in self.connections else None
        return served.label_version if served else None

    def control_load_mbps(self, dpid: int) -> float:
        served = self._served(dpid)
        return served.control_load_mbps if served else 0.0

    def site(self, name: str) -> int | None:
        """Without a configured site, the nearest switch, kept while it is connected to ignore noise."""
        site, switches = self.reports[name].site, self.reports[name].switches
        if site is not None or not switches:
            return site
        if self._nearest.get(name) not in switches:
            self._nearest[name] = min(switches, key=lambda dpid: switches[dpid].rtt_ms)
        return self._nearest[name]

    def last_ports(self, dpid: int) -> dict[int, PortReport]:
        served = self._last_served.get(dpid)
        return served.ports or {} if served else {}

    def hosts(self) -> Iterator[tuple[str, Endpoint, int]]:
        for dpid in self._last_served:
            for number, port in self.last_ports(dpid).items():
                for name, moves in (port.hosts | port.tagged_hosts).items():
                    yield name, (dpid, number), moves

    def problems(self, kind: str) -> Iterator[Problem]:
        return (one for report in self.reports.values() for one in report.problems if one.kind == kind)

    def expire(self, now_s: float) -> bool:
        """Forget the switches that have long been disconnected, and return whether there were any."""
        gone = self._last_served.keys() - self.connections.keys()
        self._gone_since_s = {dpid: self._gone_since_s.get(dpid, now_s) for dpid in gone}
        expired = [dpid for dpid in gone if now_s > self._gone_since_s[dpid] + _DISCONNECTED_TIMEOUT_S]
        for dpid in expired:
            del self._last_served[dpid]
        return bool(expired)

    def _served(self, dpid: int) -> SwitchReport | None:
        name = self.server(dpid)
        return None if name is None else self.connections[dpid][name]
