"""The trees and detours that carry control traffic, from a map or from the discovered links alike."""

import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import networkx as nx

from placement.routes import route_cost
from ryu_apps.cluster.routes import Topology
from ryu_apps.records import Assignment, ClusterPlan, Endpoint, PlannedLink

# VLAN ids. The scripts of releases before 0.3.0 count theirs up from 1.
FIRST_TAG, LAST_TAG = (
    4093,
    4094,
)  # From a failover group to its own switch's rule, and on a detour's last link.
_TRANSIT_TAGS = range(2048, FIRST_TAG)
_MAX_TIE_BREAK = 256  # Far less than a nanosecond's cost.


class Route(NamedTuple):
    address: str
    port: int
    is_link: bool  # Else the port leads to the instance's machine, and has no detour.


class Swap(NamedTuple):
    """A step of a detour. A port of None drops the frame."""

    in_port: int
    in_tag: int
    out_port: int | None
    out_tag: int


@dataclass(frozen=True)
class ControlMap:
    names: Mapping[int, str]
    links: tuple[PlannedLink, ...]  # Those whose two ends admit control traffic.
    switches: Mapping[str, int]  # By address.
    machines: Mapping[str, Endpoint]  # Where each instance's address is attached. Port 0 is unknown.
    without_detours: frozenset[int] = frozenset()  # Their scripts are of an earlier release.


class ControlRoutes:
    """Each address is reached by least delay. Each direction of a link has a detour to the link's far end.

    A frame rejoins its route there, so one detour serves every route. Detours have no detours, and can't
    loop. A detour's tag names the rest of its way, so old and new detours can stand side by side.
    """

    def __init__(self, control: ControlMap) -> None:
        self.map = control
        switches = {dpid: Assignment(name, "", 0) for dpid, name in control.names.items()}
        self._topology = Topology(ClusterPlan(switches=switches, links=control.links))
        self._swaps: defaultdict[int, dict[tuple[int, int], Swap]] = defaultdict(dict)
        self._tagged: dict[tuple[Endpoint, int], tuple[Endpoint, ...]] = {}  # By a tag's port and the tag.
        self._unprotected = [
            one for one in control.links if not {one.a[0], one.b[0]} & control.without_detours
        ]
        # A link is a node too, which keeps parallel links apart.
        self._graph = nx.Graph()
        for link in self._unprotected:
            cost = route_cost(link.delay_ms) + _hash((link.a, link.b)) % _MAX_TIE_BREAK
            for end in (link.a, link.b):
                self._graph.add_edge(end[0], link.a, cost=cost, end=end)

    def find_next_detour(self) -> bool:
        """Do a part of the work for `swaps`, and return whether any is left."""
        if self._unprotected:
            link = self._unprotected.pop()
            ends = self._detour(link)
            self._add(link.a, ends)
            self._add(link.b, ends[::-1])
        return bool(self._unprotected)

    def swaps(self, dpid: int) -> list[Swap]:
        while self.find_next_detour():
            pass
        return list(self._swaps[dpid].values())

    def routes(self, dpid: int) -> Iterator[Route]:
        topology = self._topology
        for address, root in self.map.switches.items():
            if (far := topology.first_hop(dpid, root)) is not None:
                yield Route(address, topology.step(dpid, far).out_port, True)
        for address, (site, port) in self.map.machines.items():
            if site == dpid and port:
                yield Route(address, port, False)
            elif len(path := topology.route(site, dpid)) > 1:
                yield Route(address, topology.step(dpid, path[-2]).out_port, True)

    def _detour(self, link: PlannedLink) -> tuple[Endpoint, ...]:
        """Return the ports that a frame leaves and enters by, in turn, from one end's switch to the other."""

        def cost(one: object, other: object, edge: Mapping[str, int]) -> int | None:
            return None if link.a in (one, other) else edge["cost"]

        try:
            _, nodes = nx.bidirectional_dijkstra(self._graph, link.a[0], link.b[0], cost)
        except nx.NetworkXNoPath:
            return ()
        return tuple(self._graph.edges[edge]["end"] for edge in nx.utils.pairwise(nodes))

    def _add(self, protected: Endpoint, ends: tuple[Endpoint, ...]) -> None:
        entries, exits = (protected, *ends[1:-1:2]), ends[::2]
        tags = [
            FIRST_TAG,
            *(self._tag(ends[at], ends[at + 1 :]) for at in range(1, len(ends) - 1, 2)),
            LAST_TAG,
        ]
        if not ends or not all(tags):  # This takes the place of any detour that the port once had.
            self._swaps[protected[0]][protected[1], FIRST_TAG] = Swap(protected[1], FIRST_TAG, None, 0)
            return
        for at, ((dpid, in_port), (_, out_port)) in enumerate(zip(entries, exits, strict=True)):
            self._swaps[dpid][in_port, tags[at]] = Swap(in_port, tags[at], out_port, tags[at + 1])

    def _tag(self, entry: Endpoint, rest: tuple[Endpoint, ...]) -> int:
        """Return 0 if the port has no tag left."""
        first = _hash(rest)
        for turn in range(len(_TRANSIT_TAGS)):
            tag = _TRANSIT_TAGS[(first + turn) % len(_TRANSIT_TAGS)]
            if self._tagged.setdefault((entry, tag), rest) == rest:
                return tag
        return 0


def _hash(value: object) -> int:
    return zlib.crc32(repr(value).encode()) ** 2 >> 16  # Squaring spoils the CRC's linearity.
