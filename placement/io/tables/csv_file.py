"""Tables in CSV files, as people and spreadsheets save them."""

import csv
import io
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

from placement.errors import InputError, shown
from placement.io.atomic_write import open_atomic
from placement.io.limits import require_within_limit
from placement.io.notes import Notes
from placement.io.raw_network import as_name
from placement.io.tables.columns import BYTE_RATE, Column, Field, choose_columns, recognise, unit_key
from placement.io.tables.units import is_quantity
from placement.io.text.decode import TextFile, read_text_file

_DELIMITERS = ",;\t|"
_HEADER_WITHIN_LINES = 50
_LONGEST_HEADER = 100_000
# A name that itself starts with apostrophes gets one more, so that reading can always take one off.
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_PLAIN_WORDS = re.compile(r"[^\W\d][\w .()-]*|")


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    titles: list[str]


@dataclass(frozen=True)
class Table:
    file: TextFile
    header: Header
    columns: dict[Field, Column]
    rows: dict[int, dict[str, str]]  # By line number, and then by the field's name.

    @property
    def unknown_titles(self) -> list[str]:
        known = {column.title for column in self.columns.values()}
        return [title for title in self.header.titles if title and title not in known]


def read_table(path: Path, names: Sequence[str]) -> Table:
    """Read a table that must have these columns of text."""
    file, fields = read_text_file(path, Notes()), tuple(map(Field, names))
    table = parse_table(file, fields, lambda found: set(fields[:2]).issubset(found), "links")
    if table is None:
        raise InputError(f"{path} must be a CSV file, and needs the header {','.join(names)}.")
    for known in fields:
        if known not in table.columns:
            raise InputError(f"{file.at(table.header.line)}: the column {known.name} is missing.")
    return table


def parse_table(
    file: TextFile, fields: tuple[Field, ...], has_required: Callable[[Collection[Field]], bool], things: str
) -> Table | None:
    """Return nothing if no line has the required columns. Each row is one of `things`, which have a limit."""
    header = find_table_header(file, fields, has_required)
    if header is None:
        return None
    # A figure may have a column for each direction.
    figures = {title for title in header.titles if (one := recognise(title, fields)) and one.field.units}
    titles = [
        title
        for at, title in enumerate(header.titles)
        if title not in figures.intersection(header.titles[:at])
    ]
    try:
        columns = choose_columns(titles, fields)
    except ValueError as error:
        raise InputError(f"{file.at(header.line)}: {error}.") from None
    positions = {known.name: header.titles.index(column.title) for known, column in columns.items()}
    repeats = [
        (known.name, at)
        for known, column in columns.items()
        for at, title in enumerate(header.titles)
        if title == column.title and at != positions[known.name] and not known.is_hint
    ]
    _refuse_rows_above(
        file, header, [positions[known.name] for known in columns if known.units and not known.is_hint]
    )
    rows: dict[int, dict[str, str]] = {}
    for count, (line, cells) in enumerate(records(file, header, len(header.titles))):
        row = {name: cells[position] for name, position in positions.items()}
        if not count and (with_units := _with_row_of_units(file.at(line), columns, row)):
            columns = with_units
            continue
        for name, at in repeats:
            row[name] = row[name] or cells[at]
            if cells[at] not in ("", row[name]):
                raise InputError(
                    f"{file.at(line)}: {name} is there twice, as {shown(row[name])} and {shown(cells[at])}. "
                    f"Remove or rename one of the columns {header.titles[at]!r}."
                )
        rows[line] = row
        require_within_limit(file, len(rows), things)
    return Table(file, header, columns, rows)


def _with_row_of_units(where: str, columns: dict[Field, Column], row: dict[str, str]) -> dict[Field, Column]:
    """Return nothing, unless the row has units below figures, and no names."""
    cells = {known: row[known.name].strip("()[] ") for known in columns}
    units = {known: unit_key(cell) for known, cell in cells.items() if cell not in ("", "-")}
    if not units or any(unit not in known.units for known, unit in units.items()):
        return {}
    for known, unit in units.items():
        title, own = columns[known].title, columns[known].unit
        if BYTE_RATE.fullmatch(cells[known]):
            raise InputError(f"{where}: {cells[known]!r} could be bits or bytes. Write Mbps or Gbps.")
        if known.units[own or unit] != known.units[unit]:
            raise InputError(f"{where}: the unit {cells[known]!r} is not that of its title, {title!r}.")
    return columns | {known: replace(columns[known], unit=unit) for known, unit in units.items()}


def find_table_header(
    file: TextFile, fields: tuple[Field, ...], has_required: Callable[[Collection[Field]], bool]
) -> Header | None:
    def is_header(header: Header) -> bool:
        titles = header.titles
        found = [column.field for title in titles if (column := recognise(title, fields))]
        if not has_required(found) or _has_data(titles):
            return False
        if header.delimiter != " " or len(found) == len(titles):
            return True
        # A sentence, such as "Links from A to B", is not a header.
        lines = _first_lines(file)
        below = next((text for text in lines[header.line :] if text.strip()), "")
        is_comment = lines[header.line - 1].lstrip().startswith("#")
        return (
            len(set(found)) == len(found)
            and len(split_line(below, " ")) == len(titles)
            and not (is_comment and recognise(titles[0], fields) is None)
        )

    return find_header(file, is_header)


def find_header(file: TextFile, is_header: Callable[[Header], bool]) -> Header | None:
    require_within_limit(file, file.text.count("\n"), "lines")  # Not every table goes through detection.
    lines = _first_lines(file)
    for delimiters in (",",) if file.sheet else (_DELIMITERS, " "):
        for line, text in enumerate(lines, 1):
            for delimiter in delimiters:
                for titles in _spaced_titles(text) if delimiter == " " else [split_line(text, delimiter)]:
                    if len(titles) > 1 and is_header(header := Header(line, delimiter, titles)):
                        return header
    return None


def split_line(text: str, delimiter: str) -> list[str]:
    """Spaces and tabs are alike where spaces separate the cells."""
    text = text.replace("\t", " ") if delimiter == " " else text
    return _trimmed(next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), []))


def records(file: TextFile, header: Header, width: int) -> Iterator[tuple[int, list[str]]]:
    """Yield each row below the header with its line number, padded to `width`."""
    # No text holds this character, so it is in a cell only if a quote was left open.
    end = "\ufeff"
    text = file.text.replace("\t", " ") if header.delimiter == " " else file.text
    lines = chain(islice(io.StringIO(text + "\n"), header.line, None), [end])
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
    line = header.line + 1
    try:
        for raw in reader:
            cells = _trimmed(raw)
            if header.delimiter == " " and cells and cells[0].startswith("#") and not cells[-1].endswith(end):
                cells = []
            if len(cells) > width:
                raise InputError(
                    f"{file.at(line)}: there are more values than column names. "
                    f"Put quotes around a value that holds {header.delimiter!r}."
                )
            if cells and cells[-1].endswith(end):
                if cells != [end]:
                    raise InputError(f"{file.at(line)}: a quote is opened and never closed.")
            elif cells and cells != header.titles and not (len(cells) == 1 and cells[0].startswith("#")):
                yield line, cells + [""] * (width - len(cells))
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{file.at(line)}: {error}. Is a quote left open?") from None


def table_bytes(columns: Sequence[str], rows: Iterable[Iterable[object]], *, exact: bool = False) -> bytes:
    """Numbers have four decimals, unless they must be `exact`."""

    def written(value: object) -> str:
        if not isinstance(value, str):
            return str(value) if exact else as_cell(value)
        cell = as_cell(value)
        # Quotes say that 007 is text, and keep a name whole where the delimiter is another.
        return cell if _PLAIN_WORDS.fullmatch(cell) else '"' + cell.replace('"', '""') + '"'

    # The byte-order mark makes Excel read accented names as UTF-8.
    return "".join(",".join(map(written, row)) + "\r\n" for row in (columns, *rows)).encode("utf-8-sig")


def write_table(path: Path, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with open_atomic(path) as file:
        file.write(table_bytes(columns, rows))


def as_cell(value: object) -> str:
    if isinstance(value, str) and _FORMULA.match(value):
        return f"'{value}"  # Else a spreadsheet would run the name as a formula.
    # Adding zero turns -0.0 into 0.0.
    return f"{round(value, 4) + 0.0:.4f}" if isinstance(value, float) else str(value)


def from_cell(cell: str) -> str:
    """Read a name. Undo `as_cell`, and the ="007" with which people keep Excel from making a number."""
    if cell.startswith("'") and _FORMULA.match(cell):
        return as_name(cell[1:])
    return as_name(cell[2:-1] if re.fullmatch(r'="[^"]+"', cell) else cell)


def _first_lines(file: TextFile) -> list[str]:
    start = file.text.lstrip("\n")
    lines = start[: _HEADER_WITHIN_LINES * _LONGEST_HEADER].split("\n", _HEADER_WITHIN_LINES)
    blank = [""] * min(len(file.text) - len(start), _LONGEST_HEADER)
    return blank + [line[:_LONGEST_HEADER] for line in lines[:_HEADER_WITHIN_LINES]]


def _spaced_titles(text: str) -> list[list[str]]:
    """Return the ways to split a header that may hold titles such as "Node A" and "Delay (ms)"."""
    text = text.strip().removeprefix("#").strip()
    titles: list[str] = []
    for word in split_line(text, " "):
        if titles and word.startswith(("(", "[")):
            titles[-1] += f" {word}"
        else:
            titles.append(word)
    return [titles, re.split(r"\s{2,}", text)]


def _trimmed(raw: list[str]) -> list[str]:
    cells = [cell.strip() for cell in raw]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _has_data(titles: list[str]) -> bool:
    """A row such as a,b,5 is not a header, although its first two cells could be."""
    cells = [title.rstrip(",;") for title in titles if title]
    return any(len(cell) == 1 for cell in cells[:2]) and any(map(is_quantity, cells))


def _refuse_rows_above(file: TextFile, header: Header, numeric: list[int]) -> None:
    """Sorting a sheet can move its header down. The rows above must not pass for a title."""
    for line, text in enumerate(_first_lines(file)[: header.line - 1], 1):
        cells = split_line(text, header.delimiter)
        is_full = len(cells) > max(numeric, default=len(cells)) and all(cells[:2])
        if is_full and all(re.match(r"-?[.,]?\d", cells[position]) for position in numeric):
            raise InputError(
                f"{file.at(line)}: this looks like a row, but the header is below it, on line {header.line}. "
                "Move the header up."
            )
