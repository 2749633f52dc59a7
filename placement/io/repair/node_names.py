"""Decide which nodes belong to the network, and give each a name of its own."""

import re
from collections import Counter

from placement.errors import InputError
from placement.io.notes import counted, first_few, listed
from placement.io.raw_network import RawNetwork

_HOST_NAME = re.compile(r"(h|host)[_-]?\d\w*", re.IGNORECASE)
_SWITCH_NAME = re.compile(r"(s|sw|switch)[_-]?\d", re.IGNORECASE)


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


def find_hosts_by_name(raw: RawNetwork) -> None:
    """An edge list has no types, but h1 with one link to s1 is how Mininet names a host."""
    if raw.with_role("host"):
        return
    neighbours: dict[str, set[str]] = {name: set() for name in raw.nodes if _HOST_NAME.fullmatch(name)}
    for link in raw.links:
        for near, far in ((link.source, link.target), (link.target, link.source)):
            neighbours.get(near, set()).add(far)
    if neighbours and all(len(far) == 1 and _SWITCH_NAME.match(min(far)) for far in neighbours.values()):
        raw.notes.repair(
            "Told hosts from switches by their names. If they are switches, give --keep-external."
        )
        for name in neighbours:
            raw.nodes[name].role = "host"


def drop_hosts(raw: RawNetwork) -> None:
    if hosts := raw.with_role("host"):
        note_hosts(raw, hosts)
        raw.keep_only(raw.nodes.keys() - hosts)


def note_hosts(raw: RawNetwork, hosts: set[str]) -> None:
    raw.notes.remark(
        f"Left out {counted(len(hosts), 'host')}, since hosts are not sites: {first_few(hosts)}."
    )


def name_nodes(raw: RawNetwork) -> dict[str, str]:
    """Key the nodes by name instead of by id. Return the name of each id, in the source's order."""
    uses = Counter(node.label for node in raw.nodes.values() if node.role != "junction")
    names = {
        key: node.label
        for key, node in raw.nodes.items()
        if node.role != "junction" and node.label and uses[node.label] == 1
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
