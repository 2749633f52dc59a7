"""Read numbers as spreadsheets write them, and refuse those that could mean two things."""

import re
from collections.abc import Iterable

# 1,500 and 1.500 are each either one and a half or fifteen hundred.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal_mark: str) -> re.Pattern[str]:
    separator = "," if decimal_mark == "." else "."
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{separator} '’\u00a0\u2009\u202f]\d{{3}})+)"
    return re.compile(rf"(?=.*\d)[+-]?{whole}(?:[{decimal_mark}]\d*)?(?:[eE][+-]?\d+)?")


_NUMBER = {mark: _pattern(mark) for mark in ".,"}


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that these cells prove to be in use."""
    fitting = ([mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)] for cell in set(cells))
    return {marks[0] for marks in fitting if len(marks) == 1}


def is_ambiguous(cell: str) -> bool:
    return _AMBIGUOUS.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


def parse_number(cell: str, marks: set[str]) -> float:
    """Read a cell of a file that uses these decimal marks. A ValueError says what is wrong with it."""
    if not cell:
        raise ValueError("the value is missing")
    if is_ambiguous(cell) and len(marks) != 1:
        raise ValueError(f"{cell!r} could have decimals or thousands; write it as {_plain_forms(cell)}")
    for mark in sorted(_NUMBER, key=lambda mark: mark not in marks):
        if _NUMBER[mark].fullmatch(cell):
            try:
                return float(re.sub(rf"[^\d{mark}eE+-]", "", cell).replace(mark, "."))
            except ValueError:
                break
    raise ValueError(f"{cell!r} is not a number")


def _plain_forms(cell: str) -> str:
    return f"{cell}0 or {re.sub('[.,]', '', cell)}"
