"""Leave at most one link between two switches."""

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from itertools import combinations, pairwise

from placement.io.limits import require_within_limit
from placement.io.notes import Notes, counted, first_few, listed
from placement.io.raw_network import RawLink, RawNetwork
from placement.network import Link, numbers_of

Ends = tuple[str, str]
# The links between two nodes, grouped by the end that was listed as the source.
Copies = dict[str, list[Link]]


def take_median_of_samples(raw: RawNetwork) -> None:
    """A link that is listed at several times was measured several times. It is not several links."""
    by_ends: defaultdict[Ends, list[RawLink]] = defaultdict(list)
    for link in raw.links:
        by_ends[link.source, link.target].append(link)
    sampled = set()
    for ends, samples in by_ends.items():
        first = samples[0]
        if any(sample.sampled_at != first.sampled_at for sample in samples):
            first.values = {
                name: statistics.median(sample.values[name] for sample in samples if name in sample.values)
                for name in {name for sample in samples for name in sample.values}
            }
            by_ends[ends] = [first]
            sampled.add(" – ".join(sorted(ends)))
            for title in first.sampled_at:
                raw.notes.use(title)
    if sampled:
        raw.links = [link for links in by_ends.values() for link in links]
        raw.notes.repair(
            f"Took the median where a link has samples from several times: {first_few(sampled)}."
        )


def merged_links(raw: RawNetwork) -> list[Link]:
    by_ends: defaultdict[Ends, Copies] = defaultdict(lambda: defaultdict(list))
    for raw_link in raw.links:
        link = Link(raw_link.source, raw_link.target, **raw_link.values)
        by_ends[link.a, link.b][raw_link.source].append(link)
    links = _merge_all(by_ends, raw.notes)
    if junctions := raw.with_role("junction"):
        by_ends.clear()
        for link in _without_junctions(links, junctions, raw):
            by_ends[link.a, link.b][link.a].append(link)
        links = _merge_all(by_ends, raw.notes)
    return links


def _merge_all(by_ends: dict[Ends, Copies], notes: Notes) -> list[Link]:
    links, parallel, asymmetric, two_way = [], [], [], 0
    for (a, b), copies in sorted(by_ends.items()):
        links.append(_merge(copies))
        two_way += len(copies) == 2
        if (count := max(map(len, copies.values()))) > 1:
            parallel.append(f"{a} – {b} ({count})")
        if len(copies) == 2 and _merge({a: copies[a]}) != _merge({b: copies[b]}):
            asymmetric.append(f"{a} – {b}")
    if parallel:
        notes.repair(
            f"Merged parallel links, with the least delay and capacities summed: {listed(parallel)}."
        )
    if two_way:
        notes.repair(f"Links listed in both directions were counted once: {two_way}.")
    if asymmetric:
        notes.repair(
            f"Took the lesser delay and capacity where the two directions differ: {listed(asymmetric)}."
        )
    return links


def _merge(copies: Copies) -> Link:
    """A link that is listed in both directions is one link, not two in parallel."""
    all_links = [link for direction in copies.values() for link in direction]
    quickest = min(all_links, key=lambda link: (link.delay_ms, -link.failure_probability))
    if len(all_links) == 1:
        return quickest
    totals = {
        "capacity_mbps": min(math.fsum(link.capacity_mbps for link in way) for way in copies.values()),
        "background_mbps": max(math.fsum(link.background_mbps for link in way) for way in copies.values()),
    }
    return Link(quickest.a, quickest.b, **numbers_of(quickest) | totals)


def _without_junctions(links: list[Link], junctions: set[str], raw: RawNetwork) -> Iterable[Link]:
    """A junction is a shared line or medium, whose switches reach each other with no switch between."""
    import networkx as nx

    graph = nx.Graph((link.a, link.b, {"link": link, "weight": link.delay_ms}) for link in links)
    kept = [link for link in links if junctions.isdisjoint((link.a, link.b))]
    direct_count = len(kept)
    for shared in sorted(map(sorted, nx.connected_components(graph.subgraph(junctions)))):
        switches = sorted({far for near in shared for far in graph[near]} - junctions)
        require_within_limit(raw.origin, len(kept) + math.comb(len(switches), 2), "links")
        # Arcs lead from junctions to switches. Only the source has arcs in, so no path crosses a switch.
        outward = nx.DiGraph((near, far, graph.edges[near, far]) for near in shared for far in graph[near])
        paths = {}
        for a in switches:
            inward = [(a, near, graph.edges[a, near]) for near in shared if near in graph[a]]
            outward.add_edges_from(inward)
            paths[a] = nx.single_source_dijkstra_path(outward, a)
            outward.remove_edges_from(inward)
        for a, b in combinations(switches, 2):
            kept.append(_in_series(a, b, [graph.edges[step]["link"] for step in pairwise(paths[a][b])]))
    raw.notes.repair(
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
