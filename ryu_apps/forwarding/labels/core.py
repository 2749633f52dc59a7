"""The routes that the switches hold beforehand under ingress setup, and the labels that lead along them."""

from collections.abc import Iterator

from ryu_apps.cluster.routes import Topology
from ryu_apps.cluster.view import NetworkView
from ryu_apps.forwarding.host_frames import mac_of
from ryu_apps.forwarding.labels import rules
from ryu_apps.forwarding.labels.address import Label, label_of
from ryu_apps.forwarding.labels.host_ids import HostIds
from ryu_apps.forwarding.labels.routes import LabelRoutes, RouteBuilder
from ryu_apps.forwarding.labels.table import NO_BACKUPS, LabelTable
from ryu_apps.openflow.messages import Action, Send, SetEthDst
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint, Problem
from ryu_apps.switch.registry import Switches

_MESSAGES_PER_TICK = 300
_LATE_AFTER_S = 15.0
_PREVIOUS_FOR_S = 10.0  # Well within the time for which an unused rule of the previous routes stays.
_PROBLEM_TTL_S, _RESTORED_TTL_S = 1.0, 60.0


class Core:
    def __init__(self, switches: Switches, problems: Problems, view: NetworkView, topology: Topology) -> None:
        self.tables: dict[int, LabelTable] = {}
        # The version of the routes, and since when each switch that lacks it has done so.
        self.version: int | None = None
        self.unready_s: dict[int, float] = {}
        # The last routes that every switch held, with the links that they were made for.
        self.previous: tuple[LabelRoutes, set[Endpoint]] | None = None
        self._complete_s = 0.0
        self._switches, self._problems, self._view, self._topology = switches, problems, view, topology
        self._builder, self._host_ids = RouteBuilder(topology), HostIds()

    @property
    def routes(self) -> LabelRoutes:
        return self._builder.routes

    def on_topology(self, topology: Topology) -> None:
        self._topology = topology
        self._builder.on_topology(topology)

    def on_serving(self, now_s: float, dpid: int) -> None:
        """The last master's rules are trusted until ours are written, so a handover changes no flow."""
        self.tables[dpid] = LabelTable(now_s, self._switches[dpid])
        self._switches[dpid].table.label_version = self._view.label_version(dpid)

    def on_hosts(self, dpid: int, ports: dict[str, int]) -> dict[str, Endpoint]:
        """Return the hosts whose labels are no longer valid."""
        return self._host_ids.update(dpid, ports)

    def on_new_host(self, name: str, at: Endpoint) -> list[Send]:
        self._host_ids.learn(name, at)
        number, table = self._host_ids.find(name, at), self.tables.get(at[0])
        messages = table.on_new_host(number, name, at[1]) if table and number is not None else []
        return [Send(at[0], messages)] if messages else []

    def on_tick(self, now_s: float) -> list[Send]:
        self._builder.on_tick()
        sends, budget = [], _MESSAGES_PER_TICK
        for dpid, table in self.tables.items():
            if budget > 0 and (messages := table.on_tick(now_s, self.routes, self._host_ids.on_switch(dpid))):
                sends.append(Send(dpid, messages))
                budget -= len(messages)
        self.version = self.routes.version
        unready = (dpid for dpid in self._topology.dpids if self._version_at(dpid) != self.version)
        self.unready_s = {dpid: self.unready_s.get(dpid, now_s) for dpid in unready}
        if not self.unready_s and self._builder.is_done:
            self.previous, self._complete_s = (self.routes, self._topology.link_ends), now_s
        elif now_s > self._complete_s + _PREVIOUS_FOR_S:
            self.previous = None
        for problem in self._current_problems(now_s):
            self._problems.add(now_s, problem, _PROBLEM_TTL_S)
        return sends

    def on_rule_lost(self, now_s: float, dpid: int, cookie: int, is_certain: bool = True) -> None:
        """A new host's rule may only be on its way."""
        if dpid in self.tables and self.tables[dpid].on_rule_lost(now_s, cookie) and is_certain:
            detail = "was missing some of our rules, which have been installed again."
            self._problems.add(now_s, Problem("rules_restored", detail, dpid), _RESTORED_TTL_S)

    def actions(self, dpid: int, name: str, at: Endpoint) -> tuple[Action, ...] | None:
        """Return what sends a frame from this switch to a host, if its whole route is in place."""
        if at[0] in self.unready_s:
            return None
        is_usable = (
            node not in self.unready_s and (node, branch.port) in self._topology.link_ends
            for node, branch in self.routes.branches(dpid, at[0])
        )
        return self._labelling(self.routes, dpid, name, at) if all(is_usable) else None

    def previous_actions(self, dpid: int, name: str, at: Endpoint) -> tuple[Action, ...] | None:
        """The same by the previous routes, while new ones are written. Their backups cover one port-down."""
        if self.previous is None or self._topology.lan_at or any(self._view.problems(NO_BACKUPS)):
            return None
        routes, link_ends = self.previous
        lost = link_ends - self._topology.link_ends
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
        if holder and label.version == self.version:
            self.on_rule_lost(now_s, dpid, rules.cookie(self.routes.version), is_certain=last != dpid)
        return mac_of(holder[0]) + frame[6:] if holder else b""

    def _labelling(
        self, routes: LabelRoutes, dpid: int, name: str, at: Endpoint
    ) -> tuple[Action, ...] | None:
        number, branch = self._host_ids.find(name, at), routes.trees.get(at[0], {}).get(dpid)
        if number is None or branch is None or at in self._topology.lan_at:
            return None
        table = self.tables.get(dpid)
        output = table.output(branch) if table else branch.port
        return SetEthDst(Label(routes.ids[at[0]], number, routes.version).address()), output

    def _version_at(self, dpid: int) -> int | None:
        table = self.tables.get(dpid)
        return table.switch.table.label_version if table else self._view.label_version(dpid)

    def _current_problems(self, now_s: float) -> Iterator[Problem]:
        per_domain = "so the flows that cross it are set up per domain."
        for table in self.tables.values():
            yield from table.problems()
        for dpid, since_s in self.unready_s.items():
            if now_s > since_s + _LATE_AFTER_S:
                detail = f"has not confirmed this instance's label routes, {per_domain}"
                yield Problem("labels_unconfirmed", detail, dpid)
        for dpid, port in self._topology.lan_at:
            if dpid in self.tables:
                yield Problem("no_labels", f"leads to a LAN, {per_domain}", dpid, port)
