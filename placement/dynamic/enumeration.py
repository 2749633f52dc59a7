"""List every row of masters that lies within a number of changes from a given one."""

import math
from collections.abc import Iterator
from itertools import combinations, product

import numpy as np

from placement.kernels.arrays import Indices
from placement.model.masters import SiteChoices

# In a start: a switch that has no master yet, and so takes any without a move.
NO_MASTER = -1


def moves_from(start: Indices, rows: Indices) -> Indices:
    counts: Indices = ((rows != start) & (start != NO_MASTER)).sum(axis=-1)
    return counts


def count_within(start: Indices, max_moves: int, choices: SiteChoices, ceiling: float) -> float:
    """Return how many rows there are, or infinity if over `ceiling`. Each set of sites counts as a few."""
    total = 0
    for sites in _site_sets(start, max_moves, choices):
        forced, free, left = _split(start, sites, max_moves)
        within = sum(math.comb(len(free), j) * (len(sites) - 1) ** j for j in range(min(left, len(free)) + 1))
        total += max(len(sites) ** len(forced) * within, 50)
        if total > ceiling:
            return math.inf
    return total


def rows_within(start: Indices, max_moves: int, choices: SiteChoices) -> Iterator[Indices]:
    """Yield a block of rows for each set of sites."""
    for sites in _site_sets(start, max_moves, choices):
        forced, free, left = _split(start, sites, max_moves)
        if left < 0:
            continue
        k, base = len(sites), start.copy()
        base[sites] = sites
        blocks = []
        for count in range(min(left, len(free) * (k > 1)) + 1):
            moved = _table(combinations(free.tolist(), count))[:, np.newaxis]
            steps = _table(product(range(1, k), repeat=count))
            block = np.tile(base, (len(moved), len(steps), 1))
            masters = sites[(np.searchsorted(sites, start[moved]) + steps) % k]
            np.put_along_axis(block, np.broadcast_to(moved, masters.shape), masters, axis=2)
            blocks.append(block.reshape(-1, len(start)))
        rows, settled = np.vstack(blocks), _table(product(sites.tolist(), repeat=len(forced)))
        whole = np.repeat(rows, len(settled), axis=0)
        whole[:, forced] = np.tile(settled, (len(rows), 1))
        yield whole


def _table(tuples: Iterator[tuple[int, ...]]) -> Indices:
    return np.array(list(tuples), np.int32)


def _split(start: Indices, sites: Indices, max_moves: int) -> tuple[Indices, Indices, int]:
    """Return the switches that need a master, those that may keep theirs, and the moves left for those."""
    is_site = np.zeros(len(start) + 1, bool)  # The last stands for every master that is not a node.
    is_site[sites] = True
    others = np.flatnonzero(~is_site[:-1]).astype(np.int32)
    may_stay = is_site[start[others]]
    forced = others[~may_stay]
    spent = (start[forced] != NO_MASTER).sum() + moves_from(start[sites], sites)
    return forced, others[may_stay], max_moves - int(spent)


def _site_sets(start: Indices, max_moves: int, choices: SiteChoices) -> Iterator[Indices]:
    """Each site that closes is a move, and so is each that opens, unless its switch has no master."""
    old = [site for site in choices.candidates if start[site] == site]
    fresh = [site for site in choices.candidates if start[site] == NO_MASTER]
    others = sorted(set(choices.candidates).difference(old, fresh))
    for k in choices.counts:
        for closing in range(min(len(old), max_moves) + 1):
            opening = k - len(choices.required) - len(old) + closing
            for paid in range(
                max(0, opening - len(fresh)), min(opening, max_moves - closing, len(others)) + 1
            ):
                for kept in combinations(old, len(old) - closing):
                    for added in combinations(others, paid):
                        for free in combinations(fresh, opening - paid):
                            yield np.array(sorted((*choices.required, *kept, *added, *free)), np.int32)
