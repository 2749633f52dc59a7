"""Read a value with its unit, and check it."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from numbers import Real

from placement.errors import InputError, shown
from placement.io.notes import Notes
from placement.io.raw_network import BareNumber, RawLink, Values
from placement.io.tables.columns import (
    BYTE_RATE,
    CAPACITY,
    DATE,
    DELAY,
    DELAY_FIELDS,
    DISTANCE,
    LATITUDE,
    LONGITUDE,
    ROUND_TRIP,
    TIME,
    UNNAMED,
    WEIGHT,
    Column,
    Field,
    unit_key,
)
from placement.io.tables.numbers import is_number, parse_number
from placement.network import FIBRE_KM_PER_MS

# Ten terabits a second: a bare number as large as this is in bits a second, or in kilobits.
_LARGEST_BARE_MBPS = 1e7
_ANY_NUMBER = Column("number", Field("number"))


def split_unit(cell: str) -> tuple[str, str]:
    cell = cell.strip().replace("−", "-")
    match = re.fullmatch(r"(.*\d[.,]?)(\D*)", cell, re.DOTALL)
    return (match[1], match[2].strip()) if match else (cell, "")


def is_quantity(cell: str) -> bool:
    """Say whether a cell is a number, perhaps with a unit of time or length."""
    digits, unit = split_unit(cell)
    return is_number(digits) and (not unit or unit_key(unit) in UNNAMED.units)


def read_quantity(
    where: str, cell: object, column: Column, notes: Notes, marks: set[str] | None = None
) -> float:
    """`marks` are a table's decimal marks. In other files, the mark is a point."""
    try:
        return _quantity(cell, column, notes, marks)
    except (ValueError, OverflowError) as error:
        raise InputError(f"{where}: {error}.") from None


def read_values(
    where: str,
    cells: Mapping[Column, object],
    notes: Notes,
    marks: set[str] | None = None,
) -> Values:
    """Return the fields of a `Node` or a `Link`. `where` is completed by a column's title."""
    place = [cell for column, cell in cells.items() if column.field in (LATITUDE, LONGITUDE)]
    is_unplaced = all(cell is None or (isinstance(cell, str) and not cell.strip()) for cell in place)
    values = {}
    for column, cell in cells.items():
        is_left_blank = column.field.may_be_blank and cell in (None, "")
        if is_left_blank or (is_unplaced and column.field in (LATITUDE, LONGITUDE)):
            continue
        value = read_quantity(f"{where} {column.title}", cell, column, notes, marks)
        if column.field is ROUND_TRIP:
            notes.remark(f"Took delays to be half of the round trips in {column.title!r}.")
            values[DELAY.name] = value / 2
        elif column.field is DISTANCE:
            values[DELAY.name] = value / FIBRE_KM_PER_MS
        else:
            values[column.field.name] = value
    return values


def read_link(
    where: str,
    ends: tuple[str, str],
    cells: Mapping[Column, object],
    notes: Notes,
    marks: set[str] | None = None,
) -> RawLink:
    """`where` is completed by a column's title."""
    link = RawLink(*ends)
    for column, cell in cells.items():
        if column.field in (DATE, TIME):
            link.sampled_at[column.title] = str(cell)
        elif column.field is WEIGHT:
            with suppress(InputError):  # A weight can be anything. It then stays among the ignored.
                _read_delay(where, link, column, cell, notes, marks)
        elif column.field in (*DELAY_FIELDS, UNNAMED):
            _read_delay(where, link, column, cell, notes, marks)
        else:
            link.values |= read_values(where, {column: cell}, notes, marks)
    return link


def as_delay_ms(number: float, unit: str) -> float:
    """Convert a time or a length of fibre."""
    value = _scaled(number, UNNAMED.units[unit])
    return value / FIBRE_KM_PER_MS if unit in DISTANCE.units else value


def _read_delay(
    where: str, link: RawLink, column: Column, cell: object, notes: Notes, marks: set[str] | None
) -> None:
    unit = (unit_key(split_unit(cell)[1]) if isinstance(cell, str) else "") or column.unit
    if not unit:
        number = read_quantity(f"{where} {column.title}", cell, _ANY_NUMBER, notes, marks)
        link.bare = BareNumber(number, column)
    elif column.field in (UNNAMED, WEIGHT):
        named = replace(column, field=DISTANCE if unit in DISTANCE.units else DELAY)
        link.values |= read_values(where, {named: cell}, notes, marks)
        notes.use(column.title)
    else:
        link.values |= read_values(where, {column: cell}, notes, marks)


def _scaled(number: float, scale: float) -> float:
    """In decimal, 1913 µs is exactly the 1.913 ms that a clean file would have."""
    return number if scale == 1 else float(Decimal(repr(number)) * Decimal(repr(scale)))


def _quantity(cell: object, column: Column, notes: Notes, marks: set[str] | None) -> float:
    known, (number, own_unit) = column.field, _number_and_unit(cell, marks)
    unit = unit_key(own_unit) or column.unit
    if BYTE_RATE.fullmatch(own_unit):
        raise ValueError(f"{shown(cell)} could be in bits or bytes; write it in Mbps or Gbps")
    if unit is not None and unit not in known.units:
        raise ValueError(
            f"{shown(cell)} is not a number{f' in {known.assumed_unit}' if known.assumed_unit else ''}"
        )
    if not math.isfinite(number):
        raise ValueError(f"{shown(cell)} is not a finite number")
    if unit is None and known.assumed_unit:
        if known.assumed_unit == "Mbps" and number >= _LARGEST_BARE_MBPS:
            raise ValueError(f"{shown(cell)} is too large for Mbps; give the unit, as in {column.title}_bps")
        notes.remark(f"{column.title!r} names no unit. Took it to be in {known.assumed_unit}.")
    scale = known.units[unit] if unit else 1
    if scale < 0 and number < 0:
        raise ValueError(f"{shown(cell)} has both a sign and a hemisphere")
    value = _scaled(number, scale)
    _check_range(cell, value, known)
    return value + 0.0  # Minus zero is zero.


def _number_and_unit(cell: object, marks: set[str] | None) -> tuple[float, str]:
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell), ""
    if not isinstance(cell, str):
        raise ValueError("the value is missing" if cell is None else f"{shown(cell):.60} is not a number")
    digits, unit = split_unit(cell)
    if digits and not is_number(digits):
        raise ValueError(f"{shown(cell):.60} is not a number")
    if marks is None:
        marks = set() if "," in digits else {"."}
    return parse_number(digits, marks), unit


def _check_range(cell: object, value: float, known: Field) -> None:
    if value < known.low:
        raise ValueError(f"{shown(cell)} is negative")
    if value == 0 and known is CAPACITY:
        raise ValueError("a capacity must be above 0")
    if value > known.high or math.isinf(value):
        raise ValueError(f"{shown(cell)} is above the limit of {known.high:g} {known.assumed_unit}".strip())
