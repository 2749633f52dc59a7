"""CSV edge lists: source, target, and a link's delay, capacity, load and failure probability."""

from placement.errors import InputError
from placement.io.notes import Notes
from placement.io.raw_network import RawNetwork
from placement.io.tables.cells import name_at, note_unknown_columns, table_marks
from placement.io.tables.columns import LINK_FIELDS, SOURCE, TARGET
from placement.io.tables.csv_file import Table, find_table_header, parse_table
from placement.io.tables.units import read_link
from placement.io.text.decode import TextFile

EDGE_FIELDS = SOURCE, TARGET, *LINK_FIELDS
_has_ends = {SOURCE, TARGET}.issubset


def is_edge_list(file: TextFile) -> bool:
    return find_table_header(file, EDGE_FIELDS, _has_ends) is not None


def read_edge_list(file: TextFile, notes: Notes) -> RawNetwork | None:
    """Return nothing if the file has no header of an edge list."""
    table = parse_table(file, EDGE_FIELDS, _has_ends, "links")
    return edge_list_of(table, notes) if table else None


def edge_list_of(table: Table, notes: Notes) -> RawNetwork:
    file = table.file
    note_unknown_columns(table, LINK_FIELDS, notes)
    if not table.rows:
        raise InputError(f"{file} has a header but no links.")
    raw, marks = RawNetwork(file.path.stem, str(file), notes), table_marks(table, notes)
    columns = [column for known, column in table.columns.items() if known in LINK_FIELDS]
    for line, row in table.rows.items():
        ends = name_at(table, line, SOURCE), name_at(table, line, TARGET)
        cells = {column: row[column.field.name] for column in columns}
        raw.add_link_by_names(file.at(line), read_link(f"{file.at(line)}, column", ends, cells, notes, marks))
    titles = [table.columns[end].title for end in (SOURCE, TARGET)]
    if (
        table.header.line
        and len(table.columns) == 2
        and any(len(title) == 1 and title in raw.nodes for title in titles)
    ):
        raise InputError(
            f"{file.at(table.header.line)} could be a header or a link. Start the file with source,target."
        )
    _note_similar_names(raw)
    return raw


def _note_similar_names(raw: RawNetwork) -> None:
    first_spelling: dict[str, str] = {}
    for name in sorted(raw.nodes):
        other = first_spelling.setdefault(" ".join(name.casefold().split()), name)
        if other != name:
            raw.notes.remark(
                f"{other!r} and {name!r} differ only in case or spacing, and were kept as two nodes."
            )
