"""A switch's part of the trees and detours, as OpenFlow rules."""

import socket
from collections.abc import Iterator

from msgspec.structs import replace

from ryu_apps.inband.control_routes import ControlRoutes
from ryu_apps.openflow.match import ARP, IPV4, OFPVID_PRESENT
from ryu_apps.openflow.messages import (
    Action,
    Cookie,
    FlowAdd,
    FlowDelete,
    GroupAction,
    LoadBits,
    Match,
    Priority,
    RuleXid,
    failover_group,
)
from ryu_apps.switch.flow_table import RuleSet

# The timeout removes what an earlier master left behind, and the detours of links that have gone. Those must
# outlast their links, because old control paths still lead there.
_TIMEOUT_S, _RENEW_S = 3600, 1200
_RETRY_S = 2.0
_ADMITTED = "reg7_masked", (1).to_bytes(4, "big") * 2
_VLAN_ID_BITS = 12


def route_rules(routes: ControlRoutes, dpid: int) -> RuleSet:
    rules = tuple(_rules(routes, dpid))
    return RuleSet(Cookie.CONTROL_ROUTE, rules, renew_s=_RENEW_S, retry_s=_RETRY_S, retire=_retire)


def _rules(routes: ControlRoutes, dpid: int) -> Iterator[FlowAdd | FlowDelete]:
    for address, port, is_link in routes.routes(dpid):
        packed, action = socket.inet_aton(address), GroupAction(failover_group(port)) if is_link else port
        to_address = ("eth_type", IPV4), ("ipv4_dst", packed)
        yield _rule(Priority.CONTROL_TREE, to_address, action)
        yield _rule(Priority.CONTROL_TREE, (("eth_type", ARP), ("arp_tpa", packed)), action)
        if not is_link:  # A path to the instance's former site would lead past it.
            yield FlowDelete(Cookie.CONTROL_PATH, to_address)
    for in_port, in_tag, out_port, out_tag in routes.swaps(dpid):
        actions = (LoadBits("vlan_tci", _VLAN_ID_BITS, out_tag), out_port) if out_port else ()
        match = ("in_port", in_port), ("vlan_vid", OFPVID_PRESENT | in_tag), _ADMITTED
        yield _rule(Priority.DISCOVERED_DETOUR, match, *actions)


def _rule(priority: Priority, match: Match, *actions: Action) -> FlowAdd:
    return FlowAdd(
        Cookie.CONTROL_ROUTE,
        priority,
        match,
        actions,
        hard_timeout_s=_TIMEOUT_S,
        send_flow_removed=True,
        xid=RuleXid.CONTROL_ROUTES,
    )


def _retire(rule: FlowAdd) -> FlowAdd:
    """A deletion would come back as the loss of a wanted rule."""
    if rule.priority == Priority.DISCOVERED_DETOUR:
        return replace(rule, send_flow_removed=False)
    return replace(rule, actions=(), hard_timeout_s=1, send_flow_removed=False)
