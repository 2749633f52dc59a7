"""Node-link JSON, as NetworkX, D3, TopoHub and `sdnplace topology --json` write it."""

from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.io.formats.networkx_graph import GraphReader
from placement.io.notes import Notes
from placement.io.raw_network import RawNetwork


def read_node_link(path: Path, document: Any, notes: Notes) -> RawNetwork:
    """`networkx.node_link_graph` is no use here: it overwrites parallel links, and invents missing nodes."""
    lists = [key for key in ("links", "edges") if isinstance(document, dict) and key in document]
    if len(lists) != 1 or "nodes" not in document:
        raise InputError(
            f'{path} is JSON, but not a network. It needs a list of "nodes", and one of "links" or "edges". '
            "To save a plan that can be read back, use plan --out FILE."
        )
    nodes, links = _objects(path, document, "nodes"), _objects(path, document, lists[0])
    attributes = document.get("graph")
    reader = GraphReader(
        RawNetwork(path.stem, str(path), notes),
        attributes if isinstance(attributes, dict) else {},
        is_directed=document.get("directed") is not False,
    )
    ends = [_ends(path, number, link) for number, link in enumerate(links, 1)]
    by_position = all(type(end) is int for pair in ends for end in pair) and bool(links)
    for position, node in enumerate(nodes):
        reader.add_node(node.get("id", position if by_position else node.get("name", position)), node)
    for (source, target), link in zip(ends, links, strict=True):
        reader.add_link(source, target, link)
    return reader.finish()


def _objects(path: Path, document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    members = document[key]
    if not isinstance(members, list) or not all(isinstance(member, dict) for member in members):
        raise InputError(f'{path}: "{key}" must be a list of objects.')
    return members


def _ends(path: Path, number: int, link: dict[str, Any]) -> tuple[object, object]:
    for source, target in (("source", "target"), ("a", "b"), ("from", "to")):
        if link.get(source) is not None and link.get(target) is not None:
            return link[source], link[target]
    raise InputError(f'{path}: link number {number} needs a "source" and a "target".')
