"""One packet-in sets up a flow's whole segment: the hops of its route in this instance's domain."""

import math

from msgspec import Struct

from ryu_apps.cluster.routes import Topology
from ryu_apps.config.schema import Config
from ryu_apps.forwarding.demand import Demand
from ryu_apps.forwarding.reroute import Rerouter
from ryu_apps.forwarding.rule_margins import RuleMargins
from ryu_apps.forwarding.segments import MAX_SEGMENTS, Segment, find_segment
from ryu_apps.openflow.match import flow_match
from ryu_apps.openflow.messages import Action, FlowAdd, Message, PacketOut, Priority, Send
from ryu_apps.records import Counters, Endpoint
from ryu_apps.switch.registry import Switches
from ryu_apps.ttl_cache import TtlCache

# Longer than a rule takes to arrive and no longer than it stays, so a miss within it needs no new rules.
_SETUP_TTL_S = 1.0
_PRIORITY = Priority.FLOW
_SLACK_MS = 1.5  # If the later rules have this much time to spare, the packet is sent ahead of them.


class _Setup(Struct, gc=False):
    """What a miss at one hop needs: the packet-out's actions, and when it is due."""

    outputs: tuple[Action, ...]
    due_s: float | None
    margin_ms: float | None  # Of the rule that should have prevented the miss. With none, it is expected.


class FlowSetup:
    def __init__(self, config: Config, switches: Switches, rerouter: Rerouter) -> None:
        self.demand = Demand()
        self.count = 0
        self._config, self._switches, self._rerouter = config, switches, rerouter
        self._last_due_s: dict[int, float] = {}
        self._setups: TtlCache[tuple[int, int, bytes], _Setup] = TtlCache(_SETUP_TTL_S)
        self._segments: dict[tuple[Endpoint, Endpoint], Segment] = {}
        self._margins = RuleMargins(config.rule_margin_ms)
        self._early_packet_ins = 0

    @property
    def counters(self) -> Counters:
        return Counters(self.count, self._early_packet_ins)

    def last_due_s(self, dpid: int) -> float | None:
        """Return when the last delayed packet-out for this switch is sent."""
        return self._last_due_s.get(dpid)

    def forget_segments(self) -> None:
        """The routes have changed, or the switches that we serve."""
        self._segments.clear()

    def reset_margins(self) -> None:
        """They may have made up for a control path's detour, which has now ended."""
        self._margins.reset()

    def change(self, dpid: int, changes: list[Message]) -> list[Send]:
        """Deletions and modifications are sent after any delayed flow-mod, which is just as out of date."""
        if not changes:
            return []
        self._setups.clear()
        return [Send(dpid, changes, self.last_due_s(dpid))]

    def segment(self, ingress: Endpoint, destination: Endpoint, topology: Topology) -> Segment | None:
        if segment := self._segments.get((ingress, destination)):
            return segment
        if len(self._segments) >= MAX_SEGMENTS:
            self._segments.clear()
        if segment := find_segment(ingress, destination, topology, self._switches):
            self._segments[ingress, destination] = segment
            for hop in (segment.first, *segment.rest):
                self._rerouter.on_rule(hop.switch.dpid, topology.node_at(destination), hop.outputs)
        return segment

    def set_up(
        self, now_s: float, packet_in_s: float, ingress: Endpoint, segment: Segment | None, frame: bytes
    ) -> list[Send]:
        (dpid, in_port), flow = ingress, flow_match(frame)
        if earlier := self._setups.get(now_s, (dpid, in_port, flow)):
            if earlier.margin_ms is not None:
                self._early_packet_ins += 1
                self._margins.on_early_packet_in(dpid, earlier.margin_ms)
            return [Send(dpid, [PacketOut(earlier.outputs, frame)] if earlier.outputs else [], earlier.due_s)]
        if segment is None:
            return []
        (switch, _, match, actions, outputs, _), rest, cookie, demand = segment
        self.count += 1
        if demand:
            self.demand.count(demand)
        sends, hold_ms = self._set_up_rest(now_s, segment, flow) if rest else ([], -math.inf)
        due_s = None
        if hold_ms > 0:
            due_s = now_s + hold_ms / 1000
            self._last_due_s[dpid] = max(due_s, self._last_due_s.get(dpid, 0))
        self._setups.put(now_s, (dpid, in_port, flow), _Setup(outputs, due_s, None))
        # The first rule waits with the packet, or later packets would overtake it.
        last: list[Message] = [PacketOut(outputs, frame)] if outputs else []
        if now_s >= switch.table.full_until_s:  # Until then, its packets go by packet-in and packet-out.
            last.append(
                FlowAdd(cookie, _PRIORITY, match, actions, self._config.flow_idle_s, encoded_match=flow)
            )
        sends.insert(0 if hold_ms < -_SLACK_MS else len(sends), Send(dpid, last, due_s, packet_in_s))
        return sends

    def _set_up_rest(self, now_s: float, segment: Segment, flow: bytes) -> tuple[list[Send], float]:
        """Return the later switches' rules, and how long the packet must wait, in ms. It may be negative.

        Switches don't buffer a packet that arrives before its rule, so it waits for the last flow-mod.
        """
        first, idle_s, sends, needed_ms = segment.first.switch, self._config.flow_idle_s, [], -math.inf
        for switch, in_port, match, actions, outputs, reached_ms in segment.rest:
            margin_ms = None if now_s < switch.table.full_until_s else self._margins.take_ms(switch.dpid)
            self._setups.put(now_s, (switch.dpid, in_port, flow), _Setup(outputs, None, margin_ms))
            if margin_ms is not None:
                rule = FlowAdd(segment.cookie, _PRIORITY, match, actions, idle_s, encoded_match=flow)
                sends.append(Send(switch.dpid, [rule]))
                needed_ms = max(needed_ms, switch.rtt_ms / 2 + margin_ms - reached_ms)
        return sends, needed_ms - first.rtt_ms / 2
