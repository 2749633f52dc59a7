"""Edge lists with no header: two nodes on each line, and perhaps a delay or a length."""

import re
from collections import Counter
from dataclasses import replace
from itertools import islice

from placement.errors import InputError
from placement.io.limits import require_within_limit
from placement.io.notes import Notes, counted
from placement.io.raw_network import RawNetwork
from placement.io.tables.cells import marks_in_use
from placement.io.tables.columns import UNNAMED, unit_key
from placement.io.tables.csv_file import from_cell
from placement.io.tables.grid import Grid, Row
from placement.io.tables.units import is_quantity, read_link
from placement.io.text.decode import TextFile

_MAX_COUNT_DIGITS = 9
_FLOAT = re.compile(r"(0|[1-9]\d{0,8})(\.0+)?|\d(\.\d+)?[eE]\+0\d")


def read_headerless(file: TextFile, notes: Notes) -> RawNetwork | None:
    """Return nothing if the file's first lines are not links."""
    grid, rows = Grid(file), list[Row]()
    if not any(_is_link(_cells(grid, cells)) for _, cells in islice(grid.rows(), 3)):
        return None
    for line, cells in grid.rows():
        rows.append((line, _cells(grid, cells)))
        require_within_limit(file, len(rows) - 2, "links")
    counts = take_counts(file, rows, notes)
    if not _could_be_links(rows):
        return None

    first_line, width = rows[0][0], len(rows[0][1])
    for line, cells in rows:
        if len(cells) != width or not all(cells):
            raise InputError(
                f"{file.at(line)}: a line must hold two nodes{' and a number' * (width == 3)}, as line "
                f"{first_line} does. If a name holds a space, put it in quotes."
            )
    column = grid.unnamed_column("3", first_line)
    if grid.delimiter not in " \t":  # Such a file usually has a header, which may have been lost.
        column = replace(column, assumed_unit="")
    marks = marks_in_use(((column, cell) for _, row in rows for cell in row[2:]), file, grid.delimiter, notes)
    kind = "an edge list with no header" if width == 3 else "a list of pairs of nodes"
    raw = RawNetwork(file.path.stem, str(file), notes, seems_to_be=kind)
    # numpy.savetxt writes the node 3 as 3.000000000000000000e+00.
    name_of = _as_integer if all(_is_whole_float(name) for _, row in rows for name in row[:2]) else from_cell
    for line, (source, target, *number) in rows:
        ends, figures = (name_of(source), name_of(target)), {column: number[0]} if number else {}
        raw.add_link_by_names(
            file.at(line), read_link(f"{file.at(line)}, column", ends, figures, notes, marks)
        )
    check_counts(file, counts, raw)
    return raw


def _cells(grid: Grid, cells: list[str]) -> list[str]:
    if grid.delimiter == "\t":  # People line columns up with several.
        cells = list(filter(None, cells))
    if len(cells) == 4 and unit_key(cells[3]) in UNNAMED.units:
        return [*cells[:2], " ".join(cells[2:])]
    return cells


def _is_link(cells: list[str]) -> bool:
    return len(cells) == 2 or (len(cells) == 3 and is_quantity(cells[2]))


def _could_be_links(rows: list[Row]) -> bool:
    """Links share nodes. That tells them from a list of places, and from a header in words that we lack."""
    if not rows or not _is_link(rows[0][1]):
        return False
    uses = Counter(name for _, cells in rows for name in {*cells[:2], *cells[:-1]})
    names = rows[0][1] if len(rows[0][1]) == 2 else uses
    return len(rows) == 1 or any(uses[name] > 1 for name in names)


def _is_whole_float(cell: str) -> bool:
    return _FLOAT.fullmatch(cell) is not None and float(cell).is_integer()


def _as_integer(cell: str) -> str:
    return str(int(float(cell)))


def _is_count(cell: str) -> bool:
    return cell.isdecimal() and len(cell) <= _MAX_COUNT_DIGITS


def take_counts(file: TextFile, rows: list[Row], notes: Notes) -> list[int]:
    """Remove the numbers of nodes and links with which many such files start."""
    counts: list[int] = []
    while len(counts) < 2 and rows and len(rows[0][1]) == 1 and _is_count(rows[0][1][0]):
        counts.append(int(rows.pop(0)[1][0]))
    if counts or len(rows) < 2 or not all(map(_is_count, rows[0][1])):
        return counts
    first = list(map(int, rows[0][1][:2]))
    if len(rows[0][1]) < len(rows[1][1]):
        del rows[0]
        return first
    names = {name for _, cells in rows[1:] for name in cells[:2]}
    if first == [len(names), len(rows) - 1]:
        line, cells = rows.pop(0)
        if first[0] != first[1] <= len(names) + 1 and names.intersection(cells[:2]):
            raise InputError(
                f"{file.at(line)} could be a link, or the numbers of nodes and links. If it is a link, add "
                "a header such as source target delay_ms. If not, remove it."
            )
        notes.repair(f"Took line {line} to hold the numbers of nodes and links, and not a link.")
    return []


def check_counts(file: TextFile, counts: list[int], raw: RawNetwork) -> None:
    nodes, lines = len(raw.nodes), len(raw.links)
    links = len({frozenset((link.source, link.target)) for link in raw.links})
    if counts and counts not in ([nodes], [lines], [nodes, lines], [nodes, links]):
        raise InputError(
            f"{file} starts with {' and '.join(map(str, counts))}, which should count its nodes and links, "
            f"but it has {counted(nodes, 'node')} and {counted(lines, 'link')}. Is the file truncated?"
        )
