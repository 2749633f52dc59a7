"""The rows of masters among which a schedule chooses.

The pool doesn't depend on the budget of moves. That is why a larger budget can never give a worse schedule.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import combinations, pairwise, product

import numpy as np

from placement.api import plan
from placement.dynamic.enumeration import NO_MASTER, count_within, rows_within
from placement.dynamic.periods import Periods
from placement.dynamic.sequence import useful_rows
from placement.kernels.arrays import Costs, Indices
from placement.model.evaluator import Evaluator
from placement.model.masters import (
    Ranker,
    SiteChoices,
    all_moves,
    best_of,
    descend,
    distinct,
    evaluation_ns,
    nearest_row,
    sites_of,
    switch_moves,
)

# Estimates of one core's time: for trying every row, for the descents, and for scoring the pool.
_EXACT_NS, _SEARCH_NS, _TABLE_NS = 5e9, 15e9, 8e9
_ROWS_PER_DESCENT = 5000
# These bound the memory, and the time of each period's step in the dynamic program.
_MAX_TABLE_ENTRIES, _MAX_EXACT_ROWS, _MAX_ROWS, _MIN_ROWS = 2_000_000, 20_000, 4000, 200
_MAX_LISTED_PLACEMENTS, _SEED_EVALUATIONS, _STARTS = 1000, 2000, 3
# Beyond this, the descents leave out packets' waits for their rules, which take n² steps to find.
_MAX_NODES_WITH_WAITS = 60


@dataclass(frozen=True)
class Pool:
    """`is_complete` says that no row outside it can be part of a better schedule."""

    rows: Indices
    keys: Costs
    is_complete: bool


def build_pool(
    periods: Periods,
    choices: SiteChoices,
    progress: Callable[[int, int], None],
    must_stop: Callable[[], bool],
) -> Pool:
    count = periods.mean.node_count
    each_ns, start = len(periods) * evaluation_ns(periods.mean), np.full(count, NO_MASTER, np.int32)
    if (
        count_within(start, 0, choices, min(_EXACT_NS / each_ns, _MAX_TABLE_ENTRIES / len(periods)))
        < math.inf
    ):
        rows = np.vstack(list(rows_within(start, 0, choices)))
        keys = periods.table(rows)
        is_useful = useful_rows(keys)
        if is_useful.sum() <= _MAX_EXACT_ROWS:
            return Pool(rows[is_useful], keys[:, is_useful], is_complete=True)
    most = max(_MIN_ROWS, min(_MAX_ROWS, _TABLE_NS / each_ns, _MAX_TABLE_ENTRIES / len(periods)))
    rows = _Search(periods, choices, must_stop).rows(progress)[: int(most)]
    return Pool(rows, periods.table(rows), is_complete=False)


class _Search:
    def __init__(self, periods: Periods, choices: SiteChoices, must_stop: Callable[[], bool]) -> None:
        self._periods, self._choices, self._must_stop = periods, choices, must_stop
        self._evaluator = periods.mean
        self._waiting = self._evaluator.node_count <= _MAX_NODES_WITH_WAITS
        self._neighbours = lru_cache(256)(self._find_neighbours)
        self._passed: list[Indices] = []

    def rows(self, progress: Callable[[int, int], None]) -> Indices:
        """Return the best fixed rows, then each period's best, then the steps between them, then others."""
        periods, searched = self._periods, self._searched_periods()
        bests: dict[int, list[Indices]] = {}
        fixed, steady = [], []
        for done, k in enumerate(self._choices.counts):
            seeds = self._seeds(k)
            for period in searched:
                progress(
                    done * len(searched) + searched.index(period), len(self._choices.counts) * len(searched)
                )
                best = self._best_from(seeds, partial(periods.keys, period, waiting=self._waiting), _STARTS)
                bests.setdefault(period, []).append(best)
                seeds = distinct(np.vstack([best, seeds]))
            fixed.append(
                self._best_from(seeds, partial(periods.total_keys, searched, waiting=self._waiting), 2)
            )
            # With the sites of the fixed plan, a period's best is within reach of the smallest budgets.
            row = fixed[-1]
            for period in searched:
                rank = partial(periods.keys, period, waiting=self._waiting)
                row = self._best_from(np.array([row, fixed[-1]]), rank, 1, may_move_sites=False)
                steady.append(row)
        winners = [
            rows[best_of(periods.keys(one, np.array(rows), waiting=self._waiting))]
            for one, rows in bests.items()
        ]
        ends = [*pairwise(winners), *pairwise(steady), *product(fixed, fixed)]
        ends += [
            (one, row)
            for row in _by_frequency(winners)
            for one in fixed
            if len(sites_of(one)) == len(sites_of(row))
        ]
        pairs = _by_frequency([np.concatenate(pair) for pair in ends])
        halves = [np.split(pair, 2) for pair in pairs]
        steps = [row for start, goal in halves for row in _steps(self._evaluator, start, goal, self._choices)]
        others = [row for rows in bests.values() for row in rows]
        return distinct(
            np.array(
                [*fixed, *_by_frequency(winners), *_by_frequency(steady), *steps, *others, *self._passed]
            )
        )

    def _searched_periods(self) -> list[int]:
        """Where not all can be searched, take an even spread, and the highest and lowest load."""
        periods, count = self._periods, self._evaluator.node_count
        rows_each = _ROWS_PER_DESCENT * count / 12
        each_ns = (
            len(self._choices.counts) * rows_each * evaluation_ns(self._evaluator, waiting=self._waiting)
        )
        spread = np.linspace(0, len(periods) - 1, min(len(periods), max(2, int(_SEARCH_NS / each_ns))))
        return sorted(
            {*np.rint(spread).astype(int).tolist(), int(periods.loads.argmax()), int(periods.loads.argmin())}
        )

    def _seeds(self, k: int) -> Indices:
        """Start from what `plan` finds for the mean demands, and on a small network from every placement."""
        evaluator, choices = self._evaluator, self._choices
        network, free = evaluator.network, k - len(choices.required)
        shares = evaluator.model.flow_share
        demands = dict(zip(product(network.names, network.names), shares.ravel().tolist(), strict=True))
        front = plan(
            replace(network, demands=demands, base_demand=0.0),
            k,
            replace(evaluator.settings, assign="nearest" if evaluator.model.nearest else "bwm"),
            objectives=["flow_setup_ms", "max_controller_utilization"],
            evaluations=_SEED_EVALUATIONS,
            candidates=[network.names[site] for site in (*choices.required, *choices.candidates)],
            required=[network.names[site] for site in choices.required],
            should_stop=self._must_stop,
            unmet_limits="count",
        ).front
        rows = [np.array([network.index(one.assignment[name]) for name in network.names]) for one in front]
        if math.comb(len(choices.candidates), free) <= _MAX_LISTED_PLACEMENTS:
            listed = (sorted((*choices.required, *sites)) for sites in combinations(choices.candidates, free))
            rows += [nearest_row(evaluator, np.array(sites)) for sites in listed]
        return distinct(np.array(rows))

    def _best_from(
        self, seeds: Indices, rank: Ranker, starts: int, *, may_move_sites: bool = True
    ) -> Indices:
        """Descend from the best few seeds, each with other sites."""
        by_sites: dict[bytes, Indices] = {}
        for row in seeds[np.lexsort(np.round(rank(seeds), 9).T[::-1])]:
            by_sites.setdefault(sites_of(row).tobytes(), row)
            if len(by_sites) == starts:
                break
        ends = []
        for row in by_sites.values():
            trail = descend(
                row, lambda at: self._neighbours(at.tobytes(), may_move_sites), rank, self._must_stop
            )
            self._passed += trail
            ends.append(trail[-1])
        return ends[best_of(rank(np.array(ends)))]

    def _find_neighbours(self, key: bytes, may_move_sites: bool) -> Indices:
        row = np.frombuffer(key, np.int32)
        if not may_move_sites:
            return switch_moves(self._evaluator, row)
        k = len(sites_of(row))
        return all_moves(self._evaluator, row, replace(self._choices, counts=range(k, k + 1)))


def _by_frequency(rows: Sequence[Indices]) -> list[Indices]:
    counts = Counter(row.astype(np.int32).tobytes() for row in rows)
    return [np.frombuffer(key, np.int32) for key, _ in counts.most_common()]


def _steps(evaluator: Evaluator, start: Indices, goal: Indices, choices: SiteChoices) -> Iterator[Indices]:
    """Go from one row to another by single moves, or by two where one site must close as another opens."""
    delay_ms, nodes, row = evaluator.trees.delay_ms, np.arange(len(start)), start
    while (row != goal).any():
        row, is_site = row.copy(), row == nodes
        opening, closing = (
            np.flatnonzero((goal == nodes) & ~is_site),
            np.flatnonzero((goal != nodes) & is_site),
        )
        if len(ready := np.flatnonzero((row != goal) & ~is_site & is_site[goal])):
            switch = ready[(delay_ms[ready, goal[ready]] - delay_ms[ready, row[ready]]).argmin()]
            row[switch] = goal[switch]
        elif len(opening) and is_site.sum() < choices.counts[-1]:
            row[opening[0]] = opening[0]
        else:
            old = closing[np.bincount(row)[closing].argmin()]
            members, others = (
                np.flatnonzero((row == old) & ~is_site),
                np.flatnonzero(is_site & (nodes != old)),
            )
            if not len(others):
                row[:] = opening[0]
            elif len(members):
                at, site = np.unravel_index(
                    delay_ms[np.ix_(members, others)].argmin(), (len(members), len(others))
                )
                row[members[at]] = others[site]
            else:
                row[old] = goal[old] if is_site[goal[old]] else others[delay_ms[old, others].argmin()]
                if is_site.sum() == choices.counts[0]:
                    row[opening[0]] = opening[0]
        yield row
