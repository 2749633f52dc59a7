"""Turn a raw network into a `Network`, and note each change."""

from placement.errors import InputError
from placement.io.notes import counted, listed
from placement.io.raw_network import RawNetwork
from placement.io.repair.missing_delays import fill_delays
from placement.io.repair.parallel_links import merged_links, take_median_of_samples
from placement.network import DEFAULT_CAPACITY_MBPS, Link, Network, Node, connected_parts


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
    return Network(
        [Node(name, **raw.nodes[name].values) for name in raw.with_role("switch")],
        links,
        name=raw.name,
        demands=raw.demands or None,
        notes=raw.notes.all,
    )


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
