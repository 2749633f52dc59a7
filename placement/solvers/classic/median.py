"""The least mean distance to a site: swaps find a placement, and Lagrangian relaxation bounds it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from placement.kernels.arrays import Floats, Indices
from placement.kernels.duals import fill_savings
from placement.kernels.swaps import Nearest, swap_while_better
from placement.settings import Limits
from placement.solvers.branching import AVG_LATENCY, Branching
from placement.solvers.effort import Effort
from placement.solvers.problem import Problem
from placement.solvers.reach import least_delays_ms
from placement.solvers.tolerance import GAP

# A descent tries a sample of all candidates, and then this many around each site.
_SAMPLED_CANDIDATES, _NEARBY_CANDIDATES = 150, 25
_MAX_FAILED_STARTS = 200
# The subgradient's step is halved after this many iterations without a gain, until it is too short to matter.
_STALL_ITERATIONS, _MIN_STEP = 10, 1e-3

# Estimates of one core's time.
_CALL_NS, _SWAP_NS_PER_SWITCH, _SAVING_NS = 1e5, 3, 8


@dataclass(frozen=True)
class Relaxation:
    """No placement has a mean below `bound_ms`. `placement` is the best that the relaxation chose."""

    bound_ms: float
    placement: Indices


class Swaps:
    def __init__(self, problem: Problem, effort: Effort, seed: int) -> None:
        self._problem, self._effort, self._random = problem, effort, np.random.default_rng(seed)
        self._delay_ms = problem.evaluator.trees.delay_ms

    def mean_ms(self, placement: Indices) -> float:
        return float(self._delay_ms[self._problem.sites(placement[np.newaxis])[0]].min(axis=0).mean())

    def search(self) -> Indices:
        """Descend from random placements and from perturbed copies of the best, by turns."""
        candidates, k, random = self._problem.candidates, self._problem.k, self._random
        best, failed = self._quick_descent(random.choice(candidates, k, replace=False)), 0
        best_ms = self.mean_ms(best)
        while not self._effort.spent and failed < _MAX_FAILED_STARTS:
            replaced = k if failed % 2 else min(k, int(random.integers(2, 4)))
            kept = random.choice(best, k - replaced, replace=False)
            added = random.choice(np.setdiff1d(candidates, kept), replaced, replace=False)
            found = self._quick_descent(np.append(kept, added))
            failed += 1
            if (found_ms := self.mean_ms(found)) < best_ms * (1 - GAP):
                best, best_ms, failed = found, found_ms, 0
        return best if self._effort.must_stop() else self.descent(best, candidates)

    def descent(self, placement: Indices, candidates: Indices) -> Indices:
        """Return a placement that no swap with one of these candidates improves."""
        required, delay_ms = self._problem.required, self._delay_ms
        sites = np.append(required, placement).astype(np.int32)
        if len(sites) == 1:
            candidates = np.union1d(candidates, placement)
            self._effort.spend(_CALL_NS + len(candidates) * len(delay_ms))
            return candidates[[np.argmin([delay_ms[site].sum() for site in candidates])]]
        nearest, scratch = Nearest.among(delay_ms, sites), np.empty((2, len(sites)))
        tried = swap_while_better(delay_ms, candidates, sites, len(required), nearest, scratch)
        self._effort.spend(_CALL_NS + _SWAP_NS_PER_SWITCH * (tried + 10 * len(sites)) * len(delay_ms))
        return np.sort(sites[len(required) :])

    def _quick_descent(self, placement: Indices) -> Indices:
        candidates, order = self._problem.candidates, self._problem.evaluator.trees.order
        placement = self.descent(placement, self._random.permutation(candidates)[:_SAMPLED_CANDIDATES])
        moved = placement if len(candidates) > _SAMPLED_CANDIDATES else placement[:0]
        while len(nearby := np.intersect1d(order[moved, :_NEARBY_CANDIDATES], candidates)):
            before, placement = placement, self.descent(placement, nearby)
            moved = np.setdiff1d(placement, before)
        return placement


def least_mean(problem: Problem, start: Indices, effort: Effort) -> Relaxation:
    """Prove the least mean delay to the nearest site, or else bound it, beginning from a good placement."""
    unlimited = problem.evaluator.variant(
        problem.site_count, assign="nearest", limits=Limits.off(), controller_capacity_mbps=None
    )
    problem, delay_ms = replace(problem, evaluator=unlimited), least_delays_ms(unlimited)

    def mean_ms(placement: Indices) -> float:
        return float(delay_ms[np.append(problem.required, placement)].min(axis=0).mean())

    best, best_ms = start, mean_ms(start)

    def attempt(placement: Indices, part: Effort) -> float:
        nonlocal best, best_ms
        for found in placement, Swaps(problem, part, 0).descent(placement, problem.candidates):
            if (found_ms := mean_ms(found)) < best_ms:
                best, best_ms = found, found_ms
        return mean_ms(placement)

    branching = Branching(problem, AVG_LATENCY, attempt, lambda: best_ms)
    branching.run(effort)
    return Relaxation(branching.bound_ms, best)


def relax(problem: Problem, weights: Floats, start: Indices, effort: Effort) -> Relaxation:
    """Bound the weighted mean delay to the nearest site on a large network, with no table of its own.

    Each switch has a radius, and a site saves what it lies within it. The radii, less the savings of the k
    sites that save most, are a bound whatever the radii are. Subgradient steps raise it.
    """
    trees, candidates = problem.evaluator.trees, problem.candidates
    radii_ms = trees.delay_ms[problem.sites(start[np.newaxis])[0]].min(axis=0)
    best, best_ms, bound_ms = start, float(weights @ radii_ms), 0.0
    savings_ms, direction = np.empty(len(weights)), np.zeros(len(weights))
    step, stalled = 1.0, 0
    while not effort.spent and step > _MIN_STEP and bound_ms < best_ms * (1 - GAP):
        fill_savings(trees, weights, radii_ms, savings_ms)
        placement = np.sort(candidates[np.argsort(-savings_ms[candidates], kind="stable")[: problem.k]])
        sites = np.append(problem.required, placement)
        delays_ms = trees.delay_ms[:, sites]
        effort.spend(_CALL_NS + _SAVING_NS * len(weights) * (len(weights) / len(sites) + 4 * len(sites)))
        if (mean_ms := float(weights @ delays_ms.min(axis=1))) < best_ms:
            best, best_ms = placement, mean_ms
        value_ms = float(weights @ radii_ms - savings_ms[sites].sum())
        stalled = 0 if value_ms > bound_ms * (1 + GAP) else stalled + 1
        bound_ms = max(bound_ms, value_ms)
        if stalled >= _STALL_ITERATIONS:
            step, stalled = step / 2, 0
        # Averaging with earlier subgradients damps the zigzag between placements.
        direction = 0.7 * direction + 0.3 * (1 - (delays_ms < radii_ms[:, np.newaxis]).sum(axis=1))
        length = float(weights @ direction**2) or math.inf
        radii_ms = np.maximum(0, radii_ms + 0.3 * step * (best_ms - value_ms) / length * direction)
    return Relaxation(bound_ms, best)
