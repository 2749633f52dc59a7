"""Routes and flooding trees. Every instance derives the same ones from the same plan.

A node is a switch's datapath id, or a negative number for a LAN. A bridge in a LAN learns where each address
is, so all frames from a switch's hosts must enter the LAN by one port, and frames for them leave by it. That
port is the switch's gateway on the LAN: the one on the least-delay route between the two.
"""

import hashlib
import heapq
import math
import zlib
from array import array
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import msgspec
import networkx as nx

from placement.routes import route_cost
from ryu_apps.records import ClusterPlan, Endpoint, PlannedLink

_MAX_TIE_BREAK_NS = 2**16
_NO_PARENT = -1
_NUMBER_BYTES = 6  # A metric's value holds so many exactly.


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


def number_of(plan: ClusterPlan) -> int:
    """Return a hash of all that the routes depend on. Instances with the same number have the same routes."""
    names = sorted((dpid, assignment.switch_name) for dpid, assignment in plan.switches.items())
    shape = names, plan.lans, [(link.a, link.b, link.delay_ms) for link in plan.links]
    return int.from_bytes(hashlib.sha256(msgspec.json.encode(shape)).digest()[:_NUMBER_BYTES], "big")


class Topology:
    """It never changes. The routes from a node are computed when they are first needed.

    They are those of `placement.routes.Routes`, which is too slow and too large for the event loop.
    """

    def __init__(self, plan: ClusterPlan, previous: "Topology | None" = None) -> None:
        self.number, self.links, self.dpids = number_of(plan), plan.links, sorted(plan.switches)
        self.link_ends = {end for link in plan.links for end in (link.a, link.b)}
        ends = {(link.a, link.b) for link in plan.links}
        # Since the previous topology.
        self.lost_links: list[PlannedLink] = [
            link for link in (previous.links if previous else ()) if (link.a, link.b) not in ends
        ]
        self.lan_at = {end: -1 - _hash(lan[0]) for lan in plan.lans for end in lan}
        self.lan_ports: dict[int, dict[int, int]] = {}  # The same by switch, and then by port.
        for (dpid, port), lan in self.lan_at.items():
            self.lan_ports.setdefault(dpid, {})[port] = lan
        self.direct_links = [
            one for one in plan.links if one.a not in self.lan_at and one.b not in self.lan_at
        ]

        names = {dpid: assignment.switch_name for dpid, assignment in plan.switches.items()}
        names |= {lan: f"\n{lan}" for lan in self.lan_at.values()}  # No switch can have such a name.
        self._nodes = sorted(names, key=names.__getitem__)
        self._index = index = {node: at for at, node in enumerate(self._nodes)}
        self._steps: dict[int, dict[int, Step]] = {node: {} for node in names}
        self._costs: list[list[tuple[int, int]]] = [[] for _ in names]  # Each neighbour, and its link's cost.
        direct = ((link.a, link.b, link.delay_ms) for link in fastest_links(self.direct_links))
        for a, b, delay_ms in (*direct, *self._lan_edges(plan)):
            self._steps[a[0]][b[0]] = Step(a[1], b[1], delay_ms)
            self._steps[b[0]][a[0]] = Step(b[1], a[1], delay_ms)
            # Without ties, the route from a LAN to a switch is the reverse of the route to the LAN.
            cost = route_cost(delay_ms + (_tie_break_ms(a, b) if plan.lans else 0))
            self._costs[index[a[0]]].append((index[b[0]], cost))
            self._costs[index[b[0]]].append((index[a[0]], cost))
        self._parents: dict[int, array[int]] = {}
        self._trees: dict[int, dict[int, list[int]]] = {}

    @cached_property
    def spanning_tree(self) -> dict[int, list[int]]:
        """This tree ignores delays, so that it changes only when a link does."""
        graph = nx.Graph(sorted((link.a[0], link.b[0]) for link in self.direct_links))
        tree: dict[int, list[int]] = {}
        for part in nx.connected_components(graph):
            for one, other in nx.bfs_edges(graph, min(part)):
                tree.setdefault(one, []).append(other)
                tree.setdefault(other, []).append(one)
        return tree

    def node_at(self, end: Endpoint) -> int:
        return self.lan_at.get(end, end[0])

    def route(self, source: int, destination: int) -> tuple[int, ...]:
        if source == destination:
            return (source,)
        if source not in self._index or destination not in self._index:
            return ()
        parents, at, route = self._parents_from(source), self._index[destination], [destination]
        while (at := parents[at]) != _NO_PARENT:
            route.append(self._nodes[at])
        return tuple(reversed(route)) if route[-1] == source else ()

    def step(self, near: int, far: int) -> Step:
        return self._steps[near][far]

    def first_hop(self, source: int, destination: int) -> int | None:
        route = self.route(source, destination)
        return route[1] if len(route) > 1 else None

    def gateway(self, lan: int, node: int) -> Endpoint | None:
        member = self.first_hop(lan, node)
        return None if member is None else (member, self._steps[member][lan].out_port)

    def source_tree(self, root: int) -> dict[int, list[int]]:
        """Return each node's neighbours in the tree of routes from `root`. Its parent comes first."""
        if root not in self._trees:
            parents = self.parents(root)
            tree = self._trees[root] = {root: [], **{node: [parent] for node, parent in parents.items()}}
            for node, parent in parents.items():
                tree[parent].append(node)
        return self._trees[root]

    def parents(self, source: int) -> dict[int, int]:
        """Return the node before each other node on the route to it from `source`."""
        nodes, parents = self._nodes, self._parents_from(source) if source in self._index else ()
        return {nodes[at]: nodes[parent] for at, parent in enumerate(parents) if parent != _NO_PARENT}

    def _parents_from(self, source: int) -> "array[int]":
        """Dijkstra's algorithm. Where routes tie, a node is entered from the neighbour that sorts first."""
        if source not in self._parents:
            root = self._index[source]
            parents, best = [_NO_PARENT] * len(self._nodes), [math.inf] * len(self._nodes)
            best[root], waiting = 0, [(0, root)]
            while waiting:
                cost, near = heapq.heappop(waiting)
                for far, link_cost in self._costs[near] if cost == best[near] else ():
                    if (total := cost + link_cost) < best[far]:
                        best[far], parents[far] = total, near
                        heapq.heappush(waiting, (total, far))
                    elif total == best[far] and near < parents[far]:
                        parents[far] = near
            self._parents[source] = array("i", parents)
        return self._parents[source]

    def _lan_edges(self, plan: ClusterPlan) -> Iterator[tuple[Endpoint, Endpoint, float]]:
        """A LAN is a star whose arms best fit the measured delays. Each switch uses its first port on it."""
        for lan in plan.lans:
            members = {end[0]: end for end in reversed(lan) if end[0] in self._index}.values()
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
