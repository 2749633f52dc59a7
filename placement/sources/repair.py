"""Make a network of what a source lists, and note each change."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from placement.network import DEFAULT_CAPACITY_MBPS, Link, Network, Node, connected_parts


@dataclass(frozen=True)
class ListedLink:
    source: str
    target: str
    delay_ms: float
    capacity_mbps: float = DEFAULT_CAPACITY_MBPS


def repaired(
    name: str,
    nodes: Sequence[Node],
    listed: Sequence[ListedLink],
    notes: Sequence[str],
    demands: Mapping[tuple[str, str], float] | None = None,
) -> Network:
    notes = list(notes)
    by_ends = defaultdict(list)
    for link in listed:
        by_ends[min(link.source, link.target), max(link.source, link.target)].append(link)

    links, two_way = [], 0
    for (a, b), copies in sorted(by_ends.items()):
        if a == b:
            notes.append(f"Dropped the link from {a} to itself.")
            continue
        # A link that is listed in both directions is one link, not two in parallel.
        directions = [sorted(copy.capacity_mbps for copy in copies if copy.source == end) for end in (a, b)]
        capacity_mbps = min(sum(capacities) for capacities in directions if capacities)
        delay_ms = min(copy.delay_ms for copy in copies)
        links.append(Link(a, b, delay_ms, capacity_mbps))
        if list(map(len, directions)) == [1, 1] and len({(c.delay_ms, c.capacity_mbps) for c in copies}) == 1:
            two_way += 1
        elif len(copies) > 1:
            notes.append(
                f"Merged {len(copies)} links {a} – {b} into one: {delay_ms:g} ms, {capacity_mbps:g} Mbps."
            )
    if two_way:
        notes.append(f"Links listed in both directions were counted once: {two_way}.")

    largest, *others = connected_parts([node.name for node in nodes], links)
    if others:
        dropped = sorted(node for part in others for node in part)
        notes.append(f"The network is not connected. Kept its largest part and dropped {', '.join(dropped)}.")
    kept = set(largest)
    return Network(
        [node for node in nodes if node.name in kept],
        [link for link in links if link.a in kept],
        name=name,
        demands=demands and {pair: weight for pair, weight in demands.items() if kept.issuperset(pair)},
        notes=notes,
    )
