"""The routes that the switches hold beforehand under ingress setup, and the labels that lead along them."""

from collections.abc import Iterable, Iterator

from ryu_apps.cluster.routes import Topology
from ryu_apps.cluster.view import NetworkView
from ryu_apps.forwarding.host_frames import mac_of
from ryu_apps.forwarding.labels import rules
from ryu_apps.forwarding.labels.address import Label, label_of
from ryu_apps.forwarding.labels.host_ids import HostIds
from ryu_apps.forwarding.labels.routes import LabelRoutes, RouteBuilder
from ryu_apps.forwarding.labels.table import LabelTable
from ryu_apps.openflow.messages import Action, Send, SetEthDst
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint, Problem
from ryu_apps.switch.registry import Switches

_MESSAGES_PER_TICK = 300
_LATE_AFTER_S = 15.0
_PROBLEM_TTL_S, _RESTORED_TTL_S = 1.0, 60.0


class Core:
    def __init__(self, switches: Switches, problems: Problems, view: NetworkView, topology: Topology) -> None:
        self.tables: dict[int, LabelTable] = {}
        # The version of the routes, and since when each switch that lacks it has done so.
        self.version: int | None = None
        self.unready_s: dict[int, float] = {}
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

    def on_hosts(self, hosts: Iterable[tuple[str, Endpoint]]) -> list[str]:
        """Return the hosts whose labels are no longer valid."""
        return self._host_ids.update(hosts)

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
        routes, number = self.routes, self._host_ids.find(name, at)
        tree, node = routes.trees.get(at[0], {}), dpid
        if number is None or dpid not in tree or at in self._topology.lan_at or at[0] in self.unready_s:
            return None
        while branch := tree.get(node):
            if node in self.unready_s or (node, branch.port) not in self._topology.link_ends:
                return None
            node = branch.parent
        table = self.tables.get(dpid)
        output = table.output(tree[dpid]) if table else tree[dpid].port
        return SetEthDst(Label(routes.ids[at[0]], number, routes.version).address()), output

    def without_label(self, now_s: float, dpid: int, frame: bytes) -> bytes:
        """Return a frame that found no rule as its host sent it, or nothing if the label is unknown."""
        label = label_of(frame)
        last = next((one for one, number in self.routes.ids.items() if number == label.switch_id), None)
        holder = None if last is None else self._host_ids.on_switch(last).get(label.host_id or 0)
        if holder and label.version == self.version:
            self.on_rule_lost(now_s, dpid, rules.cookie(self.routes.version), is_certain=last != dpid)
        return mac_of(holder[0]) + frame[6:] if holder else b""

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
