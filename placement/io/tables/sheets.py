"""The sheets of an .xlsx workbook, each as the CSV text that it would make."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.io.limits import require_unpacked_within_limit, require_within_limit
from placement.io.notes import Notes
from placement.io.tables.number_formats import as_shown
from placement.io.tables.numbers import is_ambiguous
from placement.io.text.decode import TextFile


def is_workbook(data: bytes) -> bool:
    """A ZIP archive keeps its members' names unpacked."""
    return data.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in data


def read_sheets(path: Path, data: bytes, notes: Notes) -> list[TextFile]:
    """Leave out the sheets that are empty or hidden. A formula counts as its saved result."""
    try:
        _check_archive(path, data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Of styles and extensions, which make no difference to us.
            sheets = _sheets(path, data, notes)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its ZIP and XML readers raise.
        reason = " ".join(str(error).split()).rstrip(".")
        raise InputError(f"{path} is a damaged workbook: {reason:.200}. Save it again.") from None
    if not sheets:
        raise InputError(f"{path} is a workbook, but every sheet of it is empty or hidden.")
    return sheets


def _check_archive(path: Path, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        # A member is never unpacked beyond the size that it declares.
        require_unpacked_within_limit(path, sum(member.file_size for member in archive.infolist()))
        for member in archive.infolist():
            with archive.open(member) as stream:
                if b"<!ENTITY" in stream.read(member.file_size).replace(b"\0", b""):
                    raise InputError(f"{path} declares XML entities, which are not read. Save it again.")


def _sheets(path: Path, data: bytes, notes: Notes) -> list[TextFile]:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    sheets, cell_count = [], 0
    for sheet in book.worksheets:
        if sheet.sheet_state != "visible":
            notes.ignore("hidden sheet", sheet.title)
            continue
        sheet.reset_dimensions()  # Some programs save a size that is wrong.
        rows = []
        for row in sheet.iter_rows():
            cell_count += len(row) or 1
            require_within_limit(path, cell_count, "cells")
            rows.append(list(map(_text, row)))
        if starts := [next(i for i, cell in enumerate(row) if cell) for row in rows if any(row)]:
            text, margin = io.StringIO(), min(starts)
            csv.writer(text, lineterminator="\n").writerows(row[margin:] for row in rows)
            sheets.append(TextFile(path, unicodedata.normalize("NFC", text.getvalue()), sheet.title))
    return sheets


def _text(cell: Any) -> str:
    """Keep a percent sign or a unit that only the cell's format shows."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return re.sub(r"\s*[\r\n]\s*", " ", str(value)).strip()
    number_format = cell.number_format or ""
    exact = Decimal(f"{value:.15g}") if isinstance(value, float) else Decimal(value)
    number, unit = (exact, "") if number_format == "General" else as_shown(exact, number_format)
    digits = f"{number:f}"
    if re.fullmatch("0{2,}", number_format):  # Such as the name 007.
        digits = digits.zfill(len(number_format))
    return f"{digits}{'0' * is_ambiguous(digits)} {unit}".strip()
