"""Edge lists whose columns the user names, because the file has no header, or one in words that we lack."""

import re
from collections import Counter
from collections.abc import Sequence

from placement.errors import InputError, did_you_mean, shown
from placement.io.formats.edge_list import EDGE_FIELDS, edge_list_of
from placement.io.formats.headerless import check_counts, take_counts
from placement.io.limits import require_within_limit
from placement.io.notes import Notes, counted
from placement.io.raw_network import RawNetwork
from placement.io.tables.columns import SOURCE, TARGET, Column, Field, choose_columns, recognise
from placement.io.tables.csv_file import Header, Table
from placement.io.tables.grid import Grid, Row
from placement.io.text.decode import TextFile

_SKIP = "-"
_MAX_ROWS_ABOVE = 10


def read_named_columns(file: TextFile, titles: Sequence[str], notes: Notes) -> RawNetwork:
    columns, grid, rows = _columns(titles), Grid(file), list[Row]()
    for row in grid.rows():
        rows.append(row)
        require_within_limit(file, len(rows) - _MAX_ROWS_ABOVE, "links")
    positions = {known: titles.index(column.title) for known, column in columns.items()}
    counts = take_counts(file, rows, notes)
    if above := _rows_above_links(rows, positions):
        notes.remark(f"Took {counted(above, 'line')} above the links to be a title or a header.")
    width = max(positions.values()) + 1
    for line, cells in rows[above:]:
        if not width <= len(cells) <= len(titles):
            raise InputError(
                f"{file.at(line)} has {counted(len(cells), 'value')}, but --columns names {len(titles)}. "
                f"Name every column, with {_SKIP} for one to skip."
            )
    named = {line: {known.name: cells[at] for known, at in positions.items()} for line, cells in rows[above:]}
    header = Header(0, grid.delimiter, [title for title in titles if title != _SKIP])
    raw = edge_list_of(Table(file, header, columns, named), notes)
    check_counts(file, counts, raw)
    return raw


def _columns(titles: Sequence[str]) -> dict[Field, Column]:
    known = [one.name for one in EDGE_FIELDS if not one.is_hint]
    for title in titles:
        if title != _SKIP and not recognise(title, EDGE_FIELDS):
            raise InputError(
                f"--columns has the unknown name {shown(title)}. Choose from {', '.join(known)}, "
                f"and {_SKIP} for a column to skip.{did_you_mean(title, known)}"
            )
    try:
        columns = choose_columns(titles, EDGE_FIELDS)
    except ValueError as error:
        raise InputError(f"In --columns, {error}.") from None
    if SOURCE not in columns or TARGET not in columns:
        raise InputError("--columns must name a source and a target, as in source,target,delay_ms.")
    return columns


def _rows_above_links(rows: list[Row], positions: dict[Field, int]) -> int:
    """A header has words where links have numbers. With no numbers, its names are in no other row."""
    ends = positions[SOURCE], positions[TARGET]
    numeric = [at for known, at in positions.items() if known.units]
    uses = Counter(cells[at] for _, cells in rows for at in ends if at < len(cells))

    def is_link(cells: list[str]) -> bool:
        if any(re.match(r"[+-]?[.,]?\d", cells[at]) for at in numeric if at < len(cells)):
            return True
        is_shared = any(uses[cells[at]] > 1 for at in ends if at < len(cells) and cells[at])
        return len(cells) > max(ends) and (is_shared or len(rows) == 1)

    return next((count for count, (_, cells) in enumerate(rows[:_MAX_ROWS_ABOVE]) if is_link(cells)), 0)
