"""The least delay between controllers: k sites that reach every switch, and lie as close as any can."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from placement.kernels.arrays import Indices
from placement.solvers.effort import Effort
from placement.solvers.problem import Problem
from placement.solvers.reach import latencies_ms

Marks = NDArray[np.bool_]

_MAX_DEPTH = 500
# Estimates of one core's time.
_STEP_NS, _SET_NS, _PRODUCT_NS, _CELL_NS, _PASS_NS = 4e3, 400, 0.04, 10, 1e5


@dataclass(frozen=True)
class Diameter:
    """No placement within the limits has its sites closer than `bound_ms`.

    `placements` reach every switch, and come ever closer together. Their links and controllers may overflow.
    """

    bound_ms: float
    placements: list[Indices]


class _Undecided(Exception):
    pass


def least_diameter(problem: Problem, effort: Effort) -> Diameter:
    """Bisect on the distance that two sites may be apart."""
    delay_ms, k = problem.evaluator.trees.delay_ms, problem.site_count
    sites = np.append(problem.required, problem.candidates)
    # Each of the k sites has k sites that near, itself among them.
    nearby_ms = np.sort([np.partition(delay_ms[site, sites], k - 1)[k - 1] for site in sites])
    bound_ms, found = float(nearby_ms[k - 1]), list[Indices]()
    if problem.is_large or k > _MAX_DEPTH or effort.spent:
        return Diameter(bound_ms, found)
    between_ms = np.maximum(delay_ms, delay_ms.T)[np.ix_(sites, sites)]
    is_in_reach = np.isfinite(latencies_ms(problem.evaluator, sites))
    is_in_reach = is_in_reach[:, ~is_in_reach.all(axis=0)]
    tried_ms = np.append(np.unique(between_ms[between_ms >= bound_ms]), math.inf)
    effort.spend(5 * _CELL_NS * between_ms.size)
    low, high = 0, len(tried_ms) - 1
    while low < high and not effort.spent:
        middle = (low + high) // 2
        try:
            rows = _clique(problem, between_ms <= tried_ms[middle], is_in_reach, effort.part(0.25))
        except _Undecided:
            high = middle
            continue
        if rows is None:
            low = middle + 1
            continue
        found.append(np.setdiff1d(sites[rows], problem.required))
        high = min(middle, int(np.searchsorted(tried_ms, between_ms[np.ix_(rows, rows)].max())))
    return Diameter(float(tried_ms[low]), found)


def least_mean_between_ms(problem: Problem) -> float:
    """Bound the mean delay between two sites: none has its fellows nearer than its nearest candidates."""
    delay_ms, k = problem.evaluator.trees.delay_ms, problem.site_count
    sites, fixed = np.append(problem.required, problem.candidates), len(problem.required)
    sums_ms = np.array([np.partition(delay_ms[site, sites], k - 1)[:k].sum() for site in sites])
    return float(sums_ms[:fixed].sum() + np.sort(sums_ms[fixed:])[: problem.k].sum()) / max(1, k * (k - 1))


def _clique(problem: Problem, is_near: Marks, is_in_reach: Marks, effort: Effort) -> list[int] | None:
    """Return k rows that are all near each other and reach every column, with the required ones first."""
    k, fixed = problem.site_count, len(problem.required)
    rows = np.flatnonzero(is_near[:fixed].all(axis=0))
    near, covers = is_near[np.ix_(rows, rows)].astype(np.float32), is_in_reach[rows].astype(np.float32)
    # Drop the sites whose neighbours don't reach everything, and the pairs with too few in common.
    while not effort.spent:
        effort.spend(_PASS_NS + near.size * (_CELL_NS + _PRODUCT_NS * (len(rows) + covers.shape[1])))
        before = near.sum()
        near *= near @ near >= k
        kept = (near.diagonal() > 0) & (near @ covers > 0).all(axis=1)
        rows, near, covers = rows[kept], near[np.ix_(kept, kept)], covers[kept]
        if near.sum() == before:
            break
    if len(rows) < k or not np.array_equal(rows[:fixed], np.arange(fixed)) or not near[:fixed].all():
        return None
    # The sites with the most neighbours are tried first.
    order = fixed + np.argsort(-near[fixed:].sum(axis=1), kind="stable")
    missed = _bit_sets(covers[order].T[~covers[:fixed].any(axis=0)] > 0)
    search = _Search(_bit_sets(near[np.ix_(order, order)] > 0), effort)
    chosen = search.extend((1 << len(order)) - 1, _minimal(missed, effort), problem.k)
    return None if chosen is None else [*range(fixed), *rows[order[chosen]].tolist()]


def _bit_sets(table: Marks) -> list[int]:
    return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(table, axis=1, bitorder="little")]


def _minimal(sets: list[int], effort: Effort) -> list[int]:
    """A switch needs no thought if every site that reaches some other switch reaches it too."""
    kept: list[int] = []
    for each in sorted(dict.fromkeys(sets), key=int.bit_count):
        if all(other & ~each for other in kept):
            kept.append(each)
    effort.spend(_SET_NS / 10 * len(sets) * len(kept))
    return kept


class _Search:
    """Sets of sites are the bits of an integer."""

    def __init__(self, near: list[int], effort: Effort) -> None:
        self._near, self._effort = near, effort

    def extend(self, free: int, missed: list[int], count: int) -> list[int] | None:
        """Choose `count` of the `free` sites, with one from each set in `missed`."""
        if not count:
            return None if missed else []
        if self._effort.spent:
            raise _Undecided
        self._effort.spend(_STEP_NS + _SET_NS * len(missed))
        missed = sorted((each & free for each in missed), key=int.bit_count)
        taken = disjoint = 0
        for each in missed:
            if not each & taken:
                taken, disjoint = taken | each, disjoint + 1
        if disjoint > count or (missed and not missed[0]) or not self._has_room(free, count):
            return None
        options = missed[0] if missed else free
        while options and free.bit_count() >= count:
            site = (bit := options & -options).bit_length() - 1
            options, free = options ^ bit, free ^ bit
            others = self.extend(free & self._near[site], [one for one in missed if not one & bit], count - 1)
            if others is not None:
                return [site, *others]
        return None

    def _has_room(self, free: int, count: int) -> bool:
        """Only one can be chosen from a group of sites that are all too far from each other."""
        steps = 0
        while free and count:
            group, count = free, count - 1
            while group:
                site = (bit := group & -group).bit_length() - 1
                free, group, steps = free ^ bit, group & ~(self._near[site] | bit), steps + 1
        self._effort.spend(_SET_NS * steps)
        return not count
