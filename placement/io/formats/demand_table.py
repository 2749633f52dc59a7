"""Demands in a CSV file: a row for each pair and perhaps time, or a matrix with sources down the side."""

from dataclasses import replace

from placement.errors import InputError
from placement.io.formats.matrix_lines import read_matrix_lines
from placement.io.limits import require_within_limit
from placement.io.period_times import Demands, as_periods
from placement.io.raw_network import RawNetwork
from placement.io.tables.cells import (
    cell_location,
    marks_in_use,
    name_at,
    note_unknown_columns,
    rows_of_values,
)
from placement.io.tables.columns import DATE, DEMAND, SOURCE, TARGET, TIME, Column
from placement.io.tables.csv_file import (
    Header,
    Table,
    find_header,
    find_table_header,
    from_cell,
    parse_table,
    records,
)
from placement.io.tables.numbers import is_number
from placement.io.tables.units import read_quantity
from placement.io.text.decode import TextFile

_WEIGHT = Column("demand", DEMAND)
_FIELDS = SOURCE, TARGET, DEMAND
_TIME = replace(TIME, synonyms=f"{TIME.synonyms} t period interval slot timeslot step hours minute minutes")
_UNITS_S = {"hour": 3600, "hours": 3600, "minute": 60, "minutes": 60, "day": 86_400}


class _Names:
    """Finds a node by its name, or by that name in another letter case if only one node fits."""

    def __init__(self, raw: RawNetwork) -> None:
        self._raw = raw
        self._by_folded: dict[str, list[str]] = {}
        for key in raw.nodes:
            self._by_folded.setdefault(key.casefold(), []).append(key)

    def __contains__(self, name: str) -> bool:
        return name.casefold() in self._by_folded

    def find(self, where: str, name: str) -> str:
        if name in self._raw.nodes or name not in self:
            self._raw.require_nodes(where, name)
            return name
        first, *others = fitting = self._by_folded[name.casefold()]
        if others:
            raise InputError(f"{where}: {name!r} could be {' or '.join(map(repr, fitting))}. Match the case.")
        self._raw.notes.remark("Matched the names in the demands without regard to letter case.")
        return first


def is_demand_list(file: TextFile) -> bool:
    return find_table_header(file, _FIELDS, set(_FIELDS).issubset) is not None


def add_demand_table(file: TextFile, raw: RawNetwork) -> None:
    names = _Names(raw)

    def names_nodes(header: Header) -> bool:
        named = sum(from_cell(title) in names for title in header.titles[1:])
        return named >= 2 and 2 * named >= len(header.titles) - 1

    if table := parse_table(file, (*_FIELDS, DATE, _TIME), set(_FIELDS).issubset, "demands"):
        _add_pairs(table, raw, names)
    elif periods := read_matrix_lines(file, raw):
        raw.periods = periods
    elif header := find_header(file, names_nodes):
        _add_matrix(file, header, raw, names)
    else:
        raise InputError(
            f"{file} holds no demands for {raw.name}. It needs the header source,target,demand, or "
            "the names of nodes along its first row and down its first column, or a matrix on each line."
        )


def _add_pairs(table: Table, raw: RawNetwork, names: _Names) -> None:
    note_unknown_columns(table, (), raw.notes)
    timing = [known for known in (DATE, _TIME) if any(row.get(known.name) for row in table.rows.values())]
    above = dict.fromkeys(timing, "")
    by_time: dict[str, Demands] = {}
    for line, values in rows_of_values(table, raw.notes):
        if timing:
            for known in timing:
                if not (cell := table.rows[line][known.name]):
                    raw.notes.remark("Gave each demand with no time that of the row above it.")
                above[known] = cell or above[known]
            raw.demands = by_time.setdefault(" ".join(above.values()).strip(), {})
        source, destination = (
            names.find(cell_location(table, line, end), name_at(table, line, end)) for end in (SOURCE, TARGET)
        )
        raw.add_demand(table.file.at(line), source, destination, values[DEMAND.name])
    if by_time:
        titles = [table.columns[known].title for known in timing]
        raw.periods = as_periods(by_time, raw.notes, _UNITS_S.get(titles[-1].casefold()))
        for title in titles:
            raw.notes.use(title)


def _add_matrix(file: TextFile, header: Header, raw: RawNetwork, names: _Names) -> None:
    titles = list(map(from_cell, header.titles))
    titles = titles if titles[0] in names else titles[1:]  # R leaves the corner out.
    rows: dict[int, list[str]] = {}
    for line, cells in records(file, header, len(titles) + 1):
        rows[line] = cells
        require_within_limit(file, len(rows) * len(titles), "demands")

    positions: dict[str, int] = {}
    for position, title in enumerate(titles, 1):
        # A column of numbers under an unknown name is more likely a misspelt node than remarks.
        if title not in names and not any(is_number(cells[position]) for cells in rows.values()):
            raw.notes.ignore("column", title)
        elif positions.setdefault(names.find(file.at(header.line), title), position) != position:
            raise InputError(f"{file.at(header.line)}: the column {title} is there twice.")

    all_cells = ((_WEIGHT, cells[position]) for cells in rows.values() for position in positions.values())
    marks, sources = marks_in_use(all_cells, file, header.delimiter, raw.notes), set()
    for line, cells in rows.items():
        source = names.find(file.at(line), from_cell(cells[0]))
        if source in sources:
            raise InputError(f"{file.at(line)}: {source} already has a row.")
        sources.add(source)
        for destination, position in positions.items():
            if source == destination and cells[position] in ("", "-", "–", "—", "x", "X"):
                continue
            where = f"{file.at(line)}, column {destination}"
            if weight := read_quantity(where, cells[position], _WEIGHT, raw.notes, marks):
                raw.add_demand(where, source, destination, weight)
