"""Make a network of what a source lists, and note each change."""

from placement.errors import InputError
from placement.io.notes import counted, listed
from placement.io.raw_network import Listing
from placement.io.repair.missing_delays import fill_delays
from placement.io.repair.parallel_links import merged_links
from placement.network import DEFAULT_CAPACITY_MBPS, Link, Network, Node, connected_parts


def repaired(listing: Listing, link_delay_ms: float | None) -> Network:
    """The listing's nodes must have been named."""
    if not listing.with_role("switch"):
        raise InputError(f"{listing.origin} has no switches.")
    _drop_loops(listing)
    _keep_largest_part(listing)
    fill_delays(listing, link_delay_ms)
    _note_default_capacities(listing)
    links = merged_links(listing)
    return Network(
        [Node(name, **listing.nodes[name].values) for name in listing.with_role("switch")],
        links,
        name=listing.name,
        demands=listing.demands or None,
        notes=listing.notes.all,
    )


def _drop_loops(listing: Listing) -> None:
    for name in sorted({link.source for link in listing.links if link.source == link.target}):
        listing.notes.repair(f"Dropped the link from {name} to itself.")
    listing.links = [link for link in listing.links if link.source != link.target]


def _keep_largest_part(listing: Listing) -> None:
    switches = listing.with_role("switch")
    if not listing.links and len(switches) > 1:
        raise InputError(f"{listing.origin} has no links between its {len(switches)} switches.")
    pairs = {(link.source, link.target) for link in listing.links}
    parts = connected_parts(list(listing.nodes), [Link(a, b, 0) for a, b in pairs])
    largest = set(max(parts, key=lambda part: len(switches.intersection(part))))
    if dropped := listing.nodes.keys() - largest:
        listing.notes.repair(
            f"The network is not connected. Kept its largest part, {len(switches & largest)} of "
            f"{len(switches)} switches, and dropped {listed(dropped)}."
        )
        listing.keep_only(largest)


def _note_default_capacities(listing: Listing) -> None:
    """With no capacity at all the default is plain to see. Among real ones it is a guess."""
    lacking = sum("capacity_mbps" not in link.values for link in listing.links)
    if 0 < lacking < len(listing.links):
        listing.notes.repair(
            f"Gave the default capacity of {DEFAULT_CAPACITY_MBPS:g} Mbps to "
            f"{counted(lacking, 'link')} that had none."
        )
