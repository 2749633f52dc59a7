"""The least worst distance to a site, by bisection over set covering problems."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from placement.kernels.arrays import Floats, Indices
from placement.solvers.effort import Effort
from placement.solvers.milp import Program, ones
from placement.solvers.problem import Problem

# Estimates of one core's time.
_CELL_NS, _SWAP_NS, _BISECTION_NS = 40, 1e5, 0.5e9
_MAX_IDLE_SWAPS = 4000
_HARD_SHARE = 0.7


@dataclass(frozen=True)
class Cover:
    """No placement has a radius below `bound`. It is optimal if the two are equal."""

    placement: Indices
    radius: float
    bound: float


def least_failover(problem: Problem, delay_ms: Floats, effort: Effort) -> Cover:
    """A switch needs one more site within the failover latency than may fail, under any assignment."""
    times = min(problem.evaluator.model.controller_failures + 1, problem.site_count)
    return least_radius(problem, delay_ms, effort, times)


def least_radius(problem: Problem, distance: Floats, effort: Effort, times: int = 1) -> Cover:
    """`distance` is by site and switch. Each switch needs `times` sites within the radius."""
    search = _Search(problem, distance, times)
    search.narrow(effort.at_most(_BISECTION_NS), position=0.5)
    # Near the optimum each program is hard. Local search finds covers sooner, which leaves one proof to make.
    if search.bound < search.radius and not effort.spent:
        if not problem.is_large:
            search.swap(effort.part(0.2))
        search.narrow(effort, position=0.5 if problem.is_large else 1)
    return Cover(search.best, search.radius, search.bound)


class _Search:
    """A program must cover only the switches that have proved hard to cover.

    That keeps it small, and a radius that is too short for those switches is too short for all.
    """

    def __init__(self, problem: Problem, distance: Floats, times: int) -> None:
        self._problem, self._distance, self._times = problem, distance, times
        self.best, self.radius, self.bound = problem.candidates[: problem.k], math.inf, 0.0
        self._switches = [int(self._offer([]).argmax())]

    def narrow(self, effort: Effort, position: float) -> None:
        """Try the radius at this position between the bound and the best, until they meet."""
        problem, distance, switches = self._problem, self._distance, self._switches
        while True:
            table = distance[:, switches][np.append(problem.required, problem.candidates)]
            radii = np.unique(table[(table >= self.bound) & (table < self.radius)])
            effort.spend(_CELL_NS * table.size)
            # The best radius for these switches is one of their distances.
            self.bound = float(radii[0]) if len(radii) else self.radius
            if self.bound == self.radius or effort.spent:
                return
            tried = radii[min(int(position * len(radii)), len(radii) - 1)]
            fixed, free = np.split(table <= tried, [len(problem.required)])
            chosen, is_too_short = _cover(free, self._times - fixed.sum(axis=0), problem.k, effort)
            if is_too_short:
                self.bound = float(np.nextafter(tried, math.inf))
                continue
            if chosen is None:
                return
            reach = self._offer(problem.candidates[chosen].tolist())
            # Missed switches that are far from each other tell the most.
            while reach.max() > tried:
                switches.append(missed := int(reach.argmax()))
                reach[distance[missed] <= tried] = reach[missed] = 0

    def swap(self, effort: Effort) -> None:
        """Swap sites to cover every switch within less than the best radius, for as long as that succeeds.

        A switch gains weight while it is missed, and each swap leaves the least weight uncovered.
        """
        candidates, random = self._problem.candidates, np.random.default_rng(0)
        table, fixed = self._distance[candidates], self._distance[self._problem.required]
        weights, radius, idle = np.ones(table.shape[1], np.float32), math.inf, 0
        chosen, barred = np.searchsorted(candidates, self.best), [-1]
        while idle < _MAX_IDLE_SWAPS and self.bound < self.radius and not effort.spent:
            if self.radius < radius:
                radius, idle = self.radius, 0
                covers = (table < radius).astype(np.float32)
                needed = self._times - (fixed < radius).sum(axis=0)
            own = covers[chosen]
            spare = own.sum(axis=0) - needed
            if not len(missed := np.flatnonzero(spare < 0)):
                self._offer(candidates[chosen].tolist())
                continue
            entering = np.setdiff1d(
                np.flatnonzero(covers[:, random.choice(missed)]), chosen, assume_unique=True
            )
            if not len(entering):
                return
            # By entering and leaving site: the weight gained, less that which can't spare the leaving site.
            gains = covers[entering] @ (weights * (spare < 0))
            losses = own * weights * (spare <= 0)
            change = gains[:, np.newaxis] - losses.sum(axis=1) + covers[entering] @ (losses * (spare == 0)).T
            change[np.isin(entering, barred)] = change[:, np.isin(chosen, barred)] = -math.inf
            row, slot = np.unravel_index(change.argmax(), change.shape)
            barred, chosen[slot] = [int(chosen[slot]), int(entering[row])], entering[row]
            weights[missed] += 1
            idle += 1
            effort.spend(_SWAP_NS + own.size * (2 + len(entering) / 10))
        hardest = np.argsort(-weights, kind="stable")[: int(_HARD_SHARE * len(weights))]
        self._switches = np.union1d(self._switches, hardest).tolist()

    def _offer(self, sites: list[int]) -> Floats:
        """Spend any sites that are left on the farthest switches, and return each switch's distance."""
        distance, required = self._distance, self._problem.required
        # Each switch's distances to its nearest sites, in rising order.
        nearest = np.vstack([distance[[*required, *sites]], np.full((self._times, len(distance)), math.inf)])
        nearest = np.sort(nearest, axis=0)[: self._times]
        while len(sites) < self._problem.k:
            unused = np.setdiff1d(self._problem.candidates, sites, assume_unique=True)
            sites.append(unused[distance[unused, nearest[-1].argmax()].argmin()])
            nearest = np.sort(np.vstack([nearest, distance[sites[-1]]]), axis=0)[:-1]
        reach: Floats = nearest[-1]
        if reach.max() < self.radius:
            self.best, self.radius = np.array(sorted(sites), np.int32), float(reach.max())
        return reach


def _cover(
    covers: NDArray[np.bool_], needed: Indices, count: int, effort: Effort
) -> tuple[Indices | None, bool]:
    """Return at most `count` rows that cover each column as needed, and whether it is proven that none do."""
    covers, needed = covers[:, needed > 0], needed[needed > 0]
    if not len(needed):
        return np.empty(0, np.int32), False
    rows, copies = np.arange(len(covers)), 1
    if needed.max() == 1:
        rows = np.unique(np.packbits(covers, axis=1), axis=0, return_index=True)[1]
    else:
        copies = int(needed.max())
    # A row is never needed if enough others include it. Of equal rows, the earlier ones count.
    rows = rows[np.argsort(-covers[rows].sum(axis=1), kind="stable")]
    marks = covers[rows].astype(np.float32)
    rows = np.sort(rows[np.tril(marks @ marks.T == marks.sum(axis=1, keepdims=True)).sum(axis=1) <= copies])
    effort.spend(len(marks) ** 2 * (2 + marks.shape[1] / 20))
    program = Program()
    variables = [program.binary(1.0) for _ in rows]
    for column, times in zip(covers[rows].T, needed.tolist(), strict=True):
        program.require(ones(np.flatnonzero(column).tolist()), low=times)
    program.require(ones(variables), high=count)
    outcome = program.solve(effort, any_solution=True)
    chosen = None if outcome.values is None else rows[outcome.values > 0.5].astype(np.int32)
    return chosen, outcome.bound == math.inf
