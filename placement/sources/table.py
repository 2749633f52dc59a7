"""Tables in CSV files, as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from placement.errors import InputError
from placement.sources.text import read_text

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 50
_FORMULA_STARTS = ("=", "+", "-", "@")


@dataclass(frozen=True)
class Table:
    header_line: int
    delimiter: str
    columns: list[str]  # The known ones that are present.
    unknown_titles: list[str]
    rows: dict[int, dict[str, str]]  # By line number.


def read_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Table:
    """The header is the first line with the first two required columns, in any case or spacing."""
    lines, known = io.StringIO(read_text(path)).readlines(), [*required, *optional]
    header_line, delimiter, titles = _find_header(path, lines, required, known)
    for column in known:
        if titles.count(column) > 1:
            raise InputError(f"{path}, line {header_line}: the column {column} is there twice.")
        if column in required and column not in titles:
            raise InputError(f"{path}, line {header_line}: the column {column} is missing.")

    reader = csv.reader(lines[header_line:], delimiter=delimiter, skipinitialspace=True)
    try:
        records = [(header_line + reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(f"{path}, line {header_line + reader.line_num}: {error}.") from None
    width = max(position for position, title in enumerate(titles) if title) + 1
    rows = {}
    for line, cells in records:
        if any(cells[width:]):
            raise InputError(
                f"{path}, line {line}: there are more values than column names. "
                f"Put quotes round a value that holds {delimiter!r}."
            )
        if any(cells):
            rows[line] = dict(zip(titles, cells + [""] * width, strict=False))
    columns = [column for column in known if column in titles]
    return Table(
        header_line, delimiter, columns, [title for title in titles if title and title not in known], rows
    )


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    # The byte-order mark makes Excel read accented names as UTF-8.
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        csv.writer(file).writerows([columns, *(map(as_cell, row) for row in rows)])


def as_cell(value: object) -> str:
    if isinstance(value, str) and value.lstrip().startswith(_FORMULA_STARTS):
        return f"'{value}"  # Else a spreadsheet would run the name as a formula.
    return f"{value:.4f}" if isinstance(value, float) else str(value)


def _find_header(
    path: Path, lines: list[str], required: Sequence[str], known: list[str]
) -> tuple[int, str, list[str]]:
    by_letters = {column.replace("_", ""): column for column in known}
    for line, text in enumerate(lines[:_HEADER_WITHIN_LINES], 1):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([text[:10_000]], delimiter=delimiter, skipinitialspace=True))
            titles = [by_letters.get(re.sub(r"[\W_]", "", cell.lower()), cell.strip()) for cell in cells]
            if set(required[:2]).issubset(titles):
                return line, delimiter, titles
    raise InputError(f"{path} must be a CSV file, and needs the header {','.join(required)}.")
