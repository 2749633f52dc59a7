"""The network as the whole cluster sees it: every instance's report, merged."""

import hashlib
from collections.abc import Iterator

from ryu_apps.config import Config
from ryu_apps.records import Endpoint, PlannedLink, PortReport, Report, SwitchReport


class NetworkView:
    def __init__(self, config: Config) -> None:
        self.reports: dict[str, Report] = {}
        self.connections: dict[int, dict[str, SwitchReport]] = {}
        self.ports: dict[int, dict[int, PortReport]] = {}
        self.links: tuple[PlannedLink, ...] = ()
        self.fingerprint = ""  # Changes when a switch, link, instance or connection comes or goes.
        self._config = config

    def update(self, reports: dict[str, Report]) -> bool:
        """Merge the reports, and return whether any differs from before."""
        if reports == self.reports:
            return False
        self.reports, self.connections = reports, {}
        for name, report in sorted(reports.items()):
            for dpid, switch in report.switches.items():
                self.connections.setdefault(dpid, {})[name] = switch
        self.ports = {dpid: self._latest_ports(dpid) for dpid in self.connections}
        self.links = tuple(sorted(self._links(), key=lambda link: (link.a, link.b)))
        shape = (
            sorted((name, report.site, sorted(report.switches)) for name, report in reports.items()),
            [(link.a, link.b) for link in self.links],
        )
        self.fingerprint = hashlib.sha256(repr(shape).encode()).hexdigest()[:16]
        return True

    def hosts(self) -> Iterator[tuple[str, Endpoint, int]]:
        for dpid, ports in self.ports.items():
            for number, port in ports.items():
                for mac, moves in port.hosts.items():
                    yield mac, (dpid, number), moves

    def _latest_ports(self, dpid: int) -> dict[int, PortReport]:
        """Between two masters, the last one's word stands."""
        claims = [switch for switch in self.connections[dpid].values() if switch.ports is not None]
        if not claims:
            return self.ports.get(dpid, {})
        return max(claims, key=lambda switch: switch.generation or 0).ports or {}

    def _links(self) -> Iterator[PlannedLink]:
        """A link counts once each end has heard the other and has timed it."""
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
                    background_mbps=max(near.load_mbps, far.load_mbps),
                )

    def _capacity_mbps(self, *ends: tuple[Endpoint, PortReport]) -> float:
        """A capacity that is configured at one end overrides the port's speed at the other."""
        given = [self._config.switch(dpid).capacity_mbps.get(port) for (dpid, port), _ in ends]
        return min(filter(None, given), default=min(report.capacity_mbps for _, report in ends))
