"""Leave at most one link between two switches."""

import math
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations, pairwise

from placement.io.limits import require_within_limit
from placement.io.notes import Notes, counted, listed
from placement.io.raw_network import Listing
from placement.network import Link, numbers_of

Ends = tuple[str, str]
# The links between two nodes, apart by the end that they were listed from.
Copies = dict[str, list[Link]]


def merged_links(listing: Listing) -> list[Link]:
    by_ends: defaultdict[Ends, Copies] = defaultdict(lambda: defaultdict(list))
    for listed_link in listing.links:
        link = Link(listed_link.source, listed_link.target, **listed_link.values)
        by_ends[link.a, link.b][listed_link.source].append(link)
    links = _merge_all(by_ends, listing.notes)
    if junctions := listing.with_role("junction"):
        by_ends.clear()
        for link in _without_junctions(links, junctions, listing):
            by_ends[link.a, link.b][link.a].append(link)
        links = _merge_all(by_ends, listing.notes)
    return links


def _merge_all(by_ends: dict[Ends, Copies], notes: Notes) -> list[Link]:
    links, parallel, lopsided, two_way = [], [], [], 0
    for (a, b), copies in sorted(by_ends.items()):
        links.append(_merge(copies))
        two_way += len(copies) == 2
        if (count := max(map(len, copies.values()))) > 1:
            parallel.append(f"{a} – {b} ({count})")
        if len(copies) == 2 and _merge({a: copies[a]}) != _merge({b: copies[b]}):
            lopsided.append(f"{a} – {b}")
    if parallel:
        notes.repair(
            f"Merged parallel links, with the least delay and capacities summed: {listed(parallel)}."
        )
    if two_way:
        notes.repair(f"Links listed in both directions were counted once: {two_way}.")
    if lopsided:
        notes.repair(
            f"Took the lesser delay and capacity where the two directions differ: {listed(lopsided)}."
        )
    return links


def _merge(copies: Copies) -> Link:
    """A link that is listed in both directions is one link, not two in parallel."""
    everyone = [link for direction in copies.values() for link in direction]
    quickest = min(everyone, key=lambda link: (link.delay_ms, -link.failure_probability))
    if len(everyone) == 1:
        return quickest
    totals = {
        "capacity_mbps": min(math.fsum(link.capacity_mbps for link in way) for way in copies.values()),
        "background_mbps": max(math.fsum(link.background_mbps for link in way) for way in copies.values()),
    }
    return Link(quickest.a, quickest.b, **numbers_of(quickest) | totals)


def _without_junctions(links: list[Link], junctions: set[str], listing: Listing) -> Iterable[Link]:
    """A junction is a shared line or medium, whose switches reach each other with no switch between."""
    import networkx as nx

    graph = nx.Graph((link.a, link.b, {"link": link, "weight": link.delay_ms}) for link in links)
    kept = [link for link in links if junctions.isdisjoint((link.a, link.b))]
    direct_count = len(kept)
    for shared in sorted(map(sorted, nx.connected_components(graph.subgraph(junctions)))):
        switches = sorted({far for near in shared for far in graph[near]} - junctions)
        require_within_limit(listing.origin, len(kept) + math.comb(len(switches), 2), "links")
        # Lines lead out to the switches, and only the first switch has one that leads in.
        outward = nx.DiGraph((near, far, graph.edges[near, far]) for near in shared for far in graph[near])
        paths = {}
        for a in switches:
            inward = [(a, near, graph.edges[a, near]) for near in shared if near in graph[a]]
            outward.add_edges_from(inward)
            paths[a] = nx.single_source_dijkstra_path(outward, a)
            outward.remove_edges_from(inward)
        for a, b in combinations(switches, 2):
            kept.append(_in_series(a, b, [graph.edges[step]["link"] for step in pairwise(paths[a][b])]))
    listing.notes.repair(
        f"Replaced {counted(len(junctions), 'hyperedge node')}, where a line branches, by "
        f"{counted(len(kept) - direct_count, 'link')} between the switches on it: {listed(junctions)}."
    )
    return kept


def _in_series(a: str, b: str, legs: list[Link]) -> Link:
    return Link(
        a,
        b,
        math.fsum(leg.delay_ms for leg in legs),
        min(leg.capacity_mbps for leg in legs),
        background_mbps=max(leg.background_mbps for leg in legs),
        failure_probability=max(leg.failure_probability for leg in legs),
    )
