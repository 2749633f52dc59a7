"""Routes and the flooding tree. Every instance derives the same ones from the same plan."""

from collections.abc import Iterable

import networkx as nx

from placement.routes import Routes
from ryu_apps.records import ClusterPlan, Endpoint, PlannedLink


def fastest_links(links: Iterable[PlannedLink]) -> list[PlannedLink]:
    """Of parallel links, only the fastest carries traffic."""
    by_switches: dict[tuple[int, int], PlannedLink] = {}
    for link in sorted(links, key=lambda link: (link.delay_ms, link.a, link.b)):
        by_switches.setdefault((link.a[0], link.b[0]), link)
    return list(by_switches.values())


class Topology:
    def __init__(self, plan: ClusterPlan) -> None:
        links = fastest_links(plan.links)
        self.link_ends = {end for link in plan.links for end in (link.a, link.b)}
        self._names = {dpid: assignment.switch_name for dpid, assignment in plan.switches.items()}
        self._uncomputed = set(self._names)
        self._dpids = {name: dpid for dpid, name in self._names.items()}
        self._routes = Routes(
            (self._names[link.a[0]], self._names[link.b[0]], link.delay_ms) for link in links
        )
        self._steps: dict[tuple[int, int], tuple[int, int, float]] = {}
        for link in links:
            for near, far in ((link.a, link.b), (link.b, link.a)):
                self._steps[near[0], far[0]] = near[1], far[1], link.delay_ms

        # The tree ignores delays, so that it changes only when a link does.
        graph = nx.Graph(sorted((link.a[0], link.b[0]) for link in links))
        self.tree: dict[int, dict[int, Endpoint]] = {}
        for part in nx.connected_components(graph):
            for ends in nx.bfs_edges(graph, min(part)):
                for near_dpid, far_dpid in (ends, ends[::-1]):
                    out_port, in_port, _ = self._steps[near_dpid, far_dpid]
                    self.tree.setdefault(near_dpid, {})[out_port] = far_dpid, in_port

    def route(self, source: int, destination: int) -> tuple[int, ...]:
        if source == destination:
            return (source,)
        if source not in self._names or destination not in self._names:
            return ()
        return tuple(
            map(self._dpids.__getitem__, self._routes.between(self._names[source], self._names[destination]))
        )

    def first_ports(self, source: int) -> dict[int, int]:
        """Return the port by which the route to each other switch leaves `source`."""
        if source not in self._names:
            return {}
        name = self._names[source]
        parents = self._routes.parents(name)
        ports = {node: self._steps[source, self._dpids[node]][0] for node in parents if parents[node] == name}
        for node in parents:
            branch = [node]
            while branch[-1] not in ports:
                branch.append(parents[branch[-1]])
            ports.update(dict.fromkeys(branch, ports[branch[-1]]))
        return {self._dpids[node]: port for node, port in ports.items()}

    def precompute(self, sources: Iterable[int]) -> None:
        """Compute one more source's routes, so that no first packet has to wait for that."""
        for source in sources:
            if source in self._uncomputed:
                self._uncomputed.remove(source)
                self._routes.parents(self._names[source])
                return

    def step(self, near: int, far: int) -> tuple[int, int, float]:
        """Return the port out of `near`, the port into `far`, and the delay between them."""
        return self._steps[near, far]
