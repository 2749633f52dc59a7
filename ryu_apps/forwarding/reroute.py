"""When routes change, find the flow rules that no longer follow them, and no others."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ryu_apps.cluster.routes import Topology, is_lan
from ryu_apps.openflow.messages import Cookie, FlowStats

# By then, another instance has updated its own switches.
_OTHERS_CATCH_UP_S = 5.0


def flow_cookie(destination: int) -> int:
    """Name the flow's last switch or LAN. Two that share a cookie only cost each other a needless setup."""
    return Cookie.FLOW | (zlib.crc32((destination % 2**64).to_bytes(8, "big")) & 0xFFFFFF) << 8


class _Way(NamedTuple):
    """How one switch treats the frames for one destination."""

    out_ports: frozenset[int]
    is_gateway: frozenset[tuple[int, bool]] = frozenset()  # For each of its ports on a LAN.


@dataclass
class Changes:
    stale_cookies: list[int] = field(default_factory=list)
    new_gateways: list[tuple[int, int]] = field(default_factory=list)  # A port, and whose gateway it now is.


class Rerouter:
    def __init__(self, topology: Topology) -> None:
        self._topology, self._changed_s = topology, 0.0
        self._followed: dict[int, Topology] = {}  # The routes that each switch's rules follow.
        # By cookie, the rules to destinations that those routes don't reach. Such a switch may only have lost
        # its controllers, and still forward.
        self._unreached: dict[int, dict[int, _Way]] = {}

    def on_topology(self, now_s: float, topology: Topology) -> None:
        self._topology, self._changed_s = topology, now_s

    def on_served_by_others(self, now_s: float, dpids: Iterable[int]) -> None:
        for dpid in dpids:
            if dpid not in self._followed or now_s > self._changed_s + _OTHERS_CATCH_UP_S:
                self._followed[dpid] = self._topology
                self._unreached.pop(dpid, None)

    def knows_rules_of(self, dpid: int) -> bool:
        return dpid in self._followed

    def adopt(self, dpid: int, rules: Iterable[FlowStats]) -> None:
        """Take in rules from before our start. They stay unless a route is found to differ."""
        ways = self._unreached.setdefault(dpid, {})
        for rule in rules:
            known = ways.get(rule.cookie, _Way(frozenset()))
            is_last_hop = rule.cookie == flow_cookie(dpid)
            ways[rule.cookie] = known if is_last_hop else _Way(known.out_ports.union(rule.out_ports))

    def changes(self, dpid: int) -> Changes:
        followed, changes = self._followed.get(dpid), Changes()
        if followed is self._topology:
            return changes
        self._followed[dpid] = self._topology
        before, now = _ways(followed, dpid) if followed else {}, _ways(self._topology, dpid)
        old = self._unreached.pop(dpid, {}) | {flow_cookie(end): way for end, way in before.items()}
        for end, way in now.items():
            was = old.pop(flow_cookie(end), None)
            # Only a host on this switch can have rules from a time with no route to it.
            if was != way and (was is not None or end != dpid or way.is_gateway):
                changes.stale_cookies.append(flow_cookie(end))
            gained = way.is_gateway - was.is_gateway if was else ()
            changes.new_gateways += [(port, end) for port, is_gateway in gained if is_gateway]
        for lan in filter(is_lan, before.keys() - now.keys()):  # Its hosts now have another cookie.
            changes.stale_cookies.append(flow_cookie(lan))
            old.pop(flow_cookie(lan), None)
        self._unreached[dpid] = old
        return changes


def _ways(topology: Topology, dpid: int) -> dict[int, _Way]:
    lans = [(at, lan) for at, lan in topology.lan_at.items() if at[0] == dpid]
    out_ports = {end: [topology.step(dpid, hop).out_port] for end, hop in topology.first_hops(dpid).items()}
    out_ports[dpid] = []
    return {
        end: _Way(frozenset(ports), frozenset((at[1], topology.gateway(lan, end) == at) for at, lan in lans))
        for end, ports in out_ports.items()
    }
