"""Graphs whose nodes and links carry attributes: GraphML, GML, node-link JSON and NetworkX's own."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from placement.errors import InputError
from placement.io.notes import Notes
from placement.io.raw_network import RawLink, RawNetwork, RawNode, Role, Values, as_name
from placement.io.tables.columns import (
    CAPACITY,
    DELAY,
    DEMAND,
    DISTANCE,
    LINK_FIELDS,
    NODE_FIELDS,
    Column,
    Field,
    choose_columns,
    likely_field,
    recognise,
    unit_key,
)
from placement.io.tables.units import read_quantity, read_values
from placement.io.text.json_text import parse_json

Attributes = Mapping[Any, Any]

# The readers of GraphML and GML put each element's line here, which NetworkX would forget.
LINE = "sdnplaceLine"

_DRAWING_ATTRIBUTES = {"x", "y", "pos", "graphics"}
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
    def __init__(self, raw: RawNetwork, graph_attributes: Attributes, is_directed: bool) -> None:
        self._raw, self._graph, self._is_directed = raw, graph_attributes, is_directed
        self._columns: dict[tuple[tuple[Field, ...], tuple[Any, ...]], list[Column]] = {}
        self._is_drawn = False

    def add_node(self, node: object, own: Attributes) -> None:
        key, attributes = as_name(node), self._with_defaults("node_default", own)
        where = self._where(attributes, f"node {key!r}")
        folded = {str(title).lower(): value for title, value in attributes.items()}
        self._is_drawn |= not _DRAWING_ATTRIBUTES.isdisjoint(folded)
        label = next((as_name(folded[one]) for one in ("label", "name") if folded.get(one) is not None), key)
        if len(label.splitlines()) > 1 or "\t" in label:
            label = " ".join(label.split())
            self._raw.notes.repair(f"Put the label {label!r} on one line.")
        values = self._values(where, attributes, NODE_FIELDS)
        self._raw.add_node(where, key, RawNode(label, values, _role(folded)))

    def add_link(self, source: object, target: object, own: Attributes) -> None:
        ends, attributes = [as_name(source), as_name(target)], self._with_defaults("edge_default", own)
        where = self._where(attributes, f"link {ends[0]!r} – {ends[1]!r}")
        if not self._is_directed:
            ends.sort()  # So that a second link between them is a parallel one, whichever way it is written.
        speed = self._zoo_speed(where, attributes)
        others = {
            title: value for title, value in attributes.items() if not speed or title not in _ZOO_SPEEDS
        }
        values = speed | self._values(where, others, LINK_FIELDS)
        self._raw.add_link(where, RawLink(ends[0], ends[1], values))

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

    def _values(self, where: str, attributes: Attributes, fields: tuple[Field, ...]) -> Values:
        shape = fields, tuple(attributes)
        if shape not in self._columns:
            titles = [title for title in attributes if isinstance(title, str)]
            self._columns[shape] = self._choose(where, titles, fields)
        cells = {column: attributes[column.title] for column in self._columns[shape]}
        return read_values(f"{where}, attribute", cells, self._raw.notes)

    def _choose(self, where: str, titles: list[str], fields: tuple[Field, ...]) -> list[Column]:
        try:
            columns = choose_columns(titles, fields)
        except ValueError as error:
            raise InputError(f"{where}: {error}.") from None
        for title in titles:
            meant = likely_field(title, [known for known in fields if known not in columns])
            if meant and not recognise(title, fields):
                self._raw.notes.repair(f"Ignored the attribute {title!r}. If it is {meant.name}, name it so.")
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


def _role(attributes: Attributes) -> Role:
    """The Topology Zoo marks other networks' nodes, and the points where a line branches."""
    if str(attributes.get("hyperedge")).lower() in ("1", "1.0", "true"):
        return "junction"
    return "external" if str(attributes.get("internal")).lower() in ("0", "0.0", "false") else "switch"
