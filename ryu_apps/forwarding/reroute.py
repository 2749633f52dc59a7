"""When routes change, find the flow rules that no longer follow them, and no others."""

import zlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from ryu_apps.cluster.live_network import LiveNetwork
from ryu_apps.cluster.routes import Topology, is_lan
from ryu_apps.openflow.messages import OFPP_IN_PORT, Action, Cookie, FlowStats

# By then, another instance has updated its own switches.
_OTHERS_CATCH_UP_S = 5.0


@cache
def flow_cookie(destination: int) -> int:
    """Name the flow's last switch or LAN. Two that share a cookie only cost each other a needless setup."""
    return Cookie.FLOW | (zlib.crc32((destination % 2**64).to_bytes(8, "big")) & 0xFFFFFF) << 8


class NextHop(NamedTuple):
    """How one switch treats the frames for one destination."""

    out_ports: frozenset[Action] = frozenset()
    is_gateway: frozenset[tuple[int, bool]] = frozenset()  # For each of its ports on a LAN.

    def agrees_with(self, route: "NextHop") -> bool:
        return self.out_ports <= route.out_ports and self.is_gateway == route.is_gateway


@dataclass
class Changes:
    stale_cookies: set[int] = field(default_factory=set)
    new_gateways: list[tuple[int, int]] = field(default_factory=list)  # A port, and whose gateway it now is.


class Rerouter:
    """It notes the destinations to which each switch has rules, and checks only those.

    Until a switch has listed its rules, it may have one to any destination, by the routes that it followed.
    """

    def __init__(self, network: LiveNetwork) -> None:
        self._network, self._changed_s = network, 0.0
        self._followed: dict[int, Topology] = {}
        self._installed: defaultdict[int, dict[int, NextHop]] = defaultdict(dict)  # By switch and cookie.
        self._listed: set[int] = set()
        self._destinations: defaultdict[int, set[int]] = defaultdict(set)  # By cookie; past ones too.

    def on_topology(self, now_s: float) -> None:
        topology, self._changed_s = self._network.topology, now_s
        for end in (*topology.dpids, *topology.lan_at.values()):
            self._destinations[flow_cookie(end)].add(end)

    def on_served_by_others(self, now_s: float, dpids: Iterable[int]) -> None:
        for dpid in dpids:
            if dpid not in self._followed or now_s > self._changed_s + _OTHERS_CATCH_UP_S:
                self._followed[dpid] = self._network.topology
                self._installed.pop(dpid, None)

    def on_serving(self, dpid: int) -> None:
        self._listed.discard(dpid)

    def on_rule(self, dpid: int, end: int, out_ports: Iterable[Action]) -> None:
        """Note a rule that we install by the present routes."""
        hop = NextHop(
            frozenset(() if end == dpid else out_ports), _gateways(self._network.topology, dpid, end)
        )
        self._note(dpid, flow_cookie(end), hop)

    def adopt(self, dpid: int, rules: Iterable[FlowStats], has_more: bool) -> None:
        """Take in the rules that a switch lists. They stay unless a route is found to differ."""
        for rule in rules:
            if rule.cookie != Cookie.LABELLED_FLOW:
                in_port = dict(rule.match).get("in_port")
                ports = (
                    in_port if one == OFPP_IN_PORT and isinstance(in_port, int) else one
                    for one in rule.out_ports
                )
                self._note(
                    dpid, rule.cookie, NextHop(frozenset(() if rule.cookie == flow_cookie(dpid) else ports))
                )
        if not has_more:
            self._listed.add(dpid)

    def knows_routes_of(self, dpid: int) -> bool:
        return dpid in self._followed

    def must_check_all(self, dpid: int) -> bool:
        """Whether `changes` would have to compare the routes to every destination."""
        return dpid not in self._listed and self._followed.get(dpid) is not self._network.topology

    def may_have_rule(self, dpid: int, end: int) -> bool:
        return dpid not in self._listed or flow_cookie(end) in self._installed[dpid]

    def changes(self, dpid: int) -> Changes:
        """The caller must delete the stale rules, which are forgotten."""
        topology, followed, changes = self._network.topology, self._followed.get(dpid), Changes()
        if followed is topology:
            return changes
        self._followed[dpid], installed = topology, self._installed[dpid]
        if dpid not in self._listed:
            changes.stale_cookies = self._stale_if_installed(dpid, followed)
        for cookie, was in installed.items():
            for end in self._destinations.get(cookie, ()):
                # A switch with no route to it may only have lost its controllers, and still forward.
                hop = _next_hop(topology, dpid, end)
                if not was.agrees_with(hop) if hop else is_lan(end):
                    changes.stale_cookies.add(cookie)
        for cookie in changes.stale_cookies:
            installed.pop(cookie, None)
        if followed and dpid in topology.lan_ports:
            before = _next_hops(followed, dpid)
            for end, hop in _next_hops(topology, dpid).items():
                gained = hop.is_gateway - before[end].is_gateway if end in before else ()
                changes.new_gateways += [(port, end) for port, is_gateway in gained if is_gateway]
        return changes

    def _stale_if_installed(self, dpid: int, followed: Topology | None) -> set[int]:
        before, stale = _next_hops(followed, dpid) if followed else {}, set()
        for end, hop in _next_hops(self._network.topology, dpid).items():
            was = before.pop(end, None)
            # Only a host on this switch can have rules from a time with no route to it.
            is_unknown = flow_cookie(end) not in self._installed[dpid] and (end != dpid or hop.is_gateway)
            if was != hop if was else is_unknown:
                stale.add(flow_cookie(end))
        for end, was in before.items():
            self._note(dpid, flow_cookie(end), was)
        return stale

    def _note(self, dpid: int, cookie: int, hop: NextHop) -> None:
        known = self._installed[dpid].setdefault(cookie, hop)
        if known != hop:
            both = NextHop(known.out_ports | hop.out_ports, known.is_gateway | hop.is_gateway)
            self._installed[dpid][cookie] = both


def _gateways(topology: Topology, dpid: int, end: int) -> frozenset[tuple[int, bool]]:
    lans = topology.lan_ports.get(dpid, {}).items()
    return frozenset((port, topology.gateway(lan, end) == (dpid, port)) for port, lan in lans)


def _next_hop(topology: Topology, dpid: int, end: int) -> NextHop | None:
    if end == dpid:
        return NextHop(is_gateway=_gateways(topology, dpid, end))
    if (node := topology.first_hop(dpid, end)) is None:
        return None
    return NextHop(frozenset([topology.step(dpid, node).out_port]), _gateways(topology, dpid, end))


def _next_hops(topology: Topology, dpid: int) -> dict[int, NextHop]:
    return {end: hop for end in (dpid, *topology.parents(dpid)) if (hop := _next_hop(topology, dpid, end))}
