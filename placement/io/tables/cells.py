"""The names and numbers in a table's cells."""

from collections.abc import Iterable, Iterator, Sequence

from placement.errors import InputError
from placement.io.notes import Notes
from placement.io.raw_network import Values
from placement.io.tables.columns import DELAY, DELAY_FIELDS, LATITUDE, LONGITUDE, Column, Field, likely_field
from placement.io.tables.csv_file import Table, from_cell
from placement.io.tables.numbers import decimal_marks, is_ambiguous
from placement.io.tables.units import read_values, split_unit
from placement.io.text.decode import TextFile


def name_at(table: Table, line: int, known: Field) -> str:
    name = from_cell(table.rows[line][known.name])
    if not name:
        raise InputError(f"{cell_location(table, line, known)}: the node's name is missing.")
    return name


def cell_location(table: Table, line: int, known: Field) -> str:
    return f"{table.file.at(line)}, column {table.columns[known].title}"


def rows_of_values(table: Table, notes: Notes) -> Iterator[tuple[int, Values]]:
    columns = [column for column in table.columns.values() if column.field.units]
    marks = table_marks(table, notes)
    for line, row in table.rows.items():
        cells = {column: row[column.field.name] for column in columns}
        yield line, read_values(f"{table.file.at(line)}, column", cells, notes, marks)


def table_marks(table: Table, notes: Notes) -> set[str]:
    columns = [column for column in table.columns.values() if column.field.units]
    cells = ((column, row[column.field.name]) for row in table.rows.values() for column in columns)
    return marks_in_use(cells, table.file, table.header.delimiter, notes)


def marks_in_use(
    cells: Iterable[tuple[Column, str]], file: TextFile, delimiter: str, notes: Notes
) -> set[str]:
    """Return the decimal marks of a table. Unless there is just one, 1,500 can't be read."""
    numbers = [(column, *split_unit(cell)) for column, cell in dict.fromkeys(cells)]
    # A workbook's numbers have no marks, so they say nothing about those of its text.
    if not file.sheet and (marks := decimal_marks(digits for _, digits, _ in numbers)):
        return marks
    # What is pasted from a spreadsheet has tabs, and its 1.500 below a 600 may well be the larger number.
    with_hundreds = {column for column, digits, _ in numbers if len(digits) == 3 and digits.isdecimal()}
    may_group = delimiter == ";" or (
        delimiter == "\t" and any(column in with_hundreds and is_ambiguous(one) for column, one, _ in numbers)
    )
    if not may_group and not any("," in digits for _, digits, _ in numbers):
        return {"."}
    # No link takes a thousand milliseconds, and no place is at a thousand degrees.
    for column, digits, unit in numbers:
        is_ms = column.field is DELAY and (unit.lower() or column.unit) == "ms" and delimiter != ","
        if is_ambiguous(digits) and (is_ms or column.field in (LATITUDE, LONGITUDE)):
            notes.remark(f"Took {digits[-4]!r} to be the decimal mark, as in {digits}.")
            return {digits[-4]}
    return set()


def note_unknown_columns(table: Table, fields: Sequence[Field], notes: Notes) -> None:
    """Ignoring a misspelt column would plan on a default in its place."""
    present = {known for known in table.columns if not known.is_hint}
    if not present.isdisjoint(DELAY_FIELDS):
        present.update(DELAY_FIELDS)
    for title in table.unknown_titles:
        if meant := likely_field(title, [known for known in fields if known not in present]):
            raise InputError(
                f"{table.file.at(table.header.line)}: unknown column {title!r}. If it is {meant.name}, "
                "name it so and give it in that unit; if not, rename or remove it."
            )
        notes.ignore("column", title)
    for column in table.columns.values():
        if column.field.is_hint:
            notes.ignore("column", column.title)
