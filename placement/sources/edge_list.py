"""CSV edge lists: source, target, delay_ms and an optional capacity_mbps."""

import csv
import io
import re
from dataclasses import dataclass
from pathlib import Path

from placement.errors import InputError, did_you_mean
from placement.network import Link, Network, Node
from placement.sources.numbers import decimal_marks, parse_number
from placement.sources.repair import ListedLink, repaired
from placement.sources.text import read_text

_REQUIRED = ("source", "target", "delay_ms")
_UNITS = {"delay_ms": "ms", "capacity_mbps": "mbps"}
_COLUMNS = {column.replace("_", ""): column for column in (*_REQUIRED, *_UNITS)}
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 50


@dataclass(frozen=True)
class _Header:
    line: int
    delimiter: str
    titles: list[str]  # Known columns go by their standard names.


def read_edge_list(path: Path) -> Network:
    lines = io.StringIO(read_text(path)).readlines()
    header = _find_header(path, lines)
    notes = _check_columns(path, header)
    rows = _rows(path, header, lines)
    if not rows:
        raise InputError(f"{path} has a header but no links.")

    marks = decimal_marks(row[column] for row in rows.values() for column in _UNITS if column in row)
    if not marks and header.delimiter != ";" and not any("," in _numbers_text(row) for row in rows.values()):
        marks = {"."}
    nodes, links = {}, []
    for line, row in rows.items():
        values = {}
        for column in (column for column in _UNITS if column in row):
            try:
                values[column] = parse_number(row[column], marks)
            except ValueError as error:
                raise InputError(f"{path}, line {line}, column {column}: {error}.") from None
        try:
            nodes.update({row[end]: Node(row[end]) for end in ("source", "target")})
            Link(row["source"], row["target"], **values)  # Checks the ranges while the line is known.
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
        links.append(ListedLink(row["source"], row["target"], **values))
    return repaired(path.stem, list(nodes.values()), links, notes + _lookalike_notes(list(nodes)))


def _numbers_text(row: dict[str, str]) -> str:
    return "".join(row.get(column, "") for column in _UNITS)


def _find_header(path: Path, lines: list[str]) -> _Header:
    for line, text in enumerate(lines[:_HEADER_WITHIN_LINES], 1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([text[:10_000]], delimiter=delimiter, skipinitialspace=True))
            titles = [_COLUMNS.get(re.sub(r"[\W_]", "", cell.lower()), cell.strip()) for cell in cells]
            if {"source", "target"}.issubset(titles):
                return _Header(line, delimiter, titles)
    raise InputError(f"{path} is not a CSV edge list: it needs the header {','.join(_REQUIRED)}.")


def _check_columns(path: Path, header: _Header) -> list[str]:
    where = f"{path}, line {header.line}"
    unknown = [title for title in header.titles if title and title not in _COLUMNS.values()]
    for column in _COLUMNS.values():
        if header.titles.count(column) > 1:
            raise InputError(f"{where}: the column {column} is there twice.")
    if "delay_ms" not in header.titles:
        raise InputError(f"{where}: the column delay_ms, each link's delay in milliseconds, is missing.")
    for title in unknown:
        # Passing over a misspelt capacity column would plan on the default capacity.
        if "capacity_mbps" not in header.titles and did_you_mean(title, ["capacity_mbps"]):
            raise InputError(f"{where}: unknown column {title!r}. Give capacities in Mbps, as capacity_mbps.")
    return [f"Ignored the column {title!r}." for title in unknown]


def _rows(path: Path, header: _Header, lines: list[str]) -> dict[int, dict[str, str]]:
    """Return the cells of the known columns, by line number."""
    reader = csv.reader(lines[header.line :], delimiter=header.delimiter, skipinitialspace=True)
    try:
        records = [(header.line + reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {header.line + reader.line_num}: {error}.") from None
    rows = {}
    for line, cells in records:
        if not any(cells):
            continue
        titled = max(position for position, title in enumerate(header.titles) if title) + 1
        if any(cells[titled:]):
            raise InputError(
                f"{path}, line {line}: there are more values than column names. "
                f"Put quotes round a value that holds {header.delimiter!r}."
            )
        row = dict(zip(header.titles, cells + [""] * titled, strict=False))
        for column, unit in _UNITS.items():
            if column in row:
                row[column] = row[column].lower().removesuffix(unit).strip()
        for end in ("source", "target"):
            if not row[end]:
                raise InputError(f"{path}, line {line}, column {end}: the node's name is missing.")
        rows[line] = row
    return rows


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
