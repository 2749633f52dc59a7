"""Latency, distance and adjacency matrices, with or without the nodes' names."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

from placement.errors import InputError, did_you_mean
from placement.io.limits import require_within_limit
from placement.io.notes import Notes
from placement.io.raw_network import RawNetwork, RawNode
from placement.io.tables.cells import marks_in_use
from placement.io.tables.columns import DELAY_FIELDS, LINK_FIELDS, WEIGHT, Column, recognise
from placement.io.tables.csv_file import from_cell
from placement.io.tables.grid import Grid, Row, without_row_numbers
from placement.io.tables.numbers import parse_number
from placement.io.tables.units import is_quantity, read_link, split_unit
from placement.io.text.decode import TextFile

_TITLE_ROWS = 10
_MIN_MEASURED_NODES, _MAX_ASYMMETRY = 4, 1.25
_INFINITE = {"inf", "+inf", "infinity", "∞"}
_ONE = re.compile(r"1([.,]0*)?([eE]\+?0+)?")
_NO_LINK = {"", "-", "–", "—", "x", "nan", "na", "n/a", "none", "null", "-1", *_INFINITE}


@dataclass(frozen=True)
class _Matrix:
    names: list[str]
    rows: list[Row]  # In the order of the names, and without them.
    first_line: int
    corner: str = ""


def is_matrix(file: TextFile) -> bool:
    return _find(Grid(file)) is not None


def read_matrix(file: TextFile, notes: Notes) -> RawNetwork | None:
    """Return nothing if the file is not laid out as a matrix."""
    grid = Grid(file)
    matrix = _find(grid)
    if matrix is None:
        return None
    column = recognise(matrix.corner, DELAY_FIELDS) or grid.unnamed_column("the matrix", matrix.first_line)
    if (other := recognise(matrix.corner, LINK_FIELDS)) and other.field not in DELAY_FIELDS:
        raise InputError(
            f"{file} seems to be a matrix of {matrix.corner!r}, not of delays or lengths. "
            "A demand matrix goes with --demands."
        )
    raw = RawNetwork(file.path.stem, str(file), notes, seems_to_be="a matrix")
    for name in matrix.names:
        raw.add_node(file.at(matrix.first_line), name, RawNode(name))
    cells = [row for _, row in matrix.rows]
    distinct = sorted({cell for row in cells for cell in row})
    marks = marks_in_use(((column, cell) for cell in distinct), file, grid.delimiter, notes)
    add_matrix_links(raw, [file.at(line) for line, _ in matrix.rows], cells, column, marks)
    return raw


def add_matrix_links(
    raw: RawNetwork, places: Sequence[str], cells: Sequence[Sequence[str]], column: Column, marks: set[str]
) -> None:
    """The nodes of `raw` are in the order of the rows, and `places` says where each row is."""
    names, distinct = list(raw.nodes), {cell for row in cells for cell in row}
    zeros = set(filter(_is_zero, distinct))
    absent = {cell for cell in distinct if cell.lower() in _NO_LINK}
    if all(map(_ONE.fullmatch, distinct - zeros - absent)):
        column, raw.seems_to_be = Column("the matrix", WEIGHT), "an adjacency matrix"
    # Where infinity stands for no link, zero is a link between two nodes at one place.
    zero_is_link = any(cell.lower() in _INFINITE for cell in absent)
    for i, (place, row) in enumerate(zip(places, cells, strict=True)):
        for j, cell in enumerate(row):
            if cell in absent or i == j or (j < i and cell == cells[j][i]):
                continue
            if cell in zeros and not (zero_is_link and cells[j][i] in zeros):
                continue
            try:
                link = read_link("", (names[i], names[j]), {column: cell}, raw.notes, marks)
            except InputError as error:
                problem = str(error).removeprefix(f" {column.title}")
                raise InputError(f"{place}, column {names[j]}{problem}") from None
            link.matrix_entry = _number(cell, marks)
            raw.add_link(place, link)
    if any(row[i] not in zeros | absent for i, row in enumerate(cells)):
        raw.notes.remark("Ignored the matrix's diagonal, since a node has no link to itself.")
    raw.notes.remark(
        f"Read a matrix of {len(names)} nodes. Each entry is a link, unless it is "
        f"{'infinite' if zero_is_link else 'zero'} or empty."
    )


def _is_zero(cell: str) -> bool:
    digits = split_unit(cell)[0].lower().partition("e")[0]
    return "0" in digits and not digits.strip("0.,+-")


def _number(cell: str, marks: set[str]) -> float:
    """Return 0 for a cell that is not a number."""
    try:
        return parse_number(split_unit(cell)[0], marks)
    except ValueError:
        return 0


def _is_entry(cell: str) -> bool:
    return cell.lower() in _NO_LINK or is_quantity(cell)


def _find(grid: Grid) -> _Matrix | None:
    """Only a few rows are looked at, unless they fit a matrix."""
    head = list(islice(grid.rows(), _TITLE_ROWS + 2))
    for start, (_, top) in enumerate(head[:-1]):
        below = head[start + 1][1]
        if len(top) < 2 or (below[1:] and not any(map(_is_entry, below[1:5]))):
            continue
        require_within_limit(grid.file, len(top) - 1, "nodes")
        rows = list(islice(grid.rows(), start, start + len(top) + 2))
        rows = without_row_numbers(rows)
        if matrix := _without_names(grid.file, rows) or _with_names(grid.file, rows):
            return matrix
        if _is_entry(top[-1]):
            break  # That was a row of data, so no title.
    return None


def _is_square(cells: list[list[str]]) -> bool:
    """Say whether the cells are square, with an empty diagonal. Those at the end of a row may be left out."""
    size = len(cells)
    if size < 2 or max(map(len, cells)) != size or not all(map(_is_entry, cells[0][:3])):
        return False
    diagonal = [one for i, row in enumerate(cells) for one in row[i : i + 1]]
    return all(_is_zero(one) or one.lower() in _NO_LINK for one in diagonal) or _is_measured(cells)


def _is_measured(cells: list[list[str]]) -> bool:
    """Pings within a site fill the diagonal. Near symmetry then tells the matrix from a short edge list."""
    if len(cells) < _MIN_MEASURED_NODES or min(map(len, cells)) < len(cells):
        return False
    numbers = [[_number(cell, {"."}) for cell in row] for row in cells]
    pairs = [sorted((row[j], numbers[j][i])) for i, row in enumerate(numbers) for j in range(i)]
    is_alike = [0 < greater <= _MAX_ASYMMETRY * lesser for lesser, greater in pairs]
    return sum(is_alike) > 0.8 * len(pairs) and all(map(_is_entry, (cell for row in cells for cell in row)))


def _is_symmetric(cells: list[list[str]]) -> bool:
    plain = [tuple("" if cell.lower() in _NO_LINK else cell for cell in row) for row in cells]
    return plain == list(zip(*plain, strict=True))


def _without_names(file: TextFile, rows: list[Row]) -> _Matrix | None:
    """Also find a matrix that has names on one side only."""
    (first_line, top), cells = rows[0], [row for _, row in rows]
    numbers = list(map(str, range(len(top) + 1)))
    has_diagonal = any(any(row[i : i + 1]) for i, row in enumerate(cells))
    is_numbered = set(top[1:]) in (set(numbers[:-2]), set(numbers[1:-1]))
    if (not top[0] and has_diagonal) or (is_numbered and not is_quantity(top[0])):
        return None  # The first cell is the corner between names.
    if _is_square(cells):
        names, body = numbers[: len(rows)], rows
    elif len(top) > 2 and len(top) == len(rows) - 1 and _is_square(cells[1:]):
        names, body = list(map(from_cell, top)), rows[1:]
    elif len(rows) > 2 and _is_square([row[1:] for row in cells]):
        names, body = [from_cell(row[0]) for row in cells], [(line, row[1:]) for line, row in rows]
    else:
        return None
    for position, (line, row) in enumerate(body):
        # Only an empty diagonal may be missing from the end of the last row.
        if len(row) < len(names) - (position == len(names) - 1) and all(map(all, cells)):
            raise InputError(f"{file.at(line)}: this row of the matrix needs {len(names)} entries.")
    padded = [row + [""] * (len(names) - len(row)) for _, row in body]
    if len(names) <= 3 and not _is_symmetric(padded):
        if len(names) == 2 or body is not rows:
            return None
        raise InputError(
            f"{file} could be three links, or a matrix that is not symmetric. Start an edge list with "
            "source,target,delay_ms, or put the nodes' names along the top and down the side of a matrix."
        )
    return _Matrix(names, [(line, row) for (line, _), row in zip(body, padded, strict=True)], first_line)


def _with_names(file: TextFile, rows: list[Row]) -> _Matrix | None:
    (first_line, top), *body = rows
    side = [from_cell(row[0]) for _, row in body]
    has_corner = from_cell(top[0]) not in side or not top[0]  # R leaves it out.
    names = list(map(from_cell, top[has_corner:]))
    position_of = {name.casefold(): position for position, name in enumerate(names)}
    shared = position_of.keys() & {name.casefold() for name in side}
    # Links and a matrix without names also repeat their first row down the side, but they have no corner.
    is_data = (has_corner and is_quantity(top[0])) or (
        top[0] and is_quantity(top[-1]) and len(body[0][1]) <= len(top) <= 3
    )
    if len(shared) < 2 or 2 * len(shared) <= len(names) or is_data:
        return None
    sample = [cell for _, row in body[:_TITLE_ROWS] for cell in row[1:]]
    if 2 * sum(map(_is_entry, sample)) <= len(sample):
        return None
    if len(position_of) < len(names):
        position_of = {name: position for position, name in enumerate(names)}
    by_position: dict[int, Row] = {}
    for name, (line, row) in zip(side, body, strict=True):
        position = position_of.get(name, position_of.get(name.casefold()))
        if position is None:
            raise InputError(
                f"{file.at(line)}: the matrix has no column {name!r}.{did_you_mean(name, names)}"
            )
        if position in by_position:
            raise InputError(f"{file.at(line)}: {name} already has a row.")
        if len(row) > len(names) + 1:
            raise InputError(f"{file.at(line)}: there are more values than the matrix has columns.")
        by_position[position] = line, row[1:] + [""] * (len(names) + 1 - len(row))
    for position, name in enumerate(names):
        if position not in by_position:
            raise InputError(f"{file} seems to be a matrix, but it has no row for the column {name!r}.")
    return _Matrix(names, [by_position[one] for one in range(len(names))], first_line, top[0] * has_corner)
