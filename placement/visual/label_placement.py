"""Decide where a plotted map's labels go. Lengths are in points, and a place is x + yi."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

_SIDES = (1, -1, 1j, -1j, 1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)
_GAP = 1.5
_FARTHER_GAPS = (_GAP, 6, 12, 20)
_LABEL_PADDING = 3 + 1j


@dataclass(frozen=True)
class Mark:
    """`size` is its label's. A required label may cover optional marks, and as a last resort anything."""

    place: complex
    radius: float
    size: complex
    link_angles: Sequence[float] = ()
    is_required: bool = False


def label_centres(marks: Sequence[Mark], room: complex) -> list[complex | None]:
    """Marks come most important first. A label that fits nowhere between 0 and `room` gets None."""
    # The marks' boxes, then the labels'. A label that has no place yet overlaps nothing.
    count = len(marks)
    centres = np.array([mark.place for mark in marks] + [complex(math.inf)] * count)
    sizes = np.array([1.6 * mark.radius * (1 + 1j) for mark in marks] + [0j] * count)

    must_show = np.array([mark.is_required for mark in marks] + [True] * count)

    def fits(centre: complex, size: complex, *, may_cover: bool = False) -> bool:
        low, high = centre - size / 2, room - centre - size / 2
        apart, reach = centres - centre, sizes + size
        overlaps = (2 * abs(apart.real) < reach.real) & (2 * abs(apart.imag) < reach.imag)
        if may_cover:
            overlaps &= must_show
        return min(low.real, low.imag, high.real, high.imag) >= 0 and not overlaps.any()

    chosen = []
    for number, mark in enumerate(marks):
        centre = next((each for each in _beside(mark, [_GAP]) if fits(each, mark.size)), None)
        if centre is None and mark.is_required:
            spots = list(_beside(mark, _FARTHER_GAPS))
            centre = next((each for each in spots if fits(each, mark.size, may_cover=True)), spots[0])
        if centre is not None:
            centres[count + number], sizes[count + number] = centre, mark.size + _LABEL_PADDING
        chosen.append(centre)
    return chosen


def _beside(mark: Mark, gaps: Sequence[float]) -> Iterator[complex]:
    """The sides that are farthest from the mark's links come first."""

    def crowding(side: complex) -> float:
        nearness = (math.cos(angle - cmath.phase(side)) for angle in mark.link_angles)
        return max([0.3, *nearness]) + 0.3 * abs(side)

    for gap in gaps:
        for side in sorted(_SIDES, key=crowding):
            clear_of_text = complex(side.real * mark.size.real, side.imag * mark.size.imag) / 2
            yield mark.place + side / abs(side) * (mark.radius + gap) + clear_of_text
