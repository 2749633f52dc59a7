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


def least_radius(problem: Problem, distance: Floats, effort: Effort) -> Cover:
    """`distance` is by site and switch."""
    search = _Search(problem, distance)
    search.narrow(effort.part(min(1, _BISECTION_NS / max(1, effort.left_ns))), position=0.5)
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

    def __init__(self, problem: Problem, distance: Floats) -> None:
        self._problem, self._distance = problem, distance
        self._to_required = distance[problem.required].min(axis=0, initial=math.inf)
        self.best, self.radius, self.bound = problem.candidates[: problem.k], math.inf, 0.0
        self._switches = [int(self._offer([]).argmax())]

    def narrow(self, effort: Effort, position: float) -> None:
        """Try the radius at this position between the bound and the best, until they meet."""
        problem, distance, switches = self._problem, self._distance, self._switches
        while True:
            table = np.minimum(distance[:, switches][problem.candidates], self._to_required[switches])
            radii = np.unique(table[(table >= self.bound) & (table < self.radius)])
            effort.spend(_CELL_NS * table.size)
            # The best radius for these switches is one of their distances.
            self.bound = float(radii[0]) if len(radii) else self.radius
            if self.bound == self.radius or effort.spent:
                return
            tried = radii[min(int(position * len(radii)), len(radii) - 1)]
            chosen, is_too_short = _cover(table <= tried, problem.k, effort)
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
        table = np.minimum(self._distance[candidates], self._to_required)
        weights, radius, idle = np.ones(table.shape[1], np.float32), math.inf, 0
        chosen, barred = np.searchsorted(candidates, self.best), [-1]
        while idle < _MAX_IDLE_SWAPS and self.bound < self.radius and not effort.spent:
            if self.radius < radius:
                radius, idle = self.radius, 0
                covers = (table < radius).astype(np.float32)
            own = covers[chosen]
            counts = own.sum(axis=0)
            if not len(missed := np.flatnonzero(counts == 0)):
                self._offer(candidates[chosen].tolist())
                continue
            entering = np.flatnonzero(covers[:, random.choice(missed)])
            if not len(entering):
                return
            # By entering and leaving site: the weight gained, less that which only the leaving site covers.
            gains = covers[entering] @ (weights * (counts == 0))
            change = gains[:, np.newaxis] - (1 - covers[entering]) @ (own * weights * (counts == 1)).T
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
        distance = self._distance
        reach: Floats = np.minimum(self._to_required, distance[sites].min(axis=0, initial=math.inf))
        while len(sites) < self._problem.k:
            unused = np.setdiff1d(self._problem.candidates, sites, assume_unique=True)
            sites.append(unused[distance[unused, reach.argmax()].argmin()])
            reach = np.minimum(reach, distance[sites[-1]])
        if reach.max() < self.radius:
            self.best, self.radius = np.array(sorted(sites), np.int32), float(reach.max())
        return reach


def _cover(covers: NDArray[np.bool_], count: int, effort: Effort) -> tuple[Indices | None, bool]:
    """Return at most `count` rows that cover every column, and whether it is proven that none do."""
    rows = np.unique(np.packbits(covers, axis=1), axis=0, return_index=True)[1]
    # A row that another includes is never needed.
    marks = covers[rows].astype(np.float32)
    rows = rows[(marks @ marks.T == marks.sum(axis=1, keepdims=True)).sum(axis=1) == 1]
    effort.spend(len(marks) ** 2 * (2 + marks.shape[1] / 20))
    program = Program()
    variables = [program.binary(1.0) for _ in rows]
    for column in covers[rows].T:
        program.require(ones(np.flatnonzero(column).tolist()), low=1)
    program.require(ones(variables), high=count)
    outcome = program.solve(effort, any_solution=True)
    return None if outcome.values is None else rows[outcome.values > 0.5], outcome.bound == math.inf
