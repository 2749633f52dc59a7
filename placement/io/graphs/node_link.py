"""Node-link JSON, as NetworkX, D3, Cytoscape, TopoHub and `sdnplace topology --json` write it."""

from functools import lru_cache
from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.io.graphs.networkx_graph import Attributes, GraphReader, flattened
from placement.io.notes import Notes, first_few
from placement.io.raw_network import RawNetwork, as_name
from placement.io.tables.columns import SOURCE, TARGET, choose_columns

_LINK_LISTS = ("links", "edges")
_WRAPPERS = ("elements", "topology", "network", "graph")


def read_node_link(path: Path, document: Any, notes: Notes) -> RawNetwork:
    """`networkx.node_link_graph` is no use here: it overwrites parallel links, and invents missing nodes."""
    document = _unwrapped(path, document)
    links = _objects(path, document, next(key for key in _LINK_LISTS if key in document))
    attributes = document.get("graph")
    units = {key: value for key, value in document.items() if key.endswith("_unit")}
    reader = GraphReader(
        RawNetwork(path.stem, str(path), notes),
        units | (attributes if isinstance(attributes, dict) else {}),
        is_directed=document.get("directed") is not False,
    )
    split = [_split(path, number, link) for number, link in enumerate(links, 1)]
    by_position = all(type(end) is int for *ends, _ in split for end in ends) and bool(links)
    node_lists = {
        key: _objects(path, document, key) for key in ("nodes", "switches", "hosts") if key in document
    }
    for key, nodes in node_lists.items():
        for position, node in enumerate(map(flattened, nodes)):
            name = node.get("id", position if by_position else node.get("name", position))
            reader.add_node(name, {**node, "isSwitch": False} if key == "hosts" else node)
    for link in split:
        (reader.add_link if node_lists.keys() - {"hosts"} else reader.add_link_by_names)(*link)
    return reader.finish()


def _unwrapped(path: Path, document: Any) -> dict[str, Any]:
    if isinstance(document, list) and document and all(isinstance(one, dict) for one in document):
        return {"links": document}
    if not isinstance(document, dict):
        raise InputError(
            f'{path} is JSON, but not an object with "nodes" and "links". If it is a matrix or a list of '
            "pairs, save it as CSV."
        )
    for part in (document, *map(document.get, _WRAPPERS)):
        if isinstance(part, dict) and any(key in part for key in _LINK_LISTS):
            if all(key in part for key in _LINK_LISTS):
                raise InputError(f'{path} has both "links" and "edges". Remove one.')
            return part
    if "front" in document or "controllers" in document:
        raise InputError(
            f"{path} seems to be the output of --json, and is not a network. "
            "To save a plan that can be read back, use plan --out FILE."
        )
    raise InputError(
        f'{path} is JSON, but not a network: it has no list of "links" or "edges". '
        f"Its keys are: {first_few(repr(key[:40]) for key in document) or 'none'}."
    )


def _objects(path: Path, document: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """A node may be just its id, and nodes may be keyed by their ids."""
    members = document[key]
    if key not in _LINK_LISTS:
        if isinstance(members, dict) and all(isinstance(member, dict) for member in members.values()):
            return [member | {"id": name} for name, member in members.items()]
        if isinstance(members, list) and all(type(member) in (str, int) for member in members):
            return [{"id": as_name(member)} for member in members]
    if not isinstance(members, list) or not all(isinstance(member, dict) for member in members):
        raise InputError(f'{path}: "{key}" must be a list of objects.')
    return members


def _split(path: Path, number: int, link: dict[str, Any]) -> tuple[object, object, Attributes]:
    """Return a link's ends and its other attributes."""
    others = dict(flattened(link))
    try:
        ends = [others.pop(title) for title in _end_titles(tuple(others))]
    except ValueError as error:
        raise InputError(f"{path}, link number {number}: {error}.") from None
    if len(ends) < 2 or None in ends:
        raise InputError(
            f'{path}: link number {number} needs a "source" and a "target". '
            f"Its keys are: {first_few(repr(key[:40]) for key in link) or 'none'}."
        )
    return ends[0], ends[1], others


@lru_cache(maxsize=64)
def _end_titles(titles: tuple[str, ...]) -> list[str]:
    columns = choose_columns(titles, (SOURCE, TARGET))
    return [columns[end].title for end in (SOURCE, TARGET) if end in columns]
