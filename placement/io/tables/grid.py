"""Tables that have no header to show their delimiter or what their numbers mean."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

from placement.errors import InputError
from placement.io.limits import require_within_limit
from placement.io.tables.columns import ROUND_TRIP, UNNAMED, Column
from placement.io.tables.csv_file import split_line
from placement.io.tables.units import is_quantity
from placement.io.text.decode import TextFile

Row = tuple[int, list[str]]  # A line's number and its cells.

# In order of preference. A comma is last, since it is also a decimal mark.
_DELIMITERS = "\t;| ,"
_SAMPLE_LINES = 20
_SAMPLE_CHARACTERS = 2_000
# A spreadsheet's error, such as #REF!, starts a row and not a comment.
_NOT_A_ROW = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|//|sep=|$)")
_NOT_MILLISECONDS = re.compile(
    r"\b(km|kilomet\w+|met(re|er)s|miles|dist|distances?|lengths?|[µu]s|\w*(?<!milli)seconds|costs?|weights?"
    r"|capacit\w+|bandwidths?|bw|[mg]bps|demands?|traffic)\b"
)


@dataclass(frozen=True)
class Grid:
    file: TextFile

    @cached_property
    def delimiter(self) -> str:
        """Choose the one that sets the most numbers apart, or else gives the rows of an edge list."""
        sample = [text[:_SAMPLE_CHARACTERS] for _, text in islice(self._lines(), _SAMPLE_LINES)]
        has_commas_in_text = any(re.search(r"\D,|,\D", text) for text in sample)

        def merit(delimiter: str) -> tuple[int, int, bool]:
            rows = [cells for text in sample if len(cells := split_line(text, delimiter)) > 1]
            if not rows or (delimiter == " " and rows[-1][0].endswith((",", ";"))):
                return 0, 0, False
            numbers = sum(is_quantity(cell) for cells in rows for cell in cells)
            shape = min(3, max(map(len, rows))) if numbers else max(Counter(map(len, rows)).values())
            return numbers, shape, delimiter != " " or not has_commas_in_text

        return "," if self.file.sheet else max(_DELIMITERS, key=merit)

    def rows(self) -> Iterator[Row]:
        """Leave out blank lines and comments."""
        cell_count = 0
        for line, text in self._lines():
            cell_count += len(text.split()) if self.delimiter == " " else text.count(self.delimiter) + 1
            require_within_limit(self.file, cell_count, "cells")
            try:
                cells = split_line(text, self.delimiter)
            except csv.Error as error:
                raise InputError(f"{self.file.at(line)}: {error}.") from None
            if cells:
                yield line, cells

    def unnamed_column(self, title: str, first_line: int) -> Column:
        """The file's name and what stands above its first row prove no unit, but can rule out ms."""
        above = islice(io.StringIO(self.file.text), first_line - 1)
        caption = " ".join((self.file.path.stem, self.file.sheet, *above)).lower().replace("_", " ")
        assumed_unit = "" if _NOT_MILLISECONDS.search(caption) else None
        if re.search(r"\b(rtts?|pings?|round.trips?)\b", caption):
            return Column("RTT", ROUND_TRIP, assumed_unit=assumed_unit)
        return Column(title, UNNAMED, assumed_unit=assumed_unit)

    def _lines(self) -> Iterator[tuple[int, str]]:
        for line, text in enumerate(io.StringIO(self.file.text), 1):
            if not _NOT_A_ROW.match(text):
                yield line, text.rstrip("\n")


def without_row_numbers(rows: list[Row]) -> list[Row]:
    """pandas and R number the rows in a first column, even if the second has their names."""
    (_, top), *body = rows
    titles = {title.casefold() for title in top[2:] if not is_quantity(title)}
    fitting = sum(is_quantity(cells[0]) and cells[1].casefold() in titles for _, cells in body if cells[1:])
    is_numbered = fitting > 1 and 2 * fitting > max(len(body), len(titles))
    return [(line, cells[1:] or cells) for line, cells in rows] if is_numbered else rows
