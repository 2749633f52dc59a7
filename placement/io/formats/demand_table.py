"""Demands in a CSV file: a row for each pair, or a matrix with sources down the side."""

from collections import Counter

from placement.errors import InputError
from placement.io.limits import require_within_limit
from placement.io.raw_network import RawNetwork
from placement.io.tables.cells import (
    cell_location,
    marks_in_use,
    name_at,
    note_unknown_columns,
    rows_of_values,
)
from placement.io.tables.columns import DEMAND, SOURCE, TARGET, Column
from placement.io.tables.csv_file import Header, Table, find_header, from_cell, parse_table, records
from placement.io.tables.units import read_quantity
from placement.io.text.decode import TextFile

_WEIGHT = Column("demand", DEMAND)


def add_demand_table(file: TextFile, raw: RawNetwork) -> None:
    fields = SOURCE, TARGET, DEMAND

    folded = {name.casefold() for name in raw.nodes}  # A name in the wrong case then gets its hint.

    def names_nodes(titles: list[str], _: str) -> bool:
        named = sum(from_cell(title).casefold() in folded for title in titles[1:])
        return named >= 2 and 2 * named >= len(titles) - 1

    if table := parse_table(file, fields, set(fields).issubset, "demands"):
        _add_pairs(table, raw)
    elif header := find_header(file, names_nodes):
        _add_matrix(file, header, raw)
    else:
        raise InputError(
            f"{file.path} holds no demands for {raw.name}. It needs the header source,target,demand, or "
            "the names of nodes along its first row and down its first column."
        )


def _add_pairs(table: Table, raw: RawNetwork) -> None:
    note_unknown_columns(table, (), raw.notes)
    for line, values in rows_of_values(table, raw.notes):
        source, destination = (name_at(table, line, end) for end in (SOURCE, TARGET))
        raw.require_nodes(cell_location(table, line, SOURCE), source)
        raw.add_demand(cell_location(table, line, TARGET), source, destination, values[DEMAND.name])


def _add_matrix(file: TextFile, header: Header, raw: RawNetwork) -> None:
    titles = list(map(from_cell, header.titles))
    destinations = titles if titles[0] in raw.nodes else titles[1:]  # R leaves the corner out.
    raw.require_nodes(file.at(header.line), *destinations)
    name, count = Counter(destinations).most_common(1)[0]
    if count > 1:
        raise InputError(f"{file.at(header.line)}: the column {name} is there twice.")

    rows: dict[str, tuple[int, list[str]]] = {}
    for line, (first, *cells) in records(file, header, len(destinations) + 1):
        source = from_cell(first)
        raw.require_nodes(file.at(line), source)
        if source in rows:
            raise InputError(f"{file.at(line)}: {source} already has a row.")
        rows[source] = line, cells
        require_within_limit(file.path, len(rows) * len(destinations), "demands")
    all_cells = ((_WEIGHT, cell) for _, cells in rows.values() for cell in cells)
    marks = marks_in_use(all_cells, header.delimiter, raw.notes)
    for source, (line, cells) in rows.items():
        for destination, cell in zip(destinations, cells, strict=True):
            if source == destination and cell in ("", "-", "–", "—", "x", "X"):
                continue
            where = f"{file.at(line)}, column {destination}"
            if weight := read_quantity(where, cell, _WEIGHT, raw.notes, marks):
                raw.add_demand(where, source, destination, weight)
