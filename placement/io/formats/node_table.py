"""A CSV table that gives a network's nodes their coordinates, loads and other figures."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from placement.errors import InputError
from placement.io.notes import listed
from placement.io.raw_network import RawNetwork, Values
from placement.io.tables.cells import cell_location, name_at, note_unknown_columns, rows_of_values
from placement.io.tables.columns import (
    CONTROLLER_COST,
    CONTROLLER_RATE,
    ID,
    LATITUDE,
    LONGITUDE,
    NAME,
    NODE_FIELDS,
    TYPE,
    Field,
    names_a_host,
)
from placement.io.tables.csv_file import Table, find_table_header, from_cell, parse_table
from placement.io.text.decode import TextFile

# Only `sdnplace bootstrap` reads these two.
DATAPATH_ID = Field("datapath_id", "dpid")
CONTROL_ADDRESS = Field("control_address", "controlip controlipaddress")

# In a graph file, these short names could mean anything.
_SHORT_NAMES = {CONTROLLER_RATE: "rate ratepers", CONTROLLER_COST: "cost price"}
_FIGURES = tuple(
    replace(known, synonyms=f"{known.synonyms} {_SHORT_NAMES[known]}") if known in _SHORT_NAMES else known
    for known in NODE_FIELDS
)
_FIELDS = NAME, ID, TYPE, DATAPATH_ID, CONTROL_ADDRESS, *_FIGURES
_ASSUMED = {"control_load_mbps": "control_load_mbps", "failure_probability": "node_failure"}


def is_node_table(file: TextFile) -> bool:
    return find_table_header(file, _FIELDS, _has_required) is not None


def apply_node_table(file: TextFile, raw: RawNetwork, name_of_id: Mapping[str, str]) -> None:
    """The table's values take the place of the network's own. Beside ids, its names are labels."""
    table = parse_table(file, _FIELDS, _has_required, "nodes")
    if table is None or not table.rows:
        raise InputError(
            f"{file} is not a node table. It needs rows under a header with name and any of "
            f"{', '.join(known.name for known in (*NODE_FIELDS, TYPE))}."
        )
    note_unknown_columns(table, _FIGURES, raw.notes)
    if (LATITUDE in table.columns) != (LONGITUDE in table.columns):
        raise InputError(f"{file.at(table.header.line)}: give both of the columns lat and lon, or neither.")
    if LATITUDE in table.columns:
        raw.why_not_degrees = ""

    key, line_of = _naming_column(table, raw), dict[str, int]()
    for line, values in rows_of_values(table, raw.notes):
        name = name_at(table, line, key)
        name = name_of_id.get(name, name) if key is ID else name
        raw.require_nodes(cell_location(table, line, key), name)
        if line_of.setdefault(name, line) != line:
            raise InputError(f"{file.at(line)}: {name} already has a row, on line {line_of[name]}.")
        _check_coordinates(table, line, values)
        node, row = raw.nodes[name], table.rows[line]
        node.values |= values
        for given, key_of_count in _ASSUMED.items():
            if given in values:  # A saved plan doesn't say which nodes had the assumed value.
                raw.assumed.pop(key_of_count, None)
        if key is ID and row.get(NAME.name):
            node.label = name_at(table, line, NAME)
        if names_a_host(row.get(TYPE.name)):
            node.role = "host"
            raw.notes.use(table.columns[TYPE].title)
    if absent := raw.with_role("switch") - line_of.keys():
        raw.notes.remark(f"{file.sheet or file.path.name} has no row for {listed(absent)}.")


def _has_required(found: Collection[Field]) -> bool:
    return (NAME in found or ID in found) and len(set(found)) > 1


def _naming_column(table: Table, raw: RawNetwork) -> Field:
    """If a table has both ids and names, use the column that matches more nodes."""

    def matches(known: Field) -> int:
        return sum(from_cell(row[known.name]) in raw.nodes for row in table.rows.values())

    return max((known for known in (NAME, ID) if known in table.columns), key=matches)


def _check_coordinates(table: Table, line: int, values: Values) -> None:
    for known, limit in ((LATITUDE, 90), (LONGITUDE, 180)):
        if abs(values.get(known.name, 0)) > limit:
            raise InputError(
                f"{cell_location(table, line, known)}: {values[known.name]:g} is not between -{limit} and "
                f"{limit} degrees. Are the columns swapped? If they are pixels, "
                "leave them out and give --link-delay-ms."
            )
