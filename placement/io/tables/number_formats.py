"""A spreadsheet's number formats, which can show a unit that the cell's value lacks."""

import operator
import re
from decimal import Decimal

_PART = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|General|E[+-]|.', re.IGNORECASE | re.DOTALL)
_DIGITS = ("0", "#", "?", "general")
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)(-?\d+(?:\.\d+)?)\]")
_TESTS = {
    **{"<": operator.lt, "<=": operator.le, "=": operator.eq},
    **{">": operator.gt, ">=": operator.ge, "<>": operator.ne},
}


def as_shown(number: Decimal, number_format: str) -> tuple[Decimal, str]:
    """Return the number as its format scales it, but not rounded, and the unit that follows it."""
    parts = _section(number, number_format)
    last = max((at for at, part in enumerate(parts) if part.lower() in _DIGITS), default=len(parts))
    after = parts[last + 1 :]
    if "%" in after:
        return (number * 100).normalize(), "%"
    unit = "".join(map(_literal, after)).strip()
    if not re.match(r"°?[^\W\d]|%", unit):
        return number, ""
    thousands = next(at for at, part in enumerate(after) if part != ",")  # Each comma divides by 1,000.
    return (number / 1000**thousands).normalize() if thousands else number, unit


def _section(number: Decimal, number_format: str) -> list[str]:
    """The first section applies, unless it has a condition that the number doesn't meet."""
    sections: list[list[str]] = [[]]
    for part in _PART.findall(number_format):
        if part == ";":
            sections.append([])
        else:
            sections[-1].append(part)
    for parts in sections:
        conditions = filter(None, map(_CONDITION.fullmatch, parts))
        if all(_TESTS[one[1]](number, Decimal(one[2])) for one in conditions):
            return parts
    return []


def _literal(part: str) -> str:
    if part.startswith("[$"):  # LibreOffice writes a unit as a currency.
        return part[2:-1].partition("-")[0]
    if part[0] in "[_*,.":
        return ""
    return part[1:-1] if part[0] == '"' else part[-1]
