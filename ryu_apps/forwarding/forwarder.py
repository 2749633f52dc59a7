"""Reactive forwarding: one packet-in sets up a flow's whole segment, the hops in this instance's domain."""

from collections import deque
from typing import NamedTuple

from ryu_apps.cluster.routes import Topology
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.forwarding.demand import Demand
from ryu_apps.forwarding.flood import flood
from ryu_apps.forwarding.hosts import Hosts
from ryu_apps.forwarding.rate_limit import FLOOD_COST, REPEAT_COST, SETUP_COST, RateLimiter
from ryu_apps.forwarding.reroute import Rerouter, flow_cookie
from ryu_apps.openflow.match import flow_match, is_forwardable, is_multicast
from ryu_apps.openflow.messages import (
    KIND_MASK,
    OFPP_CONTROLLER,
    OFPP_IN_PORT,
    OFPP_TABLE,
    Cookie,
    FlowAdd,
    FlowDelete,
    Match,
    Message,
    PacketOut,
    Priority,
    Send,
)
from ryu_apps.records import ClusterPlan, Counters, Endpoint
from ryu_apps.switch.registry import Switches
from ryu_apps.ttl_cache import TtlCache

TABLE_MISS_RULE = FlowAdd(Cookie.BASE, Priority.TABLE_MISS, (), (OFPP_CONTROLLER,))

# Longer than a rule takes to arrive and no longer than it stays, so a miss within it needs no new rules.
_SETUP_TTL_S = 1.0
# Shorter than hosts wait before they repeat a broadcast.
_FLOOD_TTL_S = 0.2
# How long a frame for an unknown host waits for another instance to report that host.
_BUFFER_TIMEOUT_S = 0.6
_MAX_BUFFERED = 1000


class _Hop(NamedTuple):
    dpid: int
    in_port: int
    out_port: int
    reached_ms: float  # After the packet leaves the segment's first switch.


class _Setup(NamedTuple):
    out_port: int
    due_s: float | None
    is_first_hop: bool


class Forwarder:
    def __init__(self, config: Config, switches: Switches, rate_limiter: RateLimiter) -> None:
        self._config, self._switches, self._rate_limiter = config, switches, rate_limiter
        self.topology = Topology(ClusterPlan())
        self._topology_basis: object = None
        self._rerouter = Rerouter(self.topology)
        self._is_discovery_over = False
        self.demand = Demand()
        self._last_due_s: dict[int, float] = {}
        self._hosts = Hosts(switches)
        self._setups: TtlCache[tuple[Endpoint, Match], _Setup] = TtlCache(_SETUP_TTL_S)
        self._floods: TtlCache[tuple[int, int], Endpoint] = TtlCache(_FLOOD_TTL_S)
        self._buffered: deque[tuple[float, Endpoint, bytes]] = deque()
        self._flow_setups = self._early_packet_ins = 0

    @property
    def counters(self) -> Counters:
        return Counters(self._flow_setups, self._early_packet_ins)

    def on_plan(self, now_s: float, plan: ClusterPlan) -> list[Send]:
        basis = plan.links, {dpid: one.switch_name for dpid, one in plan.switches.items()}
        self._is_discovery_over |= bool(plan.solved_for)
        if basis != self._topology_basis:
            self._topology_basis, self.topology = basis, Topology(plan)
            self._rerouter.on_topology(now_s, self.topology)
        return [send for dpid in self._switches for send in self.reroute(dpid)]

    def reroute(self, dpid: int) -> list[Send]:
        if not (self._config.forwarding and self._switches.serves(dpid)):
            return []
        return self._delete(dpid, self._rerouter.deletions(dpid, self._is_discovery_over))

    def on_view(self, now_s: float, view: NetworkView) -> list[Send]:
        others = (dpid for dpid in view.connections if not self._switches.serves(dpid) and view.server(dpid))
        self._rerouter.on_served_by_others(now_s, others)
        return self._forget_hosts(self._hosts.merge(view))

    def on_packet_in(self, now_s: float, ingress: Endpoint, frame: bytes) -> list[Send]:
        kind = self._switches[ingress[0]].ports[ingress[1]].kind
        if kind == "link":
            return self._forward(now_s, ingress, frame)[0] if is_forwardable(frame) else []
        if kind == "unknown" or not is_forwardable(frame):
            return self._rate_limiter.charge(now_s, ingress, SETUP_COST)
        deletions = self._forget_hosts(self._hosts.learn(now_s, frame[6:12], ingress))
        sends, cost = self._forward(now_s, ingress, frame)
        return (
            deletions + sends + self._rate_limiter.charge(now_s, ingress, FLOOD_COST if deletions else cost)
        )

    def on_tick(self, now_s: float) -> list[Send]:
        self.topology.precompute(switch.dpid for switch in self._switches.served())
        return self.release_buffered(now_s)

    def release_buffered(self, now_s: float) -> list[Send]:
        sends = []
        for _ in range(len(self._buffered)):
            until_s, ingress, frame = buffered = self._buffered.popleft()
            if not self._switches.serves(ingress[0]):
                continue
            if destination := self._hosts.locate(frame[:6]):
                sends += self._set_up(now_s, until_s - _BUFFER_TIMEOUT_S, ingress, destination, frame)
            elif now_s >= until_s:
                sends += self._flood(now_s, ingress, frame)
            else:
                self._buffered.append(buffered)
        return sends

    def last_due_s(self, dpid: int) -> float | None:
        """Return when the last delayed packet-out for this switch is sent."""
        return self._last_due_s.get(dpid)

    def resubmit_buffered(self, dpid: int) -> list[Send]:
        """Run a switch's buffered frames through its table again, so that they go to its next master."""
        given = [(ingress, frame) for _, ingress, frame in self._buffered if ingress[0] == dpid]
        self._buffered = deque(buffered for buffered in self._buffered if buffered[1][0] != dpid)
        return [Send(dpid, [PacketOut((OFPP_TABLE,), frame, in_port)]) for (_, in_port), frame in given]

    def _forward(self, now_s: float, ingress: Endpoint, frame: bytes) -> tuple[list[Send], float]:
        """Return what to send, and its cost against the port's rate limit."""
        if destination := self._hosts.locate(frame[:6]):
            setups_before = self._flow_setups
            sends = self._set_up(now_s, now_s, ingress, destination, frame)
            return sends, REPEAT_COST if sends and self._flow_setups == setups_before else SETUP_COST
        # Flooded now, it would reach its host once through every domain that already knows the way.
        if self._config.etcd and not is_multicast(frame) and len(self._buffered) < _MAX_BUFFERED:
            self._buffered.append((now_s + _BUFFER_TIMEOUT_S, ingress, frame))
            return [], FLOOD_COST
        return self._flood(now_s, ingress, frame), FLOOD_COST

    def _set_up(
        self, now_s: float, packet_in_s: float, ingress: Endpoint, destination: Endpoint, frame: bytes
    ) -> list[Send]:
        match = flow_match(frame)
        if earlier := self._setups.get(now_s, (ingress, match)):
            self._early_packet_ins += not earlier.is_first_hop
            return [Send(ingress[0], [PacketOut((earlier.out_port,), frame)], earlier.due_s)]
        segment = self._segment(ingress, destination)
        if not segment:
            return []
        self._flow_setups += 1
        if ingress not in self.topology.link_ends:
            self.demand.count(ingress[0], destination[0])
        first, *rest = segment
        hold_ms = self._hold_ms(segment)
        due_s = now_s + hold_ms / 1000 if hold_ms > 0 else None
        if due_s:
            self._last_due_s[first.dpid] = max(due_s, self._last_due_s.get(first.dpid, 0))
        self._setups.put(now_s, (ingress, match), _Setup(first.out_port, due_s, True))
        sends, cookie = [], flow_cookie(destination[0])
        for hop in reversed(rest):
            self._setups.put(now_s, ((hop.dpid, hop.in_port), match), _Setup(hop.out_port, None, False))
            sends.append(Send(hop.dpid, [self._rule(hop, match, cookie)]))
        # The first rule waits with the packet, or later packets would overtake it.
        last: list[Message] = [PacketOut((first.out_port,), frame), self._rule(first, match, cookie)]
        return [*sends, Send(first.dpid, last, due_s, packet_in_s)]

    def _segment(self, ingress: Endpoint, destination: Endpoint) -> list[_Hop]:
        """Follow the route for as long as its switches are ours."""
        if ingress == destination:
            return []
        route = self.topology.route(ingress[0], destination[0])
        segment, in_port, reached_ms = [], ingress[1], 0.0
        for position, dpid in enumerate(route):
            if not self._switches.serves(dpid):
                break
            if dpid == destination[0]:
                segment.append(_Hop(dpid, in_port, destination[1], reached_ms))
            else:
                out_port, next_in_port, delay_ms = self.topology.step(dpid, route[position + 1])
                segment.append(_Hop(dpid, in_port, out_port, reached_ms))
                in_port, reached_ms = next_in_port, reached_ms + delay_ms
        return segment

    def _hold_ms(self, segment: list[_Hop]) -> float:
        """Switches don't buffer a packet that arrives before its rule, so it waits for the last flow-mod."""
        first_ms = self._switches[segment[0].dpid].rtt_ms / 2
        lateness_ms = (self._switches[hop.dpid].rtt_ms / 2 - first_ms - hop.reached_ms for hop in segment[1:])
        return max((late_ms + self._config.rule_margin_ms for late_ms in lateness_ms), default=0.0)

    def _rule(self, hop: _Hop, match: Match, cookie: int) -> FlowAdd:
        out_port = OFPP_IN_PORT if hop.out_port == hop.in_port else hop.out_port
        fields = (("in_port", hop.in_port), *match)
        return FlowAdd(cookie, Priority.FLOW, fields, (out_port,), self._config.flow_idle_s)

    def _flood(self, now_s: float, ingress: Endpoint, frame: bytes) -> list[Send]:
        # The same frame on another port has come round a loop that we can't see, such as a plain bridge.
        key = ingress[0], hash(frame)
        port = self._switches[ingress[0]].ports.get(ingress[1])
        if port is None or (port.kind == "link" and ingress not in self.topology.link_ends):
            return []
        if self._floods.get(now_s, key) not in (None, ingress):
            return []
        sends = flood(frame, ingress, self.topology, self._switches)
        for send in sends:
            self._floods.put(now_s, (send.dpid, key[1]), ingress)
        return sends

    def _forget_hosts(self, macs: list[bytes]) -> list[Send]:
        if not macs or not self._config.forwarding:
            return []
        deletions: list[Message] = [FlowDelete(Cookie.FLOW, (("eth_dst", mac),), KIND_MASK) for mac in macs]
        return [
            send
            for dpid in self._switches
            if self._switches.serves(dpid)
            for send in self._delete(dpid, deletions)
        ]

    def _delete(self, dpid: int, deletions: list[Message]) -> list[Send]:
        """They are sent after any delayed flow-mod, which is just as out of date."""
        if not deletions:
            return []
        self._setups.clear()
        return [Send(dpid, deletions, self.last_due_s(dpid))]
