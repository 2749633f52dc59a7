"""CSV edge lists: source, target, delay_ms and an optional capacity_mbps."""

from pathlib import Path

from placement.errors import InputError, did_you_mean
from placement.network import Link, Network, Node
from placement.sources.numbers import decimal_marks, parse_number
from placement.sources.repair import ListedLink, repaired
from placement.sources.table import Table, read_table

_ENDS = ("source", "target")
_UNITS = {"delay_ms": "ms", "capacity_mbps": "mbps"}


def read_edge_list(path: Path) -> Network:
    table = read_table(path, (*_ENDS, "delay_ms"), ["capacity_mbps"])
    notes = _ignored_columns(path, table)
    if not table.rows:
        raise InputError(f"{path} has a header but no links.")

    numbers = {
        line: {
            column: row[column].lower().removesuffix(unit).strip()
            for column, unit in _UNITS.items()
            if column in row
        }
        for line, row in table.rows.items()
    }
    cells = [cell for row in numbers.values() for cell in row.values()]
    marks = decimal_marks(cells)
    if not marks and table.delimiter != ";" and "," not in "".join(cells):
        marks = {"."}
    nodes, links = {}, []
    for line, row in table.rows.items():
        for end in _ENDS:
            if not row[end]:
                raise InputError(f"{path}, line {line}, column {end}: the node's name is missing.")
        values = {}
        for column, cell in numbers[line].items():
            try:
                values[column] = parse_number(cell, marks)
            except ValueError as error:
                raise InputError(f"{path}, line {line}, column {column}: {error}.") from None
        try:
            nodes.update({row[end]: Node(row[end]) for end in _ENDS})
            Link(row["source"], row["target"], **values)  # Checks the ranges while the line is known.
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        links.append(ListedLink(row["source"], row["target"], **values))
    return repaired(path.stem, list(nodes.values()), links, notes + _lookalike_notes(list(nodes)))


def _ignored_columns(path: Path, table: Table) -> list[str]:
    for title in table.unknown_titles:
        # Passing over a misspelt capacity column would plan on the default capacity.
        if "capacity_mbps" not in table.columns and did_you_mean(title, ["capacity_mbps"]):
            raise InputError(
                f"{path}, line {table.header_line}: unknown column {title!r}. "
                "Give capacities in Mbps, as capacity_mbps."
            )
    return [f"Ignored the column {title!r}." for title in table.unknown_titles]


def _lookalike_notes(names: list[str]) -> list[str]:
    first_spelling: dict[str, str] = {}
    notes = []
    for name in sorted(names):
        other = first_spelling.setdefault(" ".join(name.casefold().split()), name)
        if other != name:
            notes.append(
                f"{other!r} and {name!r} differ only in case or spacing, and were kept as two nodes."
            )
    return notes
