"""Tell, without evaluating them, which placements can't improve on a front."""

import math
import threading
from itertools import chain, combinations
from typing import Any

import numpy as np

from placement.kernels import pruning
from placement.kernels.arrays import Costs, Floats, Indices
from placement.kernels.pruning import Endings, Reach, Scratch, Singles, Space, sift
from placement.solvers.bounds import flow_shares, rounding_ms, site_reach
from placement.solvers.dominance import OBJECTIVES
from placement.solvers.problem import Problem

_BOUND_OF = {
    "flow_setup_ms": pruning.FLOW_SETUP,
    "avg_latency_ms": pruning.AVG_LATENCY,
    "max_latency_ms": pruning.MAX_LATENCY,
    "failover_latency_ms": pruning.MAX_LATENCY,
    "inter_controller_ms": pruning.MAX_SPREAD,
    "avg_inter_controller_ms": pruning.AVG_SPREAD,
}

# Longer endings fill more lanes, but their tables should stay in the processor's cache.
_MOST_ENDING_CELLS = 500_000


class _Scratch(threading.local):
    def __init__(self, node_count: int, k: int) -> None:
        self.tables = Scratch.for_size(node_count, k)


class Sieve:
    """Sifts the ways to add `free` candidates to some fixed sites. Several threads may use one at once."""

    def __init__(self, problem: Problem, free: int) -> None:
        evaluator, candidates = problem.evaluator, problem.candidates
        count, k = evaluator.node_count, problem.k + len(problem.required)
        self._problem, self._free, self._scratch = problem, free, _Scratch(count, k)
        ending_size = 1
        while (
            ending_size + 1 < free
            and count * math.comb(len(candidates), ending_size + 1) <= _MOST_ENDING_CELLS
        ):
            ending_size += 1
        sites = site_reach(evaluator)
        across_links = evaluator.model.nearest and "flow_setup_ms" in problem.objectives
        self._space = Space(
            candidates=candidates,
            ways=_ways(len(candidates), free),
            sites=sites,
            later=_later(sites, candidates if free > ending_size else candidates[:0]),
            endings=_endings(sites, candidates, ending_size),
            flows=flow_shares(evaluator, across_links=across_links),
            pair_count=max(1, math.comb(k, 2)),
        )
        # A bound is a sum of this many terms, none negative, and each step may round it by half an epsilon.
        terms = count + len(self._space.flows.ends) + k * k + 16
        self._slack = 1 + terms * float(np.finfo(np.float32).eps)
        self.ns_per_placement = 0.5 * terms

    def survivors(
        self, front_costs: Floats, fixed: Indices, numbers: range, most: int
    ) -> tuple[Indices, range]:
        """Return up to `most` placements that may yet join the front, and the numbers still to sift."""
        found = np.empty((most, self._free), np.int32)
        bar = int(front_costs[0, 0]), self._thresholds(front_costs)
        reached, count = sift(
            self._space, self._scratch.tables, fixed, *bar, numbers.start, numbers.stop, found
        )
        return found[:count], range(reached, numbers.stop)

    def _thresholds(self, front_costs: Floats) -> Singles:
        """Bounds above all of a row are worse than a member of the front, however they were rounded."""
        objectives = self._problem.objectives
        # Any objectives would do for a placement that breaks the limits less than the front does.
        if front_costs[0, 0] or not _BOUND_OF.keys() >= set(objectives):
            return np.empty((0, pruning.VIOLATIONS), np.float32)
        thresholds = np.full((len(front_costs), pruning.VIOLATIONS), -np.inf, np.float32)
        raised = (front_costs[:, OBJECTIVES] + 4 * rounding_ms(self._problem.evaluator)) * self._slack
        for name, values in zip(objectives, raised.T, strict=True):
            thresholds[:, _BOUND_OF[name]] = np.maximum(thresholds[:, _BOUND_OF[name]], values)
        return thresholds


def _ways(candidate_count: int, free: int) -> Costs:
    # No stem leads to more placements than there are. Capping the unused entries keeps them from overflowing.
    total = math.comb(candidate_count, free)
    ways = np.zeros((free + 1, candidate_count + 1), np.int64)
    ways[0] = 1
    for left in range(1, free + 1):
        ways[left, :-1] = np.minimum(np.cumsum(ways[left - 1, :0:-1])[::-1], total)
    return ways


def _later(sites: Reach, candidates: Indices) -> Reach:
    unranked = sites.key[candidates] & (1 << pruning.RANK_SHIFT) - 1
    tables = unranked, sites.latency_ms[candidates], sites.request_ms[candidates]
    return Reach(*(np.minimum.accumulate(table[::-1])[::-1].copy() for table in tables))


def _endings(sites: Reach, candidates: Indices, size: int) -> Endings:
    listed = np.fromiter(chain.from_iterable(combinations(candidates.tolist(), size)), np.int32).reshape(
        -1, size
    )
    padded = np.pad(listed, ((0, pruning.LANE_STEP), (0, 0)), "edge")

    def over_sites(combine: np.ufunc, table: Indices | Singles) -> Any:
        return combine.reduce(table[padded.T]).T.copy()

    reach = Reach(*(over_sites(np.minimum, table) for table in sites))
    between_ms = sites.latency_ms[padded[:, :, np.newaxis], padded[:, np.newaxis]]
    return Endings(
        reach=reach,
        farthest_ms=over_sites(np.maximum, sites.latency_ms) if size > 1 else reach.latency_ms,
        summed_ms=over_sites(np.add, sites.latency_ms) if size > 1 else reach.latency_ms,
        own_farthest_ms=between_ms.max(axis=(1, 2)),
        own_summed_ms=between_ms.sum(axis=(1, 2)) / np.float32(2),
        sites=listed,
    )
