"""One packet-in sets up a flow's whole segment: the hops of its route in this instance's domain."""

from typing import NamedTuple

from ryu_apps.cluster.routes import Topology, is_lan
from ryu_apps.config.schema import Config
from ryu_apps.forwarding.demand import Demand
from ryu_apps.forwarding.reroute import flow_cookie
from ryu_apps.openflow.match import flow_match
from ryu_apps.openflow.messages import OFPP_IN_PORT, FlowAdd, Match, Message, PacketOut, Priority, Send
from ryu_apps.records import Counters, Endpoint
from ryu_apps.switch.registry import Switches
from ryu_apps.ttl_cache import TtlCache

# Longer than a rule takes to arrive and no longer than it stays, so a miss within it needs no new rules.
_SETUP_TTL_S = 1.0


class _Hop(NamedTuple):
    dpid: int
    in_port: int
    out_port: int | None  # None drops the flow.
    reached_ms: float  # After the packet leaves the segment's first switch.


class _Setup(NamedTuple):
    out_port: int | None
    due_s: float | None
    is_miss_expected: bool


class FlowSetup:
    def __init__(self, config: Config, switches: Switches) -> None:
        self.demand = Demand()
        self.count = 0
        self._config, self._switches = config, switches
        self._last_due_s: dict[int, float] = {}
        self._setups: TtlCache[tuple[Endpoint, Match], _Setup] = TtlCache(_SETUP_TTL_S)
        self._early_packet_ins = 0

    @property
    def counters(self) -> Counters:
        return Counters(self.count, self._early_packet_ins)

    def last_due_s(self, dpid: int) -> float | None:
        """Return when the last delayed packet-out for this switch is sent."""
        return self._last_due_s.get(dpid)

    def delete(self, dpid: int, deletions: list[Message]) -> list[Send]:
        """They are sent after any delayed flow-mod, which is just as out of date."""
        if not deletions:
            return []
        self._setups.clear()
        return [Send(dpid, deletions, self.last_due_s(dpid))]

    def set_up(
        self,
        now_s: float,
        packet_in_s: float,
        ingress: Endpoint,
        destination: Endpoint,
        frame: bytes,
        topology: Topology,
    ) -> list[Send]:
        match = flow_match(frame)
        if earlier := self._setups.get(now_s, (ingress, match)):
            self._early_packet_ins += not earlier.is_miss_expected
            return [Send(ingress[0], _packet_out(earlier.out_port, frame), earlier.due_s)]
        end = topology.node_at(destination)
        segment = self._segment(ingress, destination, end, topology)
        if not segment:
            return []
        self.count += 1
        if ingress not in topology.link_ends and not is_lan(end):
            self.demand.count(ingress[0], end)
        first, *rest = segment
        hold_ms = self._hold_ms(segment)
        due_s = now_s + hold_ms / 1000 if hold_ms > 0 else None
        if due_s:
            self._last_due_s[first.dpid] = max(due_s, self._last_due_s.get(first.dpid, 0))
        self._setups.put(now_s, (ingress, match), _Setup(first.out_port, due_s, True))
        sends, cookie = [], flow_cookie(end)
        for hop in reversed(rest):
            rule = self._rule(now_s, hop, match, cookie)
            self._setups.put(now_s, ((hop.dpid, hop.in_port), match), _Setup(hop.out_port, None, not rule))
            if rule:
                sends.append(Send(hop.dpid, rule))
        # The first rule waits with the packet, or later packets would overtake it.
        last = _packet_out(first.out_port, frame) + self._rule(now_s, first, match, cookie)
        return [*sends, Send(first.dpid, last, due_s, packet_in_s)]

    def _segment(self, ingress: Endpoint, destination: Endpoint, end: int, topology: Topology) -> list[_Hop]:
        """Follow the route for as long as its switches are ours."""
        lan = topology.lan_at.get(ingress)
        if lan is not None and (gateway := topology.gateway(lan, end)) != ingress:
            # The LAN has flooded it, and the destination or its gateway has a copy too.
            return [_Hop(*ingress, None, 0.0)] if gateway or lan == end else []
        if ingress == destination:
            return []
        route = topology.route(ingress[0], end)
        segment, in_port, reached_ms = [], ingress[1], 0.0
        for position, node in enumerate(route):
            is_switch = not is_lan(node)
            if is_switch and not self._switches.serves(node):
                break
            step = (destination[1], 0, 0.0) if node == end else topology.step(node, route[position + 1])
            if is_switch:
                segment.append(_Hop(node, in_port, step[0], reached_ms))
            in_port, reached_ms = step[1], reached_ms + step[2]
        return segment

    def _hold_ms(self, segment: list[_Hop]) -> float:
        """Switches don't buffer a packet that arrives before its rule, so it waits for the last flow-mod."""
        first_ms = self._switches[segment[0].dpid].rtt_ms / 2
        lateness_ms = (self._switches[hop.dpid].rtt_ms / 2 - first_ms - hop.reached_ms for hop in segment[1:])
        return max((late_ms + self._config.rule_margin_ms for late_ms in lateness_ms), default=0.0)

    def _rule(self, now_s: float, hop: _Hop, match: Match, cookie: int) -> list[Message]:
        """While a switch's table is full, its packets go by packet-in and packet-out."""
        if now_s < self._switches[hop.dpid].table.full_until_s:
            return []
        out_port = OFPP_IN_PORT if hop.out_port == hop.in_port else hop.out_port
        fields, actions = (("in_port", hop.in_port), *match), () if out_port is None else (out_port,)
        return [FlowAdd(cookie, Priority.FLOW, fields, actions, self._config.flow_idle_s)]


def _packet_out(out_port: int | None, frame: bytes) -> list[Message]:
    return [] if out_port is None else [PacketOut((out_port,), frame)]
