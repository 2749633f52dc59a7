"""Lists of nodes and links in JSON or YAML, as graph libraries, controllers and lab tools write them."""

from functools import lru_cache
from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.io.graphs.networkx_graph import Attributes, GraphReader, flattened
from placement.io.notes import Notes, first_few
from placement.io.raw_network import RawNetwork, as_name
from placement.io.repair.ports import device_of
from placement.io.tables.columns import SOURCE, TARGET, choose_columns

_LINK_LISTS = ("links", "edges", "link")
# Each with what it may be called instead.
_SWITCH_LISTS = {"nodes": ("devices", "routers", "node"), "switches": ("switch",)}
_WRAPPERS = ("elements", "topology", "network", "graph")
_OTHER_IDS = ("uri", "dpid")
_DEVICE_KEYS = ("device", "deviceId", "dpid", "node", "switch")  # Of an end that also names its port.

Members = dict[str, Any]
SplitLink = tuple[object, object, Attributes]


def read_node_link(path: Path, document: Any, notes: Notes, language: str = "JSON") -> RawNetwork:
    """`networkx.node_link_graph` is no use here: it overwrites parallel links, and invents missing nodes."""
    document = _unwrapped(path, document, language)
    links = _links(path, document, next(key for key in _LINK_LISTS if key in document))
    attributes = document.get("graph")
    units = {key: value for key, value in document.items() if key.endswith("_unit")}
    has_cables = any("endpoints" in link for link in links)
    reader = GraphReader(
        RawNetwork(path.stem, str(path), notes),
        units | (attributes if isinstance(attributes, dict) else {}),
        is_directed=document.get("directed", not has_cables) is not False,
    )
    split = [_split(path, number, link) for number, link in enumerate(links, 1)]
    by_position = all(type(end) is int for *ends, _ in split for end in ends) and bool(links)
    switch_lists = [key for key in _SWITCH_LISTS if key in document] or [
        key
        for others in _SWITCH_LISTS.values()
        for key in others
        if isinstance(document.get(key), list | dict)
    ]
    for key in [*switch_lists, *({"hosts"} & document.keys())]:
        nodes = [dict(flattened(node)) for node in _nodes(path, document, key)]
        id_key = _id_key(nodes, split)
        for position, node in enumerate(nodes):
            name = node.pop(id_key, position if by_position else node.get("name", position))
            # In a lab's file, the nodes that are plain Linux containers are its hosts.
            is_host = key == "hosts" or (has_cables and node.get("kind") == "linux")
            reader.add_node(name, {**node, "isSwitch": False} if is_host else node)
    for link in split:
        (reader.add_link if switch_lists else reader.add_link_by_names)(*link)
    return reader.finish()


def _unwrapped(path: Path, document: Any, language: str) -> Members:
    if isinstance(document, list) and document and all(isinstance(one, dict) for one in document):
        return {"links": document}
    if not isinstance(document, dict):
        raise InputError(
            f'{path} is {language}, but not an object with "nodes" and "links". If it is a matrix or a '
            "list of pairs, save it as CSV."
        )
    for part in (document, *map(document.get, _WRAPPERS)):
        if not isinstance(part, dict):
            continue
        part = {key: value for key, value in part.items() if key != "link" or isinstance(value, list)}
        if found := [key for key in _LINK_LISTS if key in part]:
            if len(found) > 1:
                raise InputError(f'{path} has both "{found[0]}" and "{found[1]}". Remove one.')
            return part
    if "front" in document or "controllers" in document:
        raise InputError(
            f"{path} seems to be the output of --json, and is not a network. "
            "To save a plan that can be read back, use plan --out FILE."
        )
    raise InputError(
        f'{path} is {language}, but not a network: it has no list of "links" or "edges". '
        f"Its keys are: {first_few(repr(key[:40]) for key in document) or 'none'}."
    )


def _nodes(path: Path, document: Members, key: str) -> list[Members]:
    """A node may be just its id, and nodes may be keyed by their ids."""
    members = document[key]
    if isinstance(members, dict) and all(isinstance(member, dict | None) for member in members.values()):
        return [(member or {}) | {"id": name} for name, member in members.items()]
    if isinstance(members, list) and all(type(member) in (str, int) for member in members):
        return [{"id": as_name(member)} for member in members]
    return _objects(path, key, members)


def _links(path: Path, document: Members, key: str) -> list[Members]:
    """A link may be just the pair of its ends."""
    members = document[key]
    if isinstance(members, list):
        members = [{"source": one[0], "target": one[1]} if _is_pair(one) else one for one in members]
    return _objects(path, key, members)


def _is_pair(value: object) -> bool:
    return isinstance(value, list) and len(value) == 2


def _objects(path: Path, key: str, members: object) -> list[Members]:
    if not isinstance(members, list) or not all(isinstance(member, dict) for member in members):
        raise InputError(f'{path}: "{key}" must be a list of objects.')
    return members


def _id_key(nodes: list[Members], links: list[SplitLink]) -> str:
    """Return the attribute by which the links name these nodes."""
    for key in _OTHER_IDS:
        if all(key in node and "id" not in node for node in nodes):
            ids = {as_name(node[key]) for node in nodes}
            ends = [as_name(end) for *ends, _ in links for end in ends]
            found = sum(device_of(end, ids) in ids for end in ends)
            # Small numbers could be positions too, unless every one is an id.
            if found == len(ends) or (found and not all(map(str.isdecimal, ends))):
                return key
    return "id"


def _split(path: Path, number: int, link: Members) -> SplitLink:
    """Return a link's ends and its other attributes."""
    if _is_pair(link.get("endpoints")):
        link = dict(link)
        link["source"], link["target"] = link.pop("endpoints")
    try:
        devices = {title: _device(link[title]) for title in _end_titles(tuple(link))}
        others = dict(flattened(link | devices))
        ends = [others.pop(title) for title in _end_titles(tuple(others))]
    except ValueError as error:
        raise InputError(f"{path}, link number {number}: {error}.") from None
    if len(ends) < 2 or None in ends:
        raise InputError(
            f'{path}: link number {number} needs a "source" and a "target". '
            f"Its keys are: {first_few(repr(key[:40]) for key in link) or 'none'}."
        )
    return ends[0], ends[1], others


def _device(end: Any) -> Any:
    return next((end[key] for key in _DEVICE_KEYS if key in end), end) if isinstance(end, dict) else end


@lru_cache(maxsize=64)
def _end_titles(titles: tuple[str, ...]) -> list[str]:
    columns = choose_columns(titles, (SOURCE, TARGET))
    return [columns[end].title for end in (SOURCE, TARGET) if end in columns]
