"""The routes that the switches hold beforehand under ingress setup, and the labels that lead along them."""

from collections.abc import Iterator
from itertools import islice

from ryu_apps.clock import TICK_S
from ryu_apps.cluster.live_network import LiveNetwork
from ryu_apps.cluster.view import NetworkView
from ryu_apps.forwarding.host_frames import mac_of
from ryu_apps.forwarding.labels import rules
from ryu_apps.forwarding.labels.address import Label, label_of
from ryu_apps.forwarding.labels.host_ids import HostIds
from ryu_apps.forwarding.labels.provider import NO_BACKUPS, SwitchLabels
from ryu_apps.forwarding.labels.routes import LabelRoutes, RouteBuilder
from ryu_apps.openflow.messages import Action, Send, SetEthDst
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint, Problem
from ryu_apps.switch.flow_table import Wanted
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.standing_rules import StandingRules
from ryu_apps.switch.state import Switch
from ryu_apps.switch.tasks import Tasks

# More would hold up the packet-ins that a change of routes causes, in the controller and in the switches.
_SWITCHES_PER_TICK = 3
_LATE_AFTER_S = 15.0  # Beyond the time that those take.
_PREVIOUS_FOR_S = 10.0  # Well within the time for which an unused rule of the previous routes stays.
_PROBLEM_TTL_S = 1.0
# A large network's trees take many seconds, so they are begun only once it has stopped changing.
_MAX_SWITCHES_WITHOUT_WAIT, _WAIT_PER_SWITCH_S = 100, 0.004


class LabelRouting:
    def __init__(
        self,
        switches: Switches,
        problems: Problems,
        view: NetworkView,
        network: LiveNetwork,
        tasks: Tasks,
        standing: StandingRules,
    ) -> None:
        self.served: dict[int, SwitchLabels] = {}
        # The version of the routes, and since when each switch that lacks it has done so.
        self.version: int | None = None
        self.unready_s: dict[int, float] = {}
        # The last routes that every switch held, with the links that they were made for.
        self.previous: tuple[LabelRoutes, set[Endpoint]] | None = None
        self.routes = LabelRoutes()  # The builder's, as of the last tick.
        self._complete_s = self._changed_s = 0.0
        self._switches, self._problems, self._view, self._network = switches, problems, view, network
        self._tasks, self._standing = tasks, standing
        self._builder, self._host_ids = RouteBuilder(network.topology), HostIds()

    def wanted(self, now_s: float, switch: Switch) -> Wanted:
        labels = self.served.get(switch.dpid)
        return labels.wanted(now_s, self._host_ids.on_switch(switch.dpid)) if labels else {}

    def on_topology(self, now_s: float) -> None:
        self._changed_s = now_s
        self._builder.on_topology(self._network.topology)

    def on_serving(self, now_s: float, dpid: int) -> None:
        """The last master's rules are trusted until ours are written, so a handover changes no flow."""
        self._switches[dpid].label_routes = self._reported_routes(dpid)
        self.served[dpid] = SwitchLabels(now_s, self._switches[dpid])

    def on_hosts(self, dpid: int, ports: dict[str, int]) -> dict[str, Endpoint]:
        """Return the hosts whose labels are no longer valid."""
        self._standing.check(dpid)
        return self._host_ids.update(dpid, ports)

    def on_new_host(self, name: str, at: Endpoint) -> list[Send]:
        self._host_ids.learn(name, at)
        number, labels = self._host_ids.find(name, at), self.served.get(at[0])
        messages = labels.on_new_host(number, name, at[1]) if labels and number is not None else []
        return [Send(at[0], messages)] if messages else []

    def on_tick(self, now_s: float) -> None:
        topology, builder = self._network.topology, self._builder
        if self._view.rough_links:
            self._changed_s = now_s
        if not builder.is_done:
            self._tasks.add(self._build_tree, 0)
        held = {dpid: self._routes_at(dpid) for dpid in topology.dpids}
        builder.agree_with(filter(None, held.values()))
        routes = self.routes = builder.routes
        self.version = routes.version
        behind = (one for dpid, one in self.served.items() if one.routes is not routes and dpid in routes.ids)
        for labels in islice(behind, _SWITCHES_PER_TICK):
            if labels.routes is None:  # The last master may have added groups.
                labels.switch.table.list_groups_by(now_s)
            labels.routes = routes
            self._standing.check(labels.switch.dpid)
        # Earlier releases report no digest.
        ready = (routes.version, routes.digest), (routes.version, None)
        late_since_s = self.unready_s if builder.is_done else {}  # Until then, we are the cause.
        self.unready_s = {
            dpid: late_since_s.get(dpid, now_s) for dpid, one in held.items() if one not in ready
        }
        if not self.unready_s and builder.is_done:
            self.previous, self._complete_s = (routes, topology.link_ends), now_s
        elif now_s > self._complete_s + _PREVIOUS_FOR_S:
            self.previous = None
        for problem in self._current_problems(now_s):
            self._problems.add(now_s, problem, _PROBLEM_TTL_S)

    def actions(self, dpid: int, name: str, at: Endpoint) -> tuple[Action, ...] | None:
        """Return what sends a frame from this switch to a host, if its whole route is in place."""
        if at[0] in self.unready_s:
            return None
        is_usable = (
            node not in self.unready_s and (node, branch.port) in self._network.topology.link_ends
            for node, branch in self.routes.branches(dpid, at[0])
        )
        return self._labelling(self.routes, dpid, name, at) if all(is_usable) else None

    def previous_actions(self, dpid: int, name: str, at: Endpoint) -> tuple[Action, ...] | None:
        """The same by the previous routes, while new ones are written. Their backups cover one port-down."""
        if self.previous is None or self._network.topology.lan_at or any(self._view.problems(NO_BACKUPS)):
            return None
        routes, link_ends = self.previous
        lost = link_ends - self._network.topology.link_ends
        is_down = (end[0] in self._switches and self._switches[end[0]].is_port_down(end[1]) for end in lost)
        if len(lost) > 2 or (lost and not any(is_down)):
            return None
        if any((node, one.port) in lost and not one.backup for node, one in routes.branches(dpid, at[0])):
            return None
        actions = self._labelling(routes, dpid, name, at)
        return None if actions and (dpid, actions[-1]) in lost else actions

    def without_label(self, now_s: float, dpid: int, frame: bytes) -> bytes:
        """Return a frame that found no rule as its host sent it, or nothing if the label is unknown."""
        label = label_of(frame)
        last = next((one for one, number in self.routes.ids.items() if number == label.switch_id), None)
        holder = None if last is None else self._host_ids.on_switch(last).get(label.host_id or 0)
        held = self._switches[dpid].label_routes
        if holder and held and label.version == held[0] == self.version:
            switch, cookie = self._switches[dpid], rules.cookie(self.routes.version)
            if last == dpid:  # A new host's rule may only be on its way.
                switch.table.on_lost(now_s, cookie)
            else:
                self._standing.on_deleted(now_s, switch, cookie)
        return mac_of(holder[0]) + frame[6:] if holder else b""

    def _labelling(
        self, routes: LabelRoutes, dpid: int, name: str, at: Endpoint
    ) -> tuple[Action, ...] | None:
        number, branch = self._host_ids.find(name, at), routes.trees.get(at[0], {}).get(dpid)
        if number is None or branch is None or at in self._network.topology.lan_at:
            return None
        labels = self.served.get(dpid)
        output = labels.output(branch) if labels else branch.port
        return SetEthDst(Label(routes.ids[at[0]], number, routes.version).address()), output

    def _build_tree(self, now_s: float, _: int) -> list[Send]:
        wait_s = _WAIT_PER_SWITCH_S * (len(self._network.topology.dpids) - _MAX_SWITCHES_WITHOUT_WAIT)
        if not self._builder.has_begun and now_s < self._changed_s + wait_s:
            return []
        if not self._builder.is_done:
            self._builder.build_tree()
            self._tasks.add(self._build_tree, 0)
        return []

    def _routes_at(self, dpid: int) -> tuple[int, int | None] | None:
        return self._switches[dpid].label_routes if dpid in self.served else self._reported_routes(dpid)

    def _reported_routes(self, dpid: int) -> tuple[int, int | None] | None:
        version, server = self._view.label_version(dpid), self._view.server(dpid)
        digest = None if server is None else self._view.connections[dpid][server].label_digest
        return None if version is None else (version, digest)

    def _current_problems(self, now_s: float) -> Iterator[Problem]:
        per_domain = "so the flows that cross it are set up per domain."
        for labels in self.served.values():
            yield from labels.problems()
        late_after_s = _LATE_AFTER_S + len(self.routes.ids) * TICK_S / _SWITCHES_PER_TICK
        for dpid, since_s in self.unready_s.items():
            if now_s > since_s + late_after_s:
                detail = f"has not confirmed this instance's label routes, {per_domain}"
                yield Problem("labels_unconfirmed", detail, dpid)
        for dpid, port in self._network.topology.lan_at:
            if dpid in self.served:
                yield Problem("no_labels", f"leads to a LAN, {per_domain}", dpid, port)
