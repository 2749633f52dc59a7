"""Decide which nodes belong to the network, and give each a name of its own."""

from collections import Counter

from placement.errors import InputError
from placement.io.notes import counted, listed
from placement.io.raw_network import RawNetwork


def drop_external_nodes(raw: RawNetwork) -> None:
    external = raw.with_role("external")
    if not external:
        return
    labels = listed(raw.nodes[key].label or key for key in external)
    raw.notes.repair(f"Dropped {counted(len(external), 'external node')}, of other networks: {labels}.")
    had_links = bool(raw.links)
    raw.keep_only(raw.nodes.keys() - external)
    if had_links and not raw.links:
        raise InputError(
            f"Every link of {raw.origin} leads to an external node, which belongs to another network. "
            "To take those as switches too, give --keep-external, "
            "and --link-delay-ms if they have no coordinates."
        )


def keep_external_nodes(raw: RawNetwork) -> None:
    for key in raw.with_role("external"):
        raw.nodes[key].role = "switch"


def name_nodes(raw: RawNetwork) -> dict[str, str]:
    """Key the nodes by name instead of by id. Return the name of each id, in the source's order."""
    uses = Counter(node.label for node in raw.nodes.values() if node.role == "switch")
    names = {
        key: node.label
        for key, node in raw.nodes.items()
        if node.role == "switch" and node.label and uses[node.label] == 1
    }
    taken, renamed = set(names.values()), []
    for key in sorted(raw.nodes.keys() - names.keys()):
        name = f"{raw.nodes[key].label} #{key}".strip()
        while name in taken:
            name += "'"
        taken.add(name)
        names[key] = name
        if raw.nodes[key].role == "switch":
            renamed.append(name)
    if renamed:
        raw.notes.repair(
            f"Added their ids to {counted(len(renamed), 'node')} that had no name of their own: "
            f"{listed(renamed)}."
        )

    names = {key: names[key] for key in raw.nodes}
    raw.nodes = {names[key]: node for key, node in raw.nodes.items()}
    for link in raw.links:
        link.source, link.target = names[link.source], names[link.target]
    raw.demands = {(names[a], names[b]): weight for (a, b), weight in raw.demands.items()}
    return names
