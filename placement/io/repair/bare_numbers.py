"""Settle the unit of delays and lengths that name none, and question figures that can't be so."""

import re
import statistics
from collections import defaultdict

from placement.errors import InputError
from placement.io.notes import counted, first_few
from placement.io.raw_network import RawLink, RawNetwork
from placement.io.repair.missing_delays import link_names
from placement.io.tables.columns import DISTANCE, ROUND_TRIP, UNITS, UNNAMED, WEIGHT, Column
from placement.io.tables.units import as_delay_ms
from placement.network import FIBRE_KM_PER_MS, MAX_DELAY_MS, great_circle_delay_ms

_LIGHT_KM_PER_MS = 299.792458
# Half way round the Earth in fibre.
_MAX_BARE_DELAY_MS = 100.0
# Coordinates are often those of a city's centre, so 30 km prove nothing.
_MAP_ERROR_MS = 30 / FIBRE_KM_PER_MS
# A unit fits the map if it makes the median link this many times as long as its great circle. The range is
# narrower than the ratio of any two units, so at most one fits.
_FITTING_DETOUR = 0.95, 1.5
_MAX_DETOUR = 20.0
_UNIT_TITLE = re.compile(r"((delay|latency|rtt|distance|length)[ _]?)?units?", re.IGNORECASE)

Numbered = list[tuple[RawLink, float]]


def settle_units(raw: RawNetwork, given_unit: str | None) -> None:
    by_column: defaultdict[Column, Numbered] = defaultdict(list)
    for link in raw.links:
        # A weight is as often a routing metric as a delay.
        if link.bare and (given_unit or link.bare.column.field is not WEIGHT):
            share = 0.5 if link.bare.column.field is ROUND_TRIP else 1
            by_column[link.bare.column].append((link, link.bare.number * share))
    if given_unit and not by_column:
        raw.notes.remark("--unit changed nothing: no link has a delay or a length without a unit.")
    for column, links in by_column.items():
        unit = given_unit or _likely_unit(raw, column, links)
        if unit is None:
            continue
        raw.notes.use(column.title)
        if given_unit:
            raw.notes.remark(f"Took {_subject(column)} to be in {unit}, as --unit says.")
        if column.field is ROUND_TRIP:
            raw.notes.remark(f"Took delays to be half of the round trips in {column.title!r}.")
        for link, number in links:
            link.values["delay_ms"] = as_delay_ms(number, unit)
            if link.values["delay_ms"] > MAX_DELAY_MS:
                raise InputError(
                    f"{raw.origin}: in {unit}, {_effect(link, number, unit)}, which is above the limit of "
                    f"{MAX_DELAY_MS:g} ms. Give another --unit."
                )


def note_faster_than_light(raw: RawNetwork) -> None:
    """The unit is not in doubt here, so the figure is kept: the coordinates may be what is wrong."""
    timed = [link for link in raw.links if "delay_ms" in link.values]
    if too_fast := [one for one in timed if _beats_light(one.values["delay_ms"], _map_delay_ms(raw, one))]:
        names = link_names(too_fast)
        raw.notes.remark(
            f"{counted(len(names), 'link')} would be faster than light, so check the delays and the "
            f"coordinates: {first_few(names)}."
        )


def _likely_unit(raw: RawNetwork, column: Column, links: Numbered) -> str | None:
    """Return nothing if the numbers are of no use, and the map can take their place."""
    assumed = column.field.assumed_unit if column.assumed_unit is None else column.assumed_unit
    mapped = [(link, number, map_ms) for link, number in links if (map_ms := _map_delay_ms(raw, link))]

    def detour(unit: str) -> float:
        return statistics.median(as_delay_ms(number, unit) / map_ms for _, number, map_ms in mapped)

    longest = max(links, key=lambda pair: pair[1])
    too_fast = [
        (link, number)
        for link, number, map_ms in mapped
        if assumed and _beats_light(as_delay_ms(number, assumed), map_ms)
    ]
    unit_title = next((title for title in raw.notes.ignored_titles if _UNIT_TITLE.fullmatch(title)), None)
    if not assumed:
        doubt = f"The largest is {longest[1]:g}."
    elif unit_title:
        doubt = f"It may be in {unit_title!r}, which is not read."
    elif 2 * len(too_fast) > len(mapped):
        doubt = (
            f"In {assumed}, {_effect(*too_fast[0], assumed)}, which is faster than light between its ends."
        )
    elif as_delay_ms(longest[1], assumed) >= _MAX_BARE_DELAY_MS:
        doubt = f"In {assumed}, {_effect(*longest, assumed)}, enough to go half way round the Earth."
    elif column.field is DISTANCE and mapped and detour(assumed) > _MAX_DETOUR:
        doubt = f"In {assumed}, the links would be {detour(assumed):.0f} times as long as on the map."
    else:
        raw.notes.remark(
            f"The file names no unit. Took its numbers to be delays in {assumed}; --unit gives another."
            if column.field is UNNAMED
            else f"{column.title!r} names no unit. Took it to be in {assumed}."
        )
        return assumed

    low, high = _FITTING_DETOUR
    for unit in UNITS:
        if mapped and unit in column.field.units and low <= detour(unit) <= high:
            raw.notes.repair(f"Took {_subject(column)} to be in {unit}, which fits the nodes' coordinates.")
            return unit
    if column.field is DISTANCE and len(too_fast) == len(links):
        raw.notes.repair(
            f"Ignored {column.title!r}, and used the map. {doubt} If it has a unit, give --unit."
        )
        return None
    kind = f" seems to be {raw.seems_to_be}, and" if raw.seems_to_be else ""
    raise InputError(
        f"{raw.origin}{kind} names no unit for {_subject(column)}. {doubt} "
        f"Give the unit with --unit: {', '.join(UNITS[:-1])} or {UNITS[-1]}."
    )


def _subject(column: Column) -> str:
    return "the links' numbers" if column.field is UNNAMED else repr(column.title)


def _effect(link: RawLink, number: float, unit: str) -> str:
    return f"the link {link.source} – {link.target} would take {as_delay_ms(number, unit):g} ms"


def _map_delay_ms(raw: RawNetwork, link: RawLink) -> float:
    """Return the delay of fibre along the great circle, or 0 if the map says nothing of this link."""
    one, other = raw.nodes[link.source].values, raw.nodes[link.target].values
    if "lat" not in one or "lat" not in other:
        return 0
    delay_ms = great_circle_delay_ms((one["lat"], one["lon"]), (other["lat"], other["lon"]))
    return delay_ms if delay_ms > _MAP_ERROR_MS else 0


def _beats_light(delay_ms: float, map_delay_ms: float) -> bool:
    return delay_ms * _LIGHT_KM_PER_MS < (map_delay_ms - _MAP_ERROR_MS) * FIBRE_KM_PER_MS
