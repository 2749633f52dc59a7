"""Turn a raw network into a `Network`, and note each change."""

from placement.errors import InputError
from placement.io.notes import counted, listed
from placement.io.raw_network import RawNetwork, Values
from placement.io.repair.missing_delays import fill_delays
from placement.io.repair.parallel_links import merged_links, take_median_of_samples
from placement.network import (
    ASSUMED_CONTROL_LOAD_MBPS,
    DEFAULT_CAPACITY_MBPS,
    Link,
    Network,
    Node,
    connected_parts,
)


def repaired(raw: RawNetwork, link_delay_ms: float | None) -> Network:
    """Call `name_nodes` first."""
    if not raw.with_role("switch"):
        raise InputError(f"{raw.origin} has no switches.")
    _drop_loops(raw)
    take_median_of_samples(raw)
    _keep_largest_part(raw)
    fill_delays(raw, link_delay_ms)
    _note_default_capacities(raw)
    links = merged_links(raw)
    switches = {name: raw.nodes[name].values for name in raw.with_role("switch")}
    defaults = {"control_load_mbps": _assumed_load_mbps(links, len(switches))}
    return Network(
        [Node(name, **defaults | values) for name, values in switches.items()],
        links,
        name=raw.name,
        demands=raw.demands or None,
        periods=tuple(raw.periods),
        notes=raw.notes.all,
        assumed=raw.assumed
        | _lacking(list(switches.values()), [one.values for one in raw.links], len(links)),
    )


def _assumed_load_mbps(links: list[Link], switch_count: int) -> float:
    """All switches together take at most half of what any link has free, so our guess overfills none."""
    free_mbps = (link.capacity_mbps - link.background_mbps for link in links)
    return min([ASSUMED_CONTROL_LOAD_MBPS, *(mbps / 2 / switch_count for mbps in free_mbps if mbps > 0)])


def _lacking(nodes: list[Values], links: list[Values], merged_count: int) -> dict[str, int]:
    def among_links(name: str) -> int:
        lacking = sum(name not in values for values in links)
        return merged_count if lacking == len(links) else min(lacking, merged_count - 1)

    counts = {
        "control_load_mbps": sum("control_load_mbps" not in values for values in nodes),
        "capacity_mbps": among_links("capacity_mbps"),
        "node_failure": sum("failure_probability" not in values for values in nodes),
        "link_failure": among_links("failure_probability"),
    }
    return {name: count for name, count in counts.items() if count}


def _drop_loops(raw: RawNetwork) -> None:
    for name in sorted({link.source for link in raw.links if link.source == link.target}):
        raw.notes.repair(f"Dropped the link from {name} to itself.")
    raw.links = [link for link in raw.links if link.source != link.target]


def _keep_largest_part(raw: RawNetwork) -> None:
    switches = raw.with_role("switch")
    if not raw.links and len(switches) > 1:
        raise InputError(f"{raw.origin} has no links between its {len(switches)} switches.")
    pairs = {(link.source, link.target) for link in raw.links}
    parts = connected_parts(list(raw.nodes), [Link(a, b, 0) for a, b in pairs])
    largest = set(max(parts, key=lambda part: len(switches.intersection(part))))
    if dropped := raw.nodes.keys() - largest:
        raw.notes.repair(
            f"The network is not connected. Kept its largest part, {len(switches & largest)} of "
            f"{len(switches)} switches, and dropped {listed(dropped)}."
        )
        raw.keep_only(largest)


def _note_default_capacities(raw: RawNetwork) -> None:
    """The default capacity counts as a repair only where other links have a capacity of their own."""
    lacking = sum("capacity_mbps" not in link.values for link in raw.links)
    if 0 < lacking < len(raw.links):
        raw.notes.repair(
            f"Gave the default capacity of {DEFAULT_CAPACITY_MBPS:g} Mbps to "
            f"{counted(lacking, 'link')} that had none."
        )
