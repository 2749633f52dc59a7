"""The least worst distance to a site, by bisection over set covering problems."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from placement.kernels.arrays import Floats, Indices
from placement.solvers.effort import Effort
from placement.solvers.milp import Program, ones
from placement.solvers.problem import Problem

_CELL_NS = 40


@dataclass(frozen=True)
class Cover:
    """No placement has a radius below `bound`. It is optimal if the two are equal."""

    placement: Indices
    radius: float
    bound: float


def least_radius(problem: Problem, distance: Floats, effort: Effort) -> Cover:
    """`distance` is by site and switch.

    Only the switches that earlier covers missed must be covered. That keeps the programs small, and a radius
    that is too short for those switches is too short for all.
    """
    candidates = problem.candidates
    to_required = distance[problem.required].min(axis=0, initial=math.inf)

    def completed(sites: list[int]) -> tuple[Indices, Floats]:
        """Spend any sites that are left on the farthest switches."""
        reach = np.minimum(to_required, distance[sites].min(axis=0, initial=math.inf))
        while len(sites) < problem.k:
            unused = np.setdiff1d(candidates, sites, assume_unique=True)
            sites.append(unused[distance[unused, reach.argmax()].argmin()])
            reach = np.minimum(reach, distance[sites[-1]])
        return np.array(sorted(sites), np.int32), reach

    best, reach = completed([])
    radius, bound, switches = float(reach.max()), 0.0, [int(reach.argmax())]
    while True:
        table = np.minimum(distance[:, switches][candidates], to_required[switches])
        radii = np.unique(table[(table >= bound) & (table < radius)])
        effort.spend(_CELL_NS * table.size)
        # The best radius for these switches is one of their distances.
        bound = float(radii[0]) if len(radii) else radius
        if bound == radius or effort.spent:
            return Cover(best, radius, bound)
        tried = radii[len(radii) // 2]
        chosen, is_too_short = _cover(table <= tried, problem.k, effort)
        if is_too_short:
            bound = float(np.nextafter(tried, math.inf))
            continue
        if chosen is None:
            return Cover(best, radius, bound)
        placement, reach = completed(candidates[chosen].tolist())
        if reach.max() < radius:
            best, radius = placement, float(reach.max())
        # Missed switches that are far from each other tell the most.
        while reach.max() > tried:
            switches.append(missed := int(reach.argmax()))
            reach[distance[missed] <= tried] = reach[missed] = 0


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
