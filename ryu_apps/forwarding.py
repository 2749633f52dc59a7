"""Reactive forwarding: one request sets up a flow's whole run through this instance's switches."""

from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

from ryu_apps import frames
from ryu_apps.config import Config
from ryu_apps.demand import Demand
from ryu_apps.flooding import flood
from ryu_apps.hosts import Hosts
from ryu_apps.messages import (
    CONTROLLER,
    IN_PORT,
    TABLE,
    AddRule,
    Cookie,
    DeleteRules,
    Match,
    PacketOut,
    Priority,
    Send,
)
from ryu_apps.recent import Recent
from ryu_apps.records import ClusterPlan, Counters, Endpoint
from ryu_apps.switch import Switch
from ryu_apps.topology import Topology
from ryu_apps.view import NetworkView

TABLE_MISS_RULE = AddRule(Cookie.BASE, Priority.TABLE_MISS, (), (CONTROLLER,))

# Longer than a rule takes to arrive and no longer than it stays, so a miss within it needs no new rules.
_SETUP_MEMORY_S = 1.0
# Shorter than hosts wait before they repeat a broadcast.
_FLOOD_MEMORY_S = 0.2
# How long a frame for an unknown host waits for another instance to report that host.
_PARK_S = 0.6
_MOST_PARKED = 1000


class _Hop(NamedTuple):
    dpid: int
    in_port: int
    out_port: int
    reached_ms: float  # After the packet leaves the run's first switch.


class _Setup(NamedTuple):
    out_port: int
    due_s: float | None
    starts_run: bool


class Forwarder:
    def __init__(self, config: Config, switches: Mapping[int, Switch]) -> None:
        self._config, self._switches = config, switches
        self.topology = Topology(ClusterPlan())
        self._topology_basis: object = None
        self.demand = Demand()
        self._last_due_s: dict[int, float] = {}
        self._hosts = Hosts(switches)
        self._setups: Recent[tuple[Endpoint, Match], _Setup] = Recent(_SETUP_MEMORY_S)
        self._floods: Recent[tuple[int, int], Endpoint] = Recent(_FLOOD_MEMORY_S)
        self._parked: deque[tuple[float, Endpoint, bytes]] = deque()
        self._flow_setups = self._stray_misses = 0

    @property
    def counters(self) -> Counters:
        return Counters(self._flow_setups, self._stray_misses)

    def on_plan(self, plan: ClusterPlan) -> list[Send]:
        basis = plan.links, {dpid: one.switch_name for dpid, one in plan.switches.items()}
        if basis == self._topology_basis:
            return []
        self._topology_basis = basis
        before, self.topology = self.topology, Topology(plan)
        return self._forget_flows(()) if before.link_ends - self.topology.link_ends else []

    def on_view(self, view: NetworkView) -> list[Send]:
        return [
            send
            for mac in self._hosts.merge(view.hosts())
            for send in self._forget_flows((("eth_dst", mac),))
        ]

    def on_packet(self, now_s: float, ingress: Endpoint, frame: bytes) -> list[Send]:
        port = self._switches[ingress[0]].ports.get(ingress[1])
        if port is None or not frames.is_forwardable(frame):
            return []
        sends = []
        if port.kind == "edge":
            if self._hosts.learn(frame[6:12], ingress):
                sends = self._forget_flows((("eth_dst", frame[6:12]),))
        elif ingress not in self.topology.link_ends:
            return []
        if destination := self._hosts.locate(frame[:6]):
            return sends + self._set_up(now_s, ingress, destination, frame)
        # Flooded now, it would reach its host once through every domain that already knows the way.
        if self._config.etcd and not frames.is_group(frame) and len(self._parked) < _MOST_PARKED:
            self._parked.append((now_s + _PARK_S, ingress, frame))
            return sends
        return sends + self._flood(now_s, ingress, frame)

    def release_parked(self, now_s: float) -> list[Send]:
        sends = []
        for _ in range(len(self._parked)):
            until_s, ingress, frame = parked = self._parked.popleft()
            if not self._is_ours(ingress[0]):
                continue
            if destination := self._hosts.locate(frame[:6]):
                sends += self._set_up(now_s, ingress, destination, frame)
            elif now_s >= until_s:
                sends += self._flood(now_s, ingress, frame)
            else:
                self._parked.append(parked)
        return sends

    def last_due_s(self, dpid: int) -> float | None:
        """Return when the last packet that is being held for this switch leaves."""
        return self._last_due_s.pop(dpid, None)

    def give_back_parked(self, dpid: int) -> list[Send]:
        """Run a switch's waiting frames through its table again, so that they go to its next master."""
        given = [(ingress, frame) for _, ingress, frame in self._parked if ingress[0] == dpid]
        self._parked = deque(parked for parked in self._parked if parked[1][0] != dpid)
        return [Send(dpid, [PacketOut((TABLE,), frame, in_port)]) for (_, in_port), frame in given]

    def _set_up(self, now_s: float, ingress: Endpoint, destination: Endpoint, frame: bytes) -> list[Send]:
        match = frames.flow_match(frame)
        if earlier := self._setups.get(now_s, (ingress, match)):
            self._stray_misses += not earlier.starts_run
            return [Send(ingress[0], [PacketOut((earlier.out_port,), frame)], earlier.due_s)]
        run = self._run(ingress, destination)
        if not run:
            return []
        self._flow_setups += 1
        if ingress not in self.topology.link_ends:
            self.demand.count(ingress[0], destination[0])
        first, *rest = run
        hold_ms = self._hold_ms(run)
        due_s = now_s + hold_ms / 1000 if hold_ms > 0 else None
        if due_s:
            self._last_due_s[first.dpid] = max(due_s, self._last_due_s.get(first.dpid, 0))
        self._setups.put(now_s, (ingress, match), _Setup(first.out_port, due_s, True))
        sends = []
        for hop in reversed(rest):
            self._setups.put(now_s, ((hop.dpid, hop.in_port), match), _Setup(hop.out_port, None, False))
            sends.append(Send(hop.dpid, [self._rule(hop, match)]))
        # The first rule waits with the packet, or later packets would overtake it.
        return [
            *sends,
            Send(first.dpid, [PacketOut((first.out_port,), frame), self._rule(first, match)], due_s),
        ]

    def _run(self, ingress: Endpoint, destination: Endpoint) -> list[_Hop]:
        """Follow the route for as long as its switches are ours."""
        if ingress == destination:
            return []
        route = self.topology.route(ingress[0], destination[0])
        run, in_port, reached_ms = [], ingress[1], 0.0
        for position, dpid in enumerate(route):
            if not self._is_ours(dpid):
                break
            if dpid == destination[0]:
                run.append(_Hop(dpid, in_port, destination[1], reached_ms))
            else:
                out_port, next_in_port, delay_ms = self.topology.step(dpid, route[position + 1])
                run.append(_Hop(dpid, in_port, out_port, reached_ms))
                in_port, reached_ms = next_in_port, reached_ms + delay_ms
        return run

    def _hold_ms(self, run: list[_Hop]) -> float:
        """Switches don't keep a packet that is ahead of its rule, so it waits here for the slowest one."""
        first_ms = self._switches[run[0].dpid].rtt_ms / 2
        lateness_ms = (self._switches[hop.dpid].rtt_ms / 2 - first_ms - hop.reached_ms for hop in run[1:])
        return max((late_ms + self._config.rule_margin_ms for late_ms in lateness_ms), default=0.0)

    def _rule(self, hop: _Hop, match: Match) -> AddRule:
        out_port = IN_PORT if hop.out_port == hop.in_port else hop.out_port
        fields = (("in_port", hop.in_port), *match)
        return AddRule(Cookie.FLOW, Priority.FLOW, fields, (out_port,), self._config.flow_idle_s)

    def _flood(self, now_s: float, ingress: Endpoint, frame: bytes) -> list[Send]:
        # The same frame on another port has come round a loop that we can't see, such as a plain bridge.
        key = ingress[0], hash(frame)
        if self._floods.get(now_s, key) not in (None, ingress):
            return []
        sends = flood(frame, ingress, self.topology, self._switches)
        for send in sends:
            self._floods.put(now_s, (send.dpid, key[1]), ingress)
        return sends

    def _forget_flows(self, match: Match) -> list[Send]:
        self._setups.clear()
        return [
            Send(dpid, [DeleteRules(Cookie.FLOW, match)]) for dpid in self._switches if self._is_ours(dpid)
        ]

    def _is_ours(self, dpid: int) -> bool:
        switch = self._switches.get(dpid)
        return switch is not None and switch.serves
