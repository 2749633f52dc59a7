"""The network as the whole cluster sees it: every instance's report, merged."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from operator import attrgetter

from ryu_apps.cluster.links import find_lans, find_links, is_rough
from ryu_apps.cluster.reuse import reusing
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
_ABSENT = Report("", None, {})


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
    """An update works only on the switches whose reports are new objects; see reuse.py."""

    def __init__(self, config: Config) -> None:
        self.own_name = config.name
        self.reports: dict[str, Report] = {}
        self.connections: dict[int, dict[str, SwitchReport]] = {}
        self.links: tuple[PlannedLink, ...] = ()
        self.rough_links: frozenset[tuple[Endpoint, Endpoint]] = frozenset()  # Their delays may be far off.
        self.lans: tuple[tuple[Endpoint, ...], ...] = ()
        self.fingerprint = ""  # Changes when a switch, link, instance, connection or directive comes or goes.
        self.fingerprint_changes = 0  # A fingerprint can come back, as after a false failover.
        self.revision = 0  # Rises with those, and with a switch's roles or a directive, but no measurement.
        self.changed_hosts: set[int] = set()  # The switches whose hosts or server the last call changed.
        self.directives = Directives()
        self.coarse_loads: list[int] = []
        self.packet_ins_per_s: dict[int, float] = {}  # By switch.
        self._config = config
        self._servers: dict[int, str | None] = {}
        self._last_served: dict[int, SwitchReport] = {}
        self._link_ports: dict[Endpoint, PortReport] = {}  # Those that probes have reached.
        self._links_from: dict[Endpoint, list[PlannedLink]] = {}  # By their lower ends.
        self._gone_since_s: dict[int, float | None] = {}
        self._nearest: dict[str, int] = {}

    def update(self, reports: dict[str, Report], directives: Directives) -> bool:
        """Merge the reports, and return whether any differs from before."""
        self.changed_hosts = set()
        if (reports, directives) == (self.reports, self.directives):
            return False
        changed, has_new_shape = _differences(self.reports, reports)
        has_new_shape |= directives != self.directives
        self.reports, self.directives = reports, directives
        ordered = sorted(reports.items())
        ends = set[Endpoint]()
        for dpid in sorted(changed):
            old_ports = self.last_ports(dpid)
            self._connect(dpid, {name: one.switches[dpid] for name, one in ordered if dpid in one.switches})
            ends.update(self._update_link_ports(dpid, old_ports))
        if ends:
            has_new_shape |= self._find_links(ends)
        if has_new_shape:
            self._update_fingerprint()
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
        return self._servers.get(dpid)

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

    def hosts(self, dpids: Iterable[int] | None = None) -> Iterator[tuple[str, Endpoint, int]]:
        for dpid in self._last_served if dpids is None else dpids:
            for number, port in self.last_ports(dpid).items():
                for name, moves in (port.hosts | port.tagged_hosts).items():
                    yield name, (dpid, number), moves

    def problems(self, kind: str) -> Iterator[Problem]:
        return (one for report in self.reports.values() for one in report.problems if one.kind == kind)

    def expire(self, now_s: float) -> bool:
        """Forget the switches that have long been disconnected, and return whether there were any."""
        gone = {dpid: now_s if since_s is None else since_s for dpid, since_s in self._gone_since_s.items()}
        self._gone_since_s.update(gone)
        self.changed_hosts = {dpid for dpid in gone if now_s > gone[dpid] + _DISCONNECTED_TIMEOUT_S}
        for dpid in self.changed_hosts:
            del self._last_served[dpid], self._gone_since_s[dpid]
        return bool(self.changed_hosts)

    def _connect(self, dpid: int, connections: dict[str, SwitchReport]) -> None:
        before, old_ports = self.connections.get(dpid, {}), self.last_ports(dpid)
        self.revision += _roles(before) != _roles(connections)
        claims = {name: one for name, one in connections.items() if one.ports is not None}
        latest = newest(one.generation for one in claims.values())
        server = next((name for name, one in claims.items() if one.generation == latest), None)
        # Until a new master reports, the last master's report is used, even across a reconnection.
        if server is not None:
            self._last_served[dpid] = claims[server]
        has_new_server = (server, bool(connections)) != (self.server(dpid), bool(before))
        if has_new_server or _have_other_hosts(old_ports, self.last_ports(dpid)):
            self.changed_hosts.add(dpid)
        if connections:
            self.connections[dpid], self._servers[dpid] = connections, server
            self._gone_since_s.pop(dpid, None)
            rate = self._last_served[dpid].packet_ins_per_s if dpid in self._last_served else None
            self.packet_ins_per_s[dpid] = self.packet_ins_per_s.get(dpid, 0) if rate is None else rate
        else:
            del self.connections[dpid], self._servers[dpid], self.packet_ins_per_s[dpid]
            if dpid in self._last_served:
                self._gone_since_s[dpid] = None

    def _update_link_ports(self, dpid: int, old_ports: Iterable[int]) -> Iterator[Endpoint]:
        """Yield the ends of the links that may have changed."""
        ports = self.last_ports(dpid) if dpid in self.connections else {}
        for number in {*old_ports, *ports}:
            end, port = (dpid, number), ports.get(number)
            before = self._link_ports.pop(end, None)
            if port and (port.peer or port.neighbours):
                self._link_ports[end] = port
            if (port := self._link_ports.get(end)) is not before:
                for one in filter(None, (before, port)):
                    yield from (end, one.peer or end, *(neighbour.end for neighbour in one.neighbours))

    def _find_links(self, ends: set[Endpoint]) -> bool:
        """Return whether a link has come or gone."""
        ports, before = self._link_ports, [(link.a, link.b) for link in self.links]
        known = {(link.a, link.b): link for end in ends for link in self._links_from.pop(end, ())}
        rough = set(self.rough_links - known.keys())
        for link in find_links(self._config, ports, ends & ports.keys()):
            self._links_from.setdefault(link.a, []).append(reusing(known.get((link.a, link.b)), link))
            rough.update([(link.a, link.b)] if is_rough(self._config, ports, link) else ())
        links = sorted(chain.from_iterable(self._links_from.values()), key=attrgetter("a", "b"))
        self.links, self.rough_links = reusing(self.links, tuple(links)), frozenset(rough)
        self.lans = reusing(self.lans, find_lans(ports))
        self.coarse_loads = [coarse_load(link.background_mbps, link.capacity_mbps) for link in self.links]
        return before != [(link.a, link.b) for link in self.links]

    def _update_fingerprint(self) -> None:
        """Instances of every release must arrive at the same one."""
        directives = self.directives
        shape = (
            sorted(directives.pins.items()),
            sorted(directives.drained),
            (directives.priority, directives.replans),
            sorted((name, report.site, sorted(report.switches)) for name, report in self.reports.items()),
            [(link.a, link.b) for link in self.links],
        )
        fingerprint = hashlib.sha256(repr(shape).encode()).hexdigest()[:16]
        self.fingerprint_changes += fingerprint != self.fingerprint
        self.fingerprint = fingerprint
        self.revision += 1

    def _served(self, dpid: int) -> SwitchReport | None:
        name = self.server(dpid)
        return None if name is None else self.connections[dpid][name]


def _differences(old: dict[str, Report], new: dict[str, Report]) -> tuple[set[int], bool]:
    """Return the switches whose reports may differ, and whether an instance or a connection does."""
    changed, has_new_shape = set[int](), old.keys() != new.keys()
    for name in old.keys() | new.keys():
        was, now = old.get(name, _ABSENT), new.get(name, _ABSENT)
        has_new_shape |= was.site != now.site
        if was.switches is not now.switches:
            changed.update(dpid for dpid, one in now.switches.items() if was.switches.get(dpid) is not one)
            changed.update(was.switches.keys() - now.switches.keys())
            has_new_shape |= was.switches.keys() != now.switches.keys()
    return changed, has_new_shape


def _roles(connections: dict[str, SwitchReport]) -> object:
    return [(name, one.generation, one.refused_as_stale, one.is_ousted) for name, one in connections.items()]


def _have_other_hosts(old: dict[int, PortReport], new: dict[int, PortReport]) -> bool:
    def hosts(port: PortReport | None) -> object:
        return (port.hosts, port.tagged_hosts, port.addresses) if port else ({}, {}, {})

    return old is not new and any(
        old.get(at) is not new.get(at) and hosts(old.get(at)) != hosts(new.get(at))
        for at in old.keys() | new.keys()
    )
