"""An instance's part in in-band control: beacons, its site, trees and detours, and control paths."""

from dataclasses import dataclass
from itertools import pairwise

from ryu_apps.cluster.routes import Topology
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.inband.beacons import Beacon, Beacons
from ryu_apps.inband.control_paths import ControlPaths
from ryu_apps.inband.route_keeper import RouteKeeper
from ryu_apps.inband.site import Site
from ryu_apps.openflow.messages import EchoRequest, Send
from ryu_apps.problems import Problems
from ryu_apps.records import ClusterPlan
from ryu_apps.switch.poller import Poller
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.standing_rules import Provider, StandingRules
from ryu_apps.switch.tasks import Tasks

# A review visits every switch, so a large network gets fewer.
_REVIEWED_SWITCHES_PER_S = 1000


@dataclass(frozen=True)
class LinkLost:
    pass


class InBandControl:
    """Out of band it does nothing but nudge connections when a link is lost."""

    def __init__(
        self,
        config: Config,
        switches: Switches,
        view: NetworkView,
        poller: Poller,
        standing: StandingRules,
        tasks: Tasks,
        problems: Problems,
    ) -> None:
        self.writes_rules = config.in_band and not config.advise_only
        self.site = Site(config, switches)
        self._has_subnet = config.in_band and config.control_subnet is not None
        self._switches, self._poller, self._problems = switches, poller, problems
        self._beacons = Beacons(config, switches)
        self._routes = RouteKeeper(switches, view, standing, tasks, problems)
        self._paths = ControlPaths(switches, view, standing, problems)
        self.providers: list[Provider] = [self._routes, self._paths] if self.writes_rules else []
        self._review_s = 0.0

    def on_tick(self, now_s: float, plan: ClusterPlan) -> list[Beacon]:
        if not (self.writes_rules or self._has_subnet):
            return []
        routes, site = self._routes, self.site
        if self.writes_rules and now_s >= self._review_s:
            self._review_s = now_s + len(self._switches) / _REVIEWED_SWITCHES_PER_S
            routes.review(now_s, plan)
            if routes.is_in_force and routes.is_current:
                self._beacons.on_routes_in_force(plan)
        site.update()
        if routes.is_needed:
            is_searching = not (
                routes.is_in_force and site.dpid is not None and routes.leads_to(site.dpid, site.port)
            )
        else:  # An instance that only advises installs no trees, so its beacons never end.
            is_searching = self._has_subnet and not (self._switches and self.writes_rules)
        for problem in site.problems(now_s, is_searching):
            self._problems.add(now_s, problem, ttl_s=1)
        return self._beacons.on_tick(now_s, is_searching, routes.is_needed)

    def on_store_state(self, now_s: float, plan: ClusterPlan) -> None:
        if self.writes_rules:
            self._paths.update(now_s, plan, self._routes.controls)

    def on_topology(self, now_s: float, topology: Topology) -> list[Send | LinkLost]:
        self._beacons.on_topology(topology)
        lost = {frozenset((link.a[0], link.b[0])) for link in topology.lost_links}
        if not lost:
            return []
        if self._beacons.missing_links > 1:  # Detours cover just one.
            self._poller.echo_all_switches(now_s)
        # TCP retransmits what the link lost as soon as a later segment arrives, else only after 200 ms.
        echoes = (
            Send(dpid, [EchoRequest(b"")])
            for dpid, switch in self._switches.items()
            if lost.intersection(map(frozenset, pairwise(switch.timed_path)))
        )
        return [LinkLost(), *echoes]
