"""A series of demands with a whole matrix on each line, row after row, as traffic archives keep them."""

import math
import re
from collections.abc import Sequence
from itertools import product

from placement.errors import InputError
from placement.io.limits import require_within_limit
from placement.io.notes import Notes
from placement.io.period_times import Demands, as_periods, is_time
from placement.io.raw_network import RawNetwork
from placement.io.tables.columns import DEMAND, Column
from placement.io.tables.csv_file import split_line
from placement.io.tables.numbers import decimal_marks, is_number
from placement.io.tables.units import read_quantity
from placement.io.text.decode import TextFile
from placement.series import Period

_WEIGHT = Column("demand", DEMAND)
_MIN_CELLS = 4
_NAMES_SHOWN = 4


def read_matrix_lines(file: TextFile, raw: RawNetwork) -> list[Period]:
    """Return nothing unless the file is lines of numbers. Each may start with its time."""
    rows = {
        line: cells
        for line, text in enumerate(file.text.split("\n"), 1)
        if not text.lstrip().startswith("#") and (cells := _cells(text))
    }
    first = next(iter(rows.values()), [])
    if len(first) < _MIN_CELLS or not all(map(is_number, first[1:])):
        return []
    names = _in_order(list(raw.nodes))
    size, pairs = len(names) ** 2, list(product(names, names))
    has_times = len(first) == size + 1
    if len(rows) == len(first) == len(names) or not (has_times or is_number(first[0]) or is_time(first[0])):
        return []  # One matrix without names, which is refused elsewhere.
    require_within_limit(file, len(rows) * len(first), "cells")
    may_have_commas = ";" in file.text or "," in "".join(first)
    marks = (
        decimal_marks(cell for cells in rows.values() for cell in cells[has_times:])
        if may_have_commas
        else {"."}
    )

    by_time: dict[str, Demands] = {}
    for number, (line, cells) in enumerate(rows.items(), 1):
        if len(cells) != size + has_times:
            raise InputError(
                f"{file.at(line)}: a matrix for the {len(names)} nodes of {raw.name} takes {size} numbers on "
                f"one line{' after its time' * has_times}, not {len(cells) - has_times}."
            )
        time = cells[0] if has_times else str(number)
        if time in by_time:
            raise InputError(f"{file.at(line)}: the time {time} already has a line.")
        weights = (_weight(file.at(line), cell, marks, raw.notes) for cell in cells[has_times:])
        by_time[time] = {pair: weight for pair, weight in zip(pairs, weights, strict=True) if weight}
    order = ", ".join(names[:_NAMES_SHOWN]) + (" and so on" if len(names) > _NAMES_SHOWN else "")
    raw.notes.remark(f"Took each line of {file.path.name} as a matrix, with the nodes in the order {order}.")
    return as_periods(by_time, raw.notes)


def _cells(text: str) -> list[str]:
    delimiter = next((one for one in ";\t" if one in text), None)
    if delimiter is None:  # Commas are decimal marks if spaces alone separate some of the numbers.
        delimiter = "," if "," in text and len(re.findall(r"\d +\d", text)) < 2 else " "
    return (
        split_line(text.strip(), delimiter) if len(text) < 100_000 else text.replace(delimiter, " ").split()
    )


def _in_order(names: Sequence[str]) -> list[str]:
    """Numbered nodes go by number, since an edge list names them in any order."""
    return sorted(names, key=int) if all(name.isdecimal() for name in names) else list(names)


def _weight(where: str, cell: str, marks: set[str], notes: Notes) -> float:
    try:
        weight = float(cell) if marks == {"."} and "_" not in cell else math.nan  # Twenty times as quick.
    except ValueError:
        weight = math.nan
    return weight if 0 <= weight <= DEMAND.high else read_quantity(where, cell, _WEIGHT, notes, marks)
