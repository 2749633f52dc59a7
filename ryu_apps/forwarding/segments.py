"""A segment is the part of a flow's route that lies in this instance's domain."""

from typing import NamedTuple

from ryu_apps.cluster.routes import Topology, is_lan
from ryu_apps.forwarding.reroute import flow_cookie
from ryu_apps.openflow.messages import OFPP_IN_PORT, Action, Match
from ryu_apps.records import Endpoint
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.state import Switch

MAX_SEGMENTS = 20_000  # In a cache.


class Hop(NamedTuple):
    switch: Switch
    in_port: int
    match: Match
    actions: tuple[Action, ...]  # The rule's. None at all drop the flow.
    outputs: tuple[Action, ...]  # The same for a packet-out, which comes in on no port.
    reached_ms: float  # After the packet leaves the segment's first switch.


class Segment(NamedTuple):
    first: Hop
    rest: tuple[Hop, ...]  # From the last switch backwards.
    cookie: int
    demand: tuple[int, int] | None  # The flow's first and last switch, if it enters the network here.


def find_segment(
    ingress: Endpoint, destination: Endpoint, topology: Topology, switches: Switches
) -> Segment | None:
    end = topology.node_at(destination)
    hops = _hops(ingress, destination, end, topology, switches)
    demand = None if ingress in topology.link_ends or is_lan(end) else (ingress[0], end)
    return Segment(hops[0], tuple(hops[:0:-1]), flow_cookie(end), demand) if hops else None


def _hops(
    ingress: Endpoint, destination: Endpoint, end: int, topology: Topology, switches: Switches
) -> list[Hop]:
    """Follow the route for as long as its switches are ours."""
    (dpid, in_port), lan = ingress, topology.lan_at.get(ingress)
    if lan is not None and (gateway := topology.gateway(lan, end)) != ingress:
        # The LAN has flooded it, and the destination or its gateway has a copy too.
        drop = Hop(switches[dpid], in_port, (("in_port", in_port),), (), (), 0.0)
        return [drop] if gateway or lan == end else []
    if ingress == destination:
        return []
    route, hops, reached_ms = topology.route(dpid, end), [], 0.0
    for position, node in enumerate(route):
        is_switch = not is_lan(node)
        if is_switch and not switches.serves(node):
            break
        out_port, next_port, delay_ms = (
            (destination[1], 0, 0.0) if node == end else topology.step(node, route[position + 1])
        )
        if is_switch:
            actions = (OFPP_IN_PORT if out_port == in_port else out_port,)
            hops.append(
                Hop(switches[node], in_port, (("in_port", in_port),), actions, (out_port,), reached_ms)
            )
        in_port, reached_ms = next_port, reached_ms + delay_ms
    return hops
