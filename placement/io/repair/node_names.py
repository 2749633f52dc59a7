"""Decide which nodes belong to the network, and give each a name of its own."""

from collections import Counter

from placement.errors import InputError
from placement.io.notes import counted, listed
from placement.io.raw_network import Listing


def drop_external_nodes(listing: Listing) -> None:
    external = listing.with_role("external")
    if not external:
        return
    labels = listed(listing.nodes[key].label or key for key in external)
    listing.notes.repair(f"Dropped {counted(len(external), 'external node')}, of other networks: {labels}.")
    had_links = bool(listing.links)
    listing.keep_only(listing.nodes.keys() - external)
    if had_links and not listing.links:
        raise InputError(
            f"Every link of {listing.origin} leads to an external node, which belongs to another network. "
            "To take those as switches too, give --keep-external, "
            "and --link-delay-ms if they have no coordinates."
        )


def keep_external_nodes(listing: Listing) -> None:
    for key in listing.with_role("external"):
        listing.nodes[key].role = "switch"


def name_nodes(listing: Listing) -> dict[str, str]:
    """From here on the listing goes by names. Return the name of each id, in the source's order."""
    uses = Counter(node.label for node in listing.nodes.values() if node.role == "switch")
    names = {
        key: node.label
        for key, node in listing.nodes.items()
        if node.role == "switch" and node.label and uses[node.label] == 1
    }
    taken, renamed = set(names.values()), []
    for key in sorted(listing.nodes.keys() - names.keys()):
        name = f"{listing.nodes[key].label} #{key}".strip()
        while name in taken:
            name += "'"
        taken.add(name)
        names[key] = name
        if listing.nodes[key].role == "switch":
            renamed.append(name)
    if renamed:
        listing.notes.repair(
            f"Added their ids to {counted(len(renamed), 'node')} that had no name of their own: "
            f"{listed(renamed)}."
        )

    names = {key: names[key] for key in listing.nodes}
    listing.nodes = {names[key]: node for key, node in listing.nodes.items()}
    for link in listing.links:
        link.source, link.target = names[link.source], names[link.target]
    listing.demands = {(names[a], names[b]): weight for (a, b), weight in listing.demands.items()}
    return names
