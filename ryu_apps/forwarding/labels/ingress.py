"""Ingress setup: one rule on a flow's first switch labels its frames, and standing rules do the rest."""

import math

from ryu_apps.cluster.live_network import LiveNetwork
from ryu_apps.forwarding.host_frames import host_name
from ryu_apps.forwarding.hosts import Hosts, Moved
from ryu_apps.forwarding.labels.routing import LabelRouting
from ryu_apps.forwarding.segments import MAX_SEGMENTS, Hop, Segment
from ryu_apps.openflow.messages import (
    Cookie,
    FlowDelete,
    FlowModify,
    FlowQuery,
    FlowStats,
    FlowStatsRequest,
    Message,
    Send,
)
from ryu_apps.records import Endpoint
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.tasks import Tasks

_RELABEL_INTERVAL_S = 1.0
# A flow keeps its old label, and with it its backups, for this long while its new route is not in place.
_ROUTE_TIMEOUT_S = 4.0
# After a restart, the same for a host whose switch has yet to connect.
_HOST_TIMEOUT_S = 12.0


class IngressSetup:
    def __init__(
        self, routing: LabelRouting, switches: Switches, hosts: Hosts, network: LiveNetwork, tasks: Tasks
    ) -> None:
        self.routing = routing
        self._switches, self._hosts, self._network, self._tasks = switches, hosts, network, tasks
        self._segments: dict[tuple[Endpoint, str, Endpoint], Segment] = {}
        self._basis: object = None
        self._changed_s = -math.inf
        self._serving_s: dict[int, float] = {}
        self._relabel_s: dict[int, float] = {}

    def segment(self, ingress: Endpoint, name: str, at: Endpoint) -> Segment | None:
        """Return the one hop that labels a host's flow to another, or None if it has to go per domain."""
        if segment := self._segments.get((ingress, name, at)):
            return segment
        dpid, in_port = ingress
        actions = self.routing.actions(dpid, name, at) or self.routing.previous_actions(dpid, name, at)
        if actions is None:
            return None
        if len(self._segments) >= MAX_SEGMENTS:
            self._segments.clear()
        hop = Hop(self._switches[dpid], in_port, (("in_port", in_port),), actions, actions, 0.0)
        segment = self._segments[ingress, name, at] = Segment(hop, (), Cookie.LABELLED_FLOW, (dpid, at[0]))
        return segment

    def on_topology(self, now_s: float) -> None:
        self._relabel_all(now_s, _RELABEL_INTERVAL_S)
        self._segments.clear()
        self.routing.on_topology(now_s)

    def on_hosts(self) -> Moved:
        """Return the hosts whose labels are no longer valid."""
        lost = Moved()
        for dpid, ports in self._hosts.take_changes().items():
            self._segments.clear()
            lost |= self.routing.on_hosts(dpid, ports)
        return lost

    def on_serving(self, now_s: float, dpid: int) -> None:
        self.routing.on_serving(now_s, dpid)
        self._serving_s[dpid] = self._relabel_s[dpid] = now_s

    def on_not_serving(self, dpid: int) -> None:
        self._segments.clear()
        for by_switch in (self.routing.served, self._serving_s, self._relabel_s):
            by_switch.pop(dpid, None)

    def on_tick(self, now_s: float) -> None:
        routing = self.routing
        routing.on_tick(now_s)
        if (basis := (routing.version, set(routing.unready_s), routing.previous is None)) != self._basis:
            self._basis = basis
            self._segments.clear()
            self._relabel_all(now_s, _RELABEL_INTERVAL_S if routing.unready_s else 0)
        for dpid, due_s in list(self._relabel_s.items()):
            if now_s >= due_s and routing.served[dpid].is_settled:
                del self._relabel_s[dpid]
                self._segments.clear()  # They may be from before the switch confirmed its groups.
                self._tasks.add(self._list_flows, dpid)

    def on_flow_stats(self, now_s: float, dpid: int, flows: list[FlowStats]) -> list[Message]:
        """Give installed flows the present labels. Their rules are changed in place, so none misses."""
        if dpid not in self._serving_s:
            return []
        messages: list[Message] = []
        fields = (dict(flow.match) for flow in flows)
        for mac, vlan in dict.fromkeys((one.get("eth_dst"), one.get("vlan_vid", 0)) for one in fields):
            if not (isinstance(mac, bytes) and isinstance(vlan, int)):
                continue
            name, match = host_name(mac, vlan), (("eth_dst", mac), ("vlan_vid", vlan))
            at = self._hosts.locate(name)
            if at and (actions := self.routing.actions(dpid, name, at)):
                messages.append(FlowModify(Cookie.LABELLED_FLOW, match, actions))
            elif at and not self._network.topology.route(dpid, at[0]):
                continue  # Its switch may only have lost its controllers, and still forward.
            elif now_s < (
                self._changed_s + _ROUTE_TIMEOUT_S if at else self._serving_s[dpid] + _HOST_TIMEOUT_S
            ):
                self._relabel(dpid, now_s + _RELABEL_INTERVAL_S)
            else:
                messages.append(FlowDelete(Cookie.LABELLED_FLOW, match))
        return messages

    def _list_flows(self, _: float, dpid: int) -> list[Send]:
        request = FlowStatsRequest(FlowQuery.RELABEL, Cookie.LABELLED_FLOW)
        return [Send(dpid, [request])] if dpid in self._serving_s else []

    def _relabel_all(self, now_s: float, after_s: float) -> None:
        self._changed_s = now_s
        for dpid in self.routing.served:
            self._relabel(dpid, now_s + after_s)

    def _relabel(self, dpid: int, due_s: float) -> None:
        self._relabel_s[dpid] = min(due_s, self._relabel_s.get(dpid, math.inf))
