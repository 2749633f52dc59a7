"""Routes and flooding trees. Every instance derives the same ones from the same plan.

A node is a switch's datapath id, or a negative number for a LAN. A bridge in a LAN learns where each address
is, so all frames from a switch's hosts must enter the LAN by one port, and frames for them leave by it. That
port is the switch's gateway on the LAN: the one on the least-delay route between the two.
"""

import zlib
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import networkx as nx

from placement.routes import Routes
from ryu_apps.records import ClusterPlan, Endpoint, PlannedLink

_MAX_TIE_BREAK_NS = 2**16


class Step(NamedTuple):
    out_port: int
    in_port: int
    delay_ms: float


def fastest_links(links: Iterable[PlannedLink]) -> list[PlannedLink]:
    """Of parallel links, only the fastest carries traffic."""
    by_switches: dict[tuple[int, int], PlannedLink] = {}
    for link in sorted(links, key=lambda link: (link.delay_ms, link.a, link.b)):
        by_switches.setdefault((link.a[0], link.b[0]), link)
    return list(by_switches.values())


def is_lan(node: int) -> bool:
    return node < 0


class Topology:
    def __init__(self, plan: ClusterPlan) -> None:
        self.link_ends = {end for link in plan.links for end in (link.a, link.b)}
        self.lan_at = {end: -1 - _hash(lan[0]) for lan in plan.lans for end in lan}
        self._names = {dpid: assignment.switch_name for dpid, assignment in plan.switches.items()}
        self._uncomputed = set(self._names)
        self._names |= {lan: f"\n{lan}" for lan in self.lan_at.values()}  # No switch can have such a name.
        self._nodes = {name: node for node, name in self._names.items()}
        self._steps: dict[int, dict[int, Step]] = {node: {} for node in self._names}
        self.dpids = sorted(plan.switches)
        self.direct_links = [one for one in plan.links if not {one.a, one.b} & self.lan_at.keys()]
        # All that the routes depend on.
        self.shape = self._names, plan.lans, [(link.a, link.b, link.delay_ms) for link in plan.links]
        direct = fastest_links(self.direct_links)
        edges = [*((link.a, link.b, link.delay_ms) for link in direct), *self._lan_edges(plan)]
        for a, b, delay_ms in edges:
            self._steps[a[0]][b[0]] = Step(a[1], b[1], delay_ms)
            self._steps[b[0]][a[0]] = Step(b[1], a[1], delay_ms)
        # Without ties, the route from a LAN to a switch is the reverse of the route to the LAN.
        self._routes = Routes(
            (self._names[a[0]], self._names[b[0]], delay_ms + (_tie_break_ms(a, b) if plan.lans else 0))
            for a, b, delay_ms in edges
        )
        self._first_hops: dict[int, dict[int, int]] = {}
        self._trees: dict[int, dict[int, list[int]]] = {}

        # This tree ignores delays, so that it changes only when a link does.
        graph = nx.Graph(sorted((link.a[0], link.b[0]) for link in direct))
        self.spanning_tree: dict[int, list[int]] = {}
        for part in nx.connected_components(graph):
            for one, other in nx.bfs_edges(graph, min(part)):
                self.spanning_tree.setdefault(one, []).append(other)
                self.spanning_tree.setdefault(other, []).append(one)

    def node_at(self, end: Endpoint) -> int:
        return self.lan_at.get(end, end[0])

    def route(self, source: int, destination: int) -> tuple[int, ...]:
        if source == destination:
            return (source,)
        if source not in self._names or destination not in self._names:
            return ()
        names = self._routes.between(self._names[source], self._names[destination])
        return tuple(map(self._nodes.__getitem__, names))

    def step(self, near: int, far: int) -> Step:
        return self._steps[near][far]

    def first_hops(self, source: int) -> dict[int, int]:
        """Return the node after `source` on the route to each other node."""
        if source not in self._first_hops:
            parents = self.parents(source)
            hops = {node: node for node, parent in parents.items() if parent == source}
            for node in parents:
                branch = [node]
                while branch[-1] not in hops:
                    branch.append(parents[branch[-1]])
                hops.update(dict.fromkeys(branch, hops[branch[-1]]))
            self._first_hops[source] = hops
        return self._first_hops[source]

    def gateway(self, lan: int, node: int) -> Endpoint | None:
        member = self.first_hops(lan).get(node)
        return None if member is None else (member, self._steps[member][lan].out_port)

    def source_tree(self, root: int) -> dict[int, list[int]]:
        """Return each node's neighbours in the tree of routes from `root`. Its parent comes first."""
        if root not in self._trees:
            parents = self.parents(root)
            tree = self._trees[root] = {root: [], **{node: [parent] for node, parent in parents.items()}}
            for node, parent in parents.items():
                tree[parent].append(node)
        return self._trees[root]

    def precompute(self, sources: Iterable[int]) -> None:
        """Compute one more source's routes, so that no first packet has to wait for that."""
        for source in sources:
            if source in self._uncomputed:
                self._uncomputed.remove(source)
                self._routes.parents(self._names[source])
                return

    def parents(self, source: int) -> dict[int, int]:
        """Return the node before each other node on the route to it from `source`."""
        named = self._routes.parents(self._names[source]) if source in self._names else {}
        return {self._nodes[node]: self._nodes[parent] for node, parent in named.items()}

    def _lan_edges(self, plan: ClusterPlan) -> Iterator[tuple[Endpoint, Endpoint, float]]:
        """A LAN is a star whose arms best fit the measured delays. Each switch uses its first port on it."""
        for lan in plan.lans:
            members = {end[0]: end for end in reversed(lan) if end[0] in self._names}.values()
            links = [link for link in plan.links if link.a in members and link.b in members]
            count, total_ms = len(members), sum(link.delay_ms for link in links)
            for end in members:
                own_ms = sum(link.delay_ms for link in links if end in (link.a, link.b))
                arm_ms = (own_ms - total_ms / (count - 1)) / (count - 2) if count > 2 else own_ms / 2
                yield end, (self.lan_at[end], 0), max(0.0, arm_ms)


def _hash(value: object) -> int:
    return zlib.crc32(repr(value).encode())


def _tie_break_ms(a: Endpoint, b: Endpoint) -> float:
    # Squaring spoils the CRC's linearity, which would leave sums tied.
    return (_hash((a, b)) ** 2 >> 24) % _MAX_TIE_BREAK_NS / 1e6
