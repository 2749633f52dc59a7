"""Keep the switches' trees and detours in line with the discovered network.

Each master writes its own switches, so for a moment old and new rules may form a loop. Learned routes
override the trees, so every instance sends beacons from before the first write until all masters agree.
"""

import math
import zlib
from collections.abc import Iterator
from dataclasses import replace

from ryu_apps.cluster.view import NetworkView
from ryu_apps.inband.cabling import Cabling
from ryu_apps.inband.control_routes import ControlMap, ControlRoutes
from ryu_apps.inband.route_rules import route_rules
from ryu_apps.openflow.messages import TAKES_ROUTES_GROUP, RuleXid, Send
from ryu_apps.problems import Problems
from ryu_apps.records import ClusterPlan, ControlReport, Endpoint, PlannedLink, Problem
from ryu_apps.switch.flow_table import RuleSet, Wanted
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.standing_rules import StandingRules
from ryu_apps.switch.state import Switch
from ryu_apps.switch.tasks import Tasks

# New routes wait for the network to be steady. While detours serve, the repair of flows goes first.
_STEADY_S, _STEADY_IN_SEARCH_S, _MAX_WAIT_S = 3.0, 0.3, 10.0
_BEACON_LEAD_S = 1.0
_TAKEOVER_S = 2.0  # A new master first serves packet-ins, and only then writes the same routes again.
_DELAY_CHANGE_MS, _DELAY_CHANGE_SHARE = 2.0, 0.25
_DELAY_BITS = 32  # A digest's lower half covers the delays, and its upper half all else.
_PROBLEM_TTL_S = 10.0
_CONNECT_TIMEOUT_S = 30.0


class RouteKeeper:
    def __init__(
        self, switches: Switches, view: NetworkView, standing: StandingRules, tasks: Tasks, problems: Problems
    ) -> None:
        self.is_needed = False  # Whether any switch's script leaves its routes to us.
        self.is_in_force = False  # Whether every switch holds our routes, and they reach everything.
        self.is_current = False  # Whether they also have the plan's links and switches.
        self.controls: dict[int, ControlReport] = {}  # Kept while a switch changes its master.
        self._switches, self._view, self._standing = switches, view, standing
        self._tasks, self._problems = tasks, problems
        self._claims: dict[str, Endpoint] = {}
        self._cablings: dict[int, Cabling] = {}
        self._connections: dict[int, tuple[Switch, float]] = {}  # And since when.
        self._absent_since_s: dict[int, float] = {}
        self._inherited_until_s: dict[int, float] = {}
        self._latest = ControlMap({}, (), {}, {})
        self._changed_s = self._stale_since_s = math.inf
        self._routes, self._digest = ControlRoutes(self._latest), 0
        self._far_ends: dict[Endpoint, Endpoint] = {}
        self._rules: dict[int, RuleSet] = {}
        self._writes_from_s, self._is_writable = math.inf, False

    def review(self, now_s: float, plan: ClusterPlan) -> None:
        self._follow_reports(now_s)
        self.is_needed = any(one.takes_routes for one in self.controls.values()) or any(
            TAKES_ROUTES_GROUP in (switch.table.groups or ()) for switch in self._switches.values()
        )
        if not self.is_needed:
            self.is_in_force = self.is_current = False
            return
        if (latest := _map_of(plan, self.controls, self._view)) != self._latest:
            self._latest, self._changed_s = latest, now_s
        has_our_shape = _agreed_shape(plan, self.controls) == self._digest >> _DELAY_BITS
        self.is_in_force = has_our_shape and self._switches.keys() <= plan.switches.keys()
        # Only while all masters agree may small changes of delay be ignored: a new one knows only the latest.
        self.is_current = latest == self._routes.map or (
            self.is_in_force and _is_near(latest, self._routes.map)
        )
        self._stale_since_s = math.inf if self.is_current else min(now_s, self._stale_since_s)
        steady_s = _STEADY_S if self.is_in_force else _STEADY_IN_SEARCH_S
        if not self.is_current and now_s >= min(
            self._changed_s + steady_s, self._stale_since_s + _MAX_WAIT_S
        ):
            self._adopt(now_s, plan)
        elif not self._is_writable and now_s >= self._writes_from_s:
            self._tasks.add(self._prepare, 0)
        if (
            self._far_ends.keys() != {end for link in plan.links for end in (link.a, link.b)}
            and self.is_current
        ):
            self._note_links(plan)
        for problem in self._network_problems(now_s, plan):
            self._problems.add(now_s, problem, _PROBLEM_TTL_S)

    def leads_to(self, dpid: int, port: int) -> bool:
        """Whether the routes take our own address to this place. Port 0 stands for any."""
        switch = self._switches.get(dpid)
        end = self._routes.map.machines.get(switch.addresses[1]) if switch and switch.addresses else None
        return end is not None and end[0] == dpid and port in (0, end[1])

    def wanted(self, now_s: float, switch: Switch) -> Wanted:
        dpid = switch.dpid
        if switch.table.groups is None:
            return {}
        if switch.control is None:
            self._start_serving(now_s, switch)
        cabling = self._cablings[dpid]
        control = cabling.survey(now_s, self._claims, self._far_ends)
        for problem in cabling.problems(now_s):
            self._problems.add(now_s, problem, _PROBLEM_TTL_S)
        wanted: dict[int, RuleSet] = {}
        holds_routes = now_s < self._inherited_until_s.get(dpid, -math.inf)
        if control.takes_routes and not holds_routes:
            if self._is_writable and dpid not in self._rules and dpid in self._routes.map.names:
                self._rules[dpid] = route_rules(self._routes, dpid)
            if rules := self._rules.get(dpid):
                wanted[RuleXid.CONTROL_ROUTES] = rules
                holds_routes = self._is_writable and switch.table.is_confirmed(RuleXid.CONTROL_ROUTES, rules)
        control = replace(
            control, routes_digest=self._digest if holds_routes and cabling.is_complete else None
        )
        if control != switch.control:
            switch.control = self.controls[dpid] = control
            self._switches.changed.add(dpid)
        return wanted

    def _start_serving(self, now_s: float, switch: Switch) -> None:
        inherited = self.controls.get(switch.dpid)
        self._cablings[switch.dpid] = Cabling(switch, inherited)
        # A switch that has just connected may have restarted, and lost its rules.
        connection, since_s = self._connections.get(switch.dpid, (None, now_s))
        is_known = connection is switch and now_s > since_s + _TAKEOVER_S
        is_same = is_known and inherited is not None and inherited.routes_digest == self._digest
        self._inherited_until_s[switch.dpid] = now_s + _TAKEOVER_S if is_same else -math.inf

    def _follow_reports(self, now_s: float) -> None:
        view, switches = self._view, self._switches
        for dpid, connections in view.connections.items():
            if not switches.serves(dpid) and (server := view.server(dpid)):
                if control := connections[server].control:
                    self.controls[dpid] = control
                else:  # Its master is of an earlier release.
                    self.controls.pop(dpid, None)
        for dpid in self.controls.keys() - view.connections.keys() - switches.keys():
            del self.controls[dpid]
        for dpid in self._connections.keys() - switches.keys():
            for kept in (self._connections, self._cablings, self._rules):
                kept.pop(dpid, None)
        for dpid, switch in switches.items():
            if self._connections.get(dpid, (None,))[0] is not switch:
                self._connections[dpid] = switch, now_s
        claims = {
            at_site.addresses[1]: (report.site, report.site_port)
            for report in view.reports.values()
            if report.site is not None and (at_site := report.switches.get(report.site)) and at_site.addresses
        }
        due = {dpid for dpid, until_s in self._inherited_until_s.items() if now_s >= until_s}
        for dpid in due:
            del self._inherited_until_s[dpid]
        for dpid in sorted(due | {dpid for _, (dpid, _) in claims.items() ^ self._claims.items()}):
            self._standing.check(dpid)
        self._claims = claims

    def _adopt(self, now_s: float, plan: ClusterPlan) -> None:
        latest = self._latest
        self._writes_from_s = now_s + (_BEACON_LEAD_S if self.is_in_force else 0)
        self._routes, self._is_writable = ControlRoutes(latest), False
        self._digest = _hash(_shape(latest)) << _DELAY_BITS | _hash([link.delay_ms for link in latest.links])
        self._inherited_until_s.clear()
        self.is_in_force, self.is_current, self._stale_since_s = False, True, math.inf
        self._note_links(plan)

    def _note_links(self, plan: ClusterPlan) -> None:
        self._far_ends = {near: far for one in plan.links for near, far in ((one.a, one.b), (one.b, one.a))}
        self._check_served()

    def _prepare(self, now_s: float, _: int) -> list[Send]:
        if now_s < self._writes_from_s or self._is_writable:
            return []
        if self._routes.find_next_detour():
            self._tasks.add(self._prepare, 0)
        else:
            self._rules, self._is_writable = {}, True
            self._check_served()
        return []

    def _check_served(self) -> None:
        for switch in self._switches.served():
            self._standing.check(switch.dpid)

    def _network_problems(self, now_s: float, plan: ClusterPlan) -> Iterator[Problem]:
        absent = plan.switches.keys() - self._switches.keys()
        self._absent_since_s = {dpid: self._absent_since_s.get(dpid, now_s) for dpid in absent}
        for dpid, since_s in self._absent_since_s.items():
            if now_s > since_s + _CONNECT_TIMEOUT_S:
                detail = (
                    f"doesn't connect to instance {self._view.own_name}. Run its script with --watch, "
                    "or give it a script that has this instance's address."
                )
                yield Problem("not_connected", detail, dpid)
        owners: dict[str, int] = {}
        for dpid, switch in self._switches.items():
            if switch.addresses and (owner := owners.setdefault(switch.addresses[0], dpid)) != dpid:
                detail = (
                    f"has the same control address, {switch.addresses[0]}, as switch "
                    f"{self._switches.display_name(owner)}. Run switch.sh again with another."
                )
                yield Problem("duplicate_address", detail, dpid)


def are_routes_current(plan: ClusterPlan, view: NetworkView) -> bool:
    """Whether every master reports the same routes, and they are those of the plan's links and switches."""
    servers = {dpid: server for dpid in plan.switches if (server := view.server(dpid))}
    controls = {dpid: one for dpid, name in servers.items() if (one := view.connections[dpid][name].control)}
    return _agreed_shape(plan, controls) == _hash(_shape(_map_of(plan, controls, view)))


def _agreed_shape(plan: ClusterPlan, controls: dict[int, ControlReport]) -> int | None:
    """Return the digest's upper half, if every switch of the plan has the same digest."""
    digests = {one.routes_digest if (one := controls.get(dpid)) else None for dpid in plan.switches}
    agreed = digests.pop() if len(digests) == 1 else None
    return None if agreed is None else agreed >> _DELAY_BITS


def _map_of(plan: ClusterPlan, known: dict[int, ControlReport], view: NetworkView) -> ControlMap:
    """It has only what every instance reads from the store, so that they arrive at the same one."""
    controls = {dpid: known[dpid] for dpid in sorted(plan.switches) if dpid in known}
    admitting = {(dpid, port) for dpid, one in controls.items() for port in one.ports}
    return ControlMap(
        {dpid: plan.switches[dpid].switch_name for dpid in controls},
        tuple(
            PlannedLink(link.a, link.b, link.delay_ms, 0, 0)
            for link in plan.links
            if link.a in admitting and link.b in admitting
        ),
        {address: dpid for dpid in controls if (address := _address(view, dpid))},
        {address: (dpid, port) for dpid, one in controls.items() for address, port in one.machines},
        frozenset(dpid for dpid, one in controls.items() if not one.takes_routes),
    )


def _address(view: NetworkView, dpid: int) -> str | None:
    return next((one.addresses[0] for one in view.connections.get(dpid, {}).values() if one.addresses), None)


def _hash(value: object) -> int:
    return zlib.crc32(repr(value).encode())


def _shape(control: ControlMap) -> object:
    parts = control.names, control.switches, control.machines
    ends = [(link.a, link.b) for link in control.links]
    return [sorted(part.items()) for part in parts], ends, sorted(control.without_detours)


def _is_near(one: ControlMap, other: ControlMap) -> bool:
    def has_near_delay(link: PlannedLink, before: PlannedLink) -> bool:
        return abs(link.delay_ms - before.delay_ms) <= max(
            _DELAY_CHANGE_MS, _DELAY_CHANGE_SHARE * before.delay_ms
        )

    return _shape(one) == _shape(other) and all(map(has_near_delay, one.links, other.links))
