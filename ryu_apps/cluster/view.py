"""The network as the whole cluster sees it: every instance's report, merged."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass

from ryu_apps.config.schema import Config
from ryu_apps.openflow.generation_id import newest
from ryu_apps.records import ClusterPlan, Directives, Endpoint, PlannedLink, PortReport, Report, SwitchReport
from ryu_apps.switch.port_stats import coarse_load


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
        self.reports: dict[str, Report] = {}
        self.connections: dict[int, dict[str, SwitchReport]] = {}
        self.ports: dict[int, dict[int, PortReport]] = {}
        self.links: tuple[PlannedLink, ...] = ()
        self.fingerprint = ""  # Changes when a switch, link, instance, connection or directive comes or goes.
        self.directives = Directives()
        self.coarse_loads: list[int] = []
        self._config = config
        self._last_served: dict[int, SwitchReport] = {}
        self._nearest: dict[str, int] = {}

    def update(self, reports: dict[str, Report], directives: Directives) -> bool:
        """Merge the reports, and return whether any differs from before."""
        if (reports, directives) == (self.reports, self.directives):
            return False
        self.reports, self.directives, self.connections = reports, directives, {}
        for name, report in sorted(reports.items()):
            for dpid, switch in report.switches.items():
                self.connections.setdefault(dpid, {})[name] = switch
        # Until a new master reports, the last master's report is used.
        latest = {dpid: self._served(dpid) or self._last_served.get(dpid) for dpid in self.connections}
        self._last_served = {dpid: served for dpid, served in latest.items() if served}
        self.ports = {dpid: (served.ports or {}) if served else {} for dpid, served in latest.items()}
        self.links = tuple(sorted(self._links(), key=lambda link: (link.a, link.b)))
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
        served = self._last_served.get(dpid)
        return served.control_rules if served else ()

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

    def hosts(self) -> Iterator[tuple[str, Endpoint, int]]:
        for dpid, ports in self.ports.items():
            for number, port in ports.items():
                for mac, moves in port.hosts.items():
                    yield mac, (dpid, number), moves

    def _served(self, dpid: int) -> SwitchReport | None:
        name = self.server(dpid)
        return None if name is None else self.connections[dpid][name]

    def _links(self) -> Iterator[PlannedLink]:
        """A link counts once each end has received the other's probes and measured the delay."""
        for dpid, ports in self.ports.items():
            for number, near in ports.items():
                here = dpid, number
                if near.peer is None or near.peer[0] <= dpid:
                    continue
                far = self.ports.get(near.peer[0], {}).get(near.peer[1])
                if far is None or far.peer != here or near.delay_ms is None or far.delay_ms is None:
                    continue
                given_ms = [self._config.switch(end).delay_ms.get(port) for end, port in (here, near.peer)]
                measured_ms = min(near.delay_ms, far.delay_ms)
                yield PlannedLink(
                    here,
                    near.peer,
                    delay_ms=max((delay for delay in given_ms if delay is not None), default=measured_ms),
                    capacity_mbps=self._capacity_mbps((here, near), (near.peer, far)),
                    # From one end, so that one burst is not seen twice and taken for lasting.
                    background_mbps=near.load_mbps or far.load_mbps,
                )

    def _capacity_mbps(self, *ends: tuple[Endpoint, PortReport]) -> float:
        """A capacity that is configured at one end overrides the port's speed at the other."""
        given = [self._config.switch(dpid).capacity_mbps.get(port) for (dpid, port), _ in ends]
        return min(filter(None, given), default=min(report.capacity_mbps for _, report in ends))
