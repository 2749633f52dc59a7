"""Graphs whose nodes and links carry attributes: NetworkX's own, and every format that is like it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from placement.errors import InputError
from placement.io.notes import Notes
from placement.io.raw_network import RawNetwork, RawNode, Role, Values, as_name
from placement.io.repair.ports import device_of
from placement.io.tables.columns import (
    CAPACITY,
    DELAY,
    DEMAND,
    DISTANCE,
    LINK_FIELDS,
    NODE_FIELDS,
    TYPE,
    Column,
    choose_columns,
    likely_field,
    names_a_host,
    recognise,
    unit_key,
)
from placement.io.tables.units import read_link, read_quantity, read_values
from placement.io.text.json_text import parse_json

Attributes = Mapping[Any, Any]

# The readers of GraphML and GML put each element's line here, which NetworkX would forget.
LINE = "sdnplaceLine"

_DRAWING_ATTRIBUTES = {"x", "y", "pos", "graphics"}
_FIELDS = {"node": (*NODE_FIELDS, TYPE), "link": LINK_FIELDS}
_FIGURES = tuple(known for known in (*LINK_FIELDS, *NODE_FIELDS) if known.units)
_GROUPS = {
    "properties",
    "props",
    "attributes",
    "attrs",
    "attr",
    "data",
    "opts",
    "options",
    "params",
    "annotations",
}
# What is read by other means, or only holds the file together, is not reported as ignored.
_STRUCTURE = {
    "node": {LINE.lower(), "id", "label", "name", "internal", "hyperedge", "isswitch", *_DRAWING_ATTRIBUTES},
    "link": {LINE.lower(), "id", "key", "its_key", *_DRAWING_ATTRIBUTES},
}
_ZOO_SPEEDS = ("LinkSpeedRaw", "LinkSpeed", "LinkSpeedUnits")
# FNSS names the units once, for the whole graph.
_UNIT_ATTRIBUTES = {CAPACITY: "capacity_unit", DELAY: "delay_unit", DISTANCE: "distance_unit"}


def read_graph(graph: Any, name: str, origin: str, notes: Notes) -> RawNetwork:
    """Read a NetworkX graph of any kind."""
    reader = GraphReader(RawNetwork(name, origin, notes), graph.graph, graph.is_directed())
    for key, attributes in graph.nodes(data=True):
        reader.add_node(key, attributes)
    for source, target, attributes in graph.edges(data=True):
        reader.add_link(source, target, attributes)
    return reader.finish()


class GraphReader:
    """`fixed` has the link attributes to which the format gives a meaning of its own, or none."""

    def __init__(
        self,
        raw: RawNetwork,
        graph_attributes: Attributes,
        is_directed: bool,
        fixed: Mapping[str, Column | None] | None = None,
    ) -> None:
        self._raw, self._graph, self._is_directed = raw, graph_attributes, is_directed
        self._fixed = {"node": {}, "link": fixed or {}}
        self._columns: dict[tuple[str, tuple[Any, ...]], list[Column]] = {}
        self._is_drawn = False

    def add_node(self, node: object, own: Attributes) -> None:
        key, attributes = as_name(node), flattened(self._with_defaults("node_default", own))
        where = self._where(attributes, f"node {key!r}")
        folded = {str(title).lower(): value for title, value in attributes.items()}
        self._is_drawn |= not _DRAWING_ATTRIBUTES.isdisjoint(folded)
        label = next((as_name(folded[one]) for one in ("label", "name") if folded.get(one) is not None), key)
        if len(label.splitlines()) > 1 or "\t" in label:
            label = " ".join(label.split())
            self._raw.notes.repair(f"Put the label {label!r} on one line.")
        cells, role = self._cells(where, "node", attributes), _role(folded)
        for column in [column for column in cells if column.field is TYPE]:
            if names_a_host(cells.pop(column)) and role == "switch":
                role = "host"
                self._raw.notes.use(column.title)
        values = read_values(f"{where}, attribute", cells, self._raw.notes)
        self._raw.add_node(where, key, RawNode(label, values, role))

    def add_link(self, source: object, target: object, own: Attributes) -> None:
        ends = [device_of(as_name(end), self._raw.nodes) for end in (source, target)]
        attributes = flattened(self._with_defaults("edge_default", own))
        where = self._where(attributes, f"link {ends[0]!r} – {ends[1]!r}")
        if not self._is_directed:
            ends.sort()  # So that a second link between them is a parallel one, whichever way it is written.
        speed = self._zoo_speed(where, attributes)
        others = {
            title: value for title, value in attributes.items() if not speed or title not in _ZOO_SPEEDS
        }
        cells = self._cells(where, "link", others)
        link = read_link(f"{where}, attribute", (ends[0], ends[1]), cells, self._raw.notes)
        link.values = speed | link.values
        self._raw.add_link(where, link)

    def add_link_by_names(self, source: object, target: object, own: Attributes) -> None:
        """For sources that have no list of nodes."""
        for end in (source, target):
            if as_name(end) not in self._raw.nodes:
                self.add_node(end, {LINE: own[LINE]} if LINE in own else {})
        self.add_link(source, target, own)

    def finish(self) -> RawNetwork:
        raw = self._raw
        if self._is_drawn and not any("lat" in node.values for node in raw.nodes.values()):
            raw.why_not_degrees = "its nodes have drawing positions, and no attributes named lat and lon"
        self._add_demands(self._graph.get("demands") or {})
        return raw

    def _add_demands(self, demands: object) -> None:
        """They are {source id: {destination id: weight}}, as in TopoHub, or that as JSON text."""
        raw = self._raw
        where = f"{raw.origin}, attribute demands"
        if isinstance(demands, str):
            demands = parse_json(where, demands)
        if not isinstance(demands, Mapping) or not all(isinstance(row, Mapping) for row in demands.values()):
            raise InputError(f"{where}: this must map each source to its destinations and their weights.")
        for source, row in demands.items():
            for destination, cell in row.items():
                weight = read_quantity(where, cell, Column("demands", DEMAND), raw.notes)
                raw.add_demand(where, as_name(source), as_name(destination), weight)

    def _with_defaults(self, kind: str, own: Attributes) -> Attributes:
        defaults = self._graph.get(kind)
        return {**defaults, **own} if isinstance(defaults, Mapping) else own

    def _where(self, attributes: Attributes, what: str) -> str:
        line = f", line {attributes[LINE]}" if LINE in attributes else ""
        return f"{self._raw.origin}{line}, {what}"

    def _cells(self, where: str, kind: str, attributes: Attributes) -> dict[Column, object]:
        shape = kind, tuple(attributes)
        if shape not in self._columns:
            titles = [title for title in attributes if isinstance(title, str)]
            self._columns[shape] = self._choose(where, kind, titles)
        return {column: attributes[column.title] for column in self._columns[shape]}

    def _choose(self, where: str, kind: str, titles: list[str]) -> list[Column]:
        fields, fixed = _FIELDS[kind], self._fixed[kind]
        try:
            columns = choose_columns(titles, fields, fixed)
        except ValueError as error:
            raise InputError(f"{where}: {error}.") from None
        used = {column.title for column in columns.values() if not column.field.is_hint}
        for title in titles:
            if title in used or title.lower() in _STRUCTURE[kind]:
                continue
            meant = likely_field(title, [known for known in fields if known not in columns])
            if meant and title not in fixed and not recognise(title, fields):
                self._raw.notes.repair(f"Ignored the attribute {title!r}. If it is {meant.name}, name it so.")
            else:
                self._raw.notes.ignore(f"{kind} attribute", title)
        return [column if column.unit else self._with_graph_unit(column) for column in columns.values()]

    def _with_graph_unit(self, column: Column) -> Column:
        attribute = _UNIT_ATTRIBUTES.get(column.field)
        if attribute is None or attribute not in self._graph:
            return column
        unit = str(self._graph[attribute])
        if unit_key(unit) not in column.field.units:
            raise InputError(f"{self._raw.origin}, attribute {attribute}: unknown unit {unit!r}.")
        return replace(column, unit=unit_key(unit))

    def _zoo_speed(self, where: str, attributes: Attributes) -> Values:
        raw, speed, prefix = _ZOO_SPEEDS
        if raw in attributes:
            column, cell = Column(raw, CAPACITY, "bps"), attributes[raw]
        elif speed in attributes and prefix in attributes:
            column, cell = Column(speed, CAPACITY, "bps"), f"{attributes[speed]} {attributes[prefix]}"
        else:
            return {}
        self._raw.notes.remark("Took capacities from the Topology Zoo's link speeds.")
        return read_values(f"{where}, attribute", {column: cell}, self._raw.notes)


def flattened(attributes: Attributes) -> Attributes:
    """Take attributes out of groups such as "properties". Others get names such as "country.name"."""
    groups = {
        title: value
        for title, value in attributes.items()
        if isinstance(value, Mapping) and title not in _DRAWING_ATTRIBUTES
    }
    flat = {title: value for title, value in attributes.items() if title not in groups}
    for title, group in groups.items():
        if group.keys() == {"value", "unit"}:
            flat[title] = f"{group['value']} {group['unit']}"
        elif recognise(str(title), _FIGURES):
            flat[title] = group  # Such as a delay with a minimum and a maximum, which is then refused.
        else:
            for key, value in flattened(group).items():
                is_own = title in _GROUPS or recognise(str(key), _FIGURES)
                flat[key if is_own and key not in flat else f"{title}.{key}"] = value
    return flat


def _role(attributes: Attributes) -> Role:
    """The Topology Zoo marks other networks' nodes, and the points where a line branches."""
    if str(attributes.get("isswitch")).lower() in ("0", "false"):
        return "host"
    if str(attributes.get("hyperedge")).lower() in ("1", "1.0", "true"):
        return "junction"
    return "external" if str(attributes.get("internal")).lower() in ("0", "0.0", "false") else "switch"
