"""Search over the masters themselves, where a rule would choose them from the sites alone.

A *row* gives each switch's master, as a node's index. Its sites are the switches that are their own masters.
The rule still chooses the control paths.
"""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from placement.kernels.arrays import Floats, Indices
from placement.kernels.scoring import TOTAL_DEGREE, VIOLATIONS
from placement.model.evaluator import Assignment, Evaluator
from placement.results import cost_sign

Ranker = Callable[[Indices], Floats]  # Gives each row keys that compare from left to right, least first.

# Up to this many pairs of a switch and a site, every move is tried. Beyond, each kind has about this many.
_MOVES_OF_A_KIND = 400
_DECIMALS = 9
_STEP_NS = 500_000  # An estimate of NumPy's own time in one step of a descent.


@dataclass(frozen=True)
class SiteChoices:
    """`candidates` leaves out the `required` sites, and `counts` includes them."""

    required: tuple[int, ...]
    candidates: tuple[int, ...]
    counts: range


def sites_of(row: Indices) -> Indices:
    return np.flatnonzero(row == np.arange(len(row))).astype(np.int32)


def nearest_row(evaluator: Evaluator, sites: Indices) -> Indices:
    row: Indices = sites[evaluator.trees.cost[sites].argmin(axis=0)]
    return row


def score_rows(
    evaluator: Evaluator, rows: Indices, metrics: Collection[str], *, waiting: bool = True
) -> Floats:
    """Rows may differ in their number of sites."""
    is_site = rows == np.arange(rows.shape[1])
    counts, scores = is_site.sum(axis=1), np.empty((0, 0))
    for k in np.unique(counts).tolist():
        chosen = np.flatnonzero(counts == k)
        placements = np.nonzero(is_site[chosen])[1].reshape(-1, k).astype(np.int32)
        found = evaluator.with_k(k).scores(placements, metrics, waiting=waiting, masters=rows[chosen])
        scores = scores if scores.size else np.empty((len(rows), found.shape[1]))
        scores[chosen] = found
    return scores


def evaluation_ns(evaluator: Evaluator, *, waiting: bool = True) -> float:
    """Estimate the time to score one row. Timing it would make runs irreproducible."""
    count = evaluator.node_count
    walk_ns = 3 * count**2 * (waiting and evaluator.packets_may_wait)
    each_switch_ns = 40 + math.sqrt(count) * (10 if evaluator.model.nearest else 30)
    return walk_ns + count * each_switch_ns * (1 + evaluator.model.backups_must_fit)


def best_of(keys: Floats) -> int:
    """Of equal rows, the first wins."""
    return int(np.lexsort(np.round(keys, _DECIMALS).T[::-1])[0])


def distinct(rows: Indices) -> Indices:
    """Keep the first of equal rows, in their order."""
    rows = np.ascontiguousarray(rows, np.int32)
    first = np.unique(rows.view(f"V{4 * rows.shape[1]}").ravel(), return_index=True)[1]
    return rows[np.sort(first)]


def descend(
    row: Indices,
    neighbours: Callable[[Indices], Indices],
    rank: Ranker,
    must_stop: Callable[[], bool] = lambda: False,
) -> list[Indices]:
    """Take the best neighbour for as long as it is better. Return every row on the way."""
    trail = [row]
    while not must_stop():
        rows = np.vstack([trail[-1], neighbours(trail[-1])])
        if not (best := best_of(rank(rows))):
            break
        trail.append(rows[best])
    return trail


def with_better_masters(
    evaluator: Evaluator,
    start: Assignment,
    metric: str,
    spend: Callable[[float], object],
    must_stop: Callable[[], bool],
) -> Assignment:
    """Keep the sites. `spend` is told each step's estimated time in nanoseconds."""
    columns = [VIOLATIONS, TOTAL_DEGREE, evaluator.column(metric)]

    def rank(rows: Indices) -> Floats:
        spend(_STEP_NS + len(rows) * evaluation_ns(evaluator))
        return score_rows(evaluator, rows, [metric])[:, columns] * [1, 1, cost_sign(metric)]

    first = np.array([master for master, _ in start], np.int32)
    row = descend(first, partial(switch_moves, evaluator), rank, must_stop)[-1]
    return evaluator.assignment(sites_of(row), row)


def switch_moves(evaluator: Evaluator, row: Indices) -> Indices:
    """Return the rows in which one switch has another master, or all that lose less by that change do too.

    One switch alone adds a border between domains, so often only a whole branch is worth moving.
    """
    sites, delay_ms = sites_of(row), evaluator.trees.delay_ms
    nodes = np.arange(len(row))
    added_ms = delay_ms[sites] - delay_ms[row, nodes]
    at, switches = np.nonzero((sites[:, np.newaxis] != row) & (row != nodes))
    kept = np.argsort(added_ms[at, switches], kind="stable")[:_MOVES_OF_A_KIND]
    at, switches = at[kept], switches[kept, np.newaxis]
    alone = nodes == switches
    branch = (row == row[switches]) & (row != nodes)
    branch &= added_ms[at] <= added_ms[at[:, np.newaxis], switches] + 10.0**-_DECIMALS
    is_larger = branch.sum(axis=1) > 1
    moved, masters = np.vstack([alone, branch[is_larger]]), sites[np.concatenate([at, at[is_larger]])]
    return distinct(np.where(moved, masters[:, np.newaxis], row))


def site_moves(evaluator: Evaluator, row: Indices, choices: SiteChoices) -> Indices:
    """Return rows in which one site has opened, closed, or both."""
    return distinct(np.vstack([row, *_site_moves(evaluator, row, choices)]))[1:]


def all_moves(evaluator: Evaluator, row: Indices, choices: SiteChoices) -> Indices:
    return np.vstack([switch_moves(evaluator, row), site_moves(evaluator, row, choices)])


def _site_moves(evaluator: Evaluator, row: Indices, choices: SiteChoices) -> Iterator[Indices]:
    sites, cost, nodes = sites_of(row), evaluator.trees.cost, np.arange(len(row))
    closed = np.setdiff1d(choices.candidates, sites).astype(np.int32)

    def opened(start: Indices, new: Indices, movable: NDArray[np.bool_] | bool) -> Indices:
        is_nearer = (cost[new] < cost[start, nodes]) & movable
        return np.where(is_nearer | (nodes == new[:, np.newaxis]), new[:, np.newaxis], start)

    if len(sites) + 1 in choices.counts:
        new = closed[:: 1 + len(closed) // _MOVES_OF_A_KIND]
        yield from (opened(row, new, False), opened(row, new, True))
    for old in np.setdiff1d(sites, choices.required).tolist():
        new = closed[np.argsort(cost[old, closed], kind="stable")[: 1 + _MOVES_OF_A_KIND // len(sites)]]
        is_orphan = row == old
        yield np.where(is_orphan | (nodes == new[:, np.newaxis]), new[:, np.newaxis], row)
        if len(sites) > 1:
            without = np.where(is_orphan, nearest_row(evaluator, sites[sites != old]), row)
            yield from (opened(without, new, is_orphan), opened(without, new, True))
            if len(sites) - 1 in choices.counts:
                yield without
