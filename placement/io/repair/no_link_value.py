"""One large number, such as 9999, that stands for "no link" in a table of all pairs."""

import math
import re

from placement.io.notes import counted
from placement.io.raw_network import RawLink, RawNetwork
from placement.io.tables.columns import WEIGHT
from placement.network import Link, connected_parts

_USUAL = re.compile(r"9{2,}(\.9*)?")
# How many times the next value it must be, if it is all nines, and if it is not.
_USUAL_RATIO, _OTHER_RATIO = 1.5, 10


def drop_absent_links(raw: RawNetwork) -> None:
    """A source that leaves some pair out has another way to say so, and its largest value is a link's."""
    links = [link for link in raw.links if link.source != link.target]
    if any(link.bare and link.bare.column.field is WEIGHT for link in links):
        return  # A routing metric may be as high as it likes.
    numbers = [(link, link.bare.number if link.bare else link.matrix_entry) for link in links]
    pair_count = len(set(map(_ends, links)))
    if pair_count != math.comb(len(raw.nodes), 2) or pair_count < 3:
        return
    largest = max(number for _, number in numbers)
    kept = [(link, number) for link, number in numbers if number < largest]
    next_largest = max((number for _, number in kept), default=0)
    if not next_largest:
        return
    count = pair_count - len({_ends(link) for link, _ in kept})
    ratio, is_usual = largest / next_largest, bool(_USUAL.fullmatch(f"{largest:.15g}"))
    is_connected = len(connected_parts(list(raw.nodes), [Link(*_ends(link), 0) for link, _ in kept])) == 1
    if is_usual:
        is_frequent = count > 1 and (ratio >= _USUAL_RATIO or 4 * count > pair_count)
        means_no_link = ratio >= _OTHER_RATIO or (is_frequent and is_connected)
    else:
        means_no_link = ratio >= _OTHER_RATIO and count > 1 and is_connected
    if means_no_link:
        raw.links = [link for link, _ in kept]
        raw.notes.repair(
            f"Took {largest:.15g} to mean that there is no link, for {counted(count, 'pair')} of nodes. "
            "If they are links, list them in an edge list whose header gives the unit."
        )


def _ends(link: RawLink) -> tuple[str, str]:
    return min(link.source, link.target), max(link.source, link.target)
