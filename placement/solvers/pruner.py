"""Tell, without evaluating them, which placements can't improve on a front."""

import math
import threading
from itertools import chain, combinations
from typing import Any

import numpy as np

from placement.kernels import pruning
from placement.kernels.arrays import Costs, Floats, Indices
from placement.kernels.pruning import Float32s, Scratch, SearchSpace, SiteBounds, Suffixes, prune
from placement.solvers.bounds import flow_shares, rounding_ms, site_bounds
from placement.solvers.dominance import OBJECTIVES
from placement.solvers.problem import Problem

_BOUND_OF = {
    "flow_setup_ms": pruning.FLOW_SETUP,
    "avg_latency_ms": pruning.AVG_LATENCY,
    "max_latency_ms": pruning.MAX_LATENCY,
    "failover_latency_ms": pruning.MAX_LATENCY,
    "inter_controller_ms": pruning.MAX_INTER_CONTROLLER,
    "avg_inter_controller_ms": pruning.AVG_INTER_CONTROLLER,
}

# Evaluating this many placements is quicker than setting up the bounds, let alone compiling their kernel.
MAX_WITHOUT_PRUNING = 2000

# Longer suffixes fill more lanes, but their tables should stay in the processor's cache.
_MAX_SUFFIX_CELLS = 500_000


class _Scratch(threading.local):
    def __init__(self, node_count: int, k: int) -> None:
        self.tables = Scratch.for_size(node_count, k)


class Pruner:
    """Prunes the placements that add `free` candidates to some fixed sites. It is thread-safe."""

    def __init__(self, problem: Problem, free: int) -> None:
        evaluator, candidates = problem.evaluator, problem.candidates
        count, k = evaluator.node_count, problem.k + len(problem.required)
        self._problem, self._free, self._scratch = problem, free, _Scratch(count, k)
        suffix_size = 1
        while (
            suffix_size + 1 < free
            and count * math.comb(len(candidates), suffix_size + 1) <= _MAX_SUFFIX_CELLS
        ):
            suffix_size += 1
        sites = site_bounds(evaluator)
        across_links = (
            evaluator.model.nearest and not evaluator.model.ingress and "flow_setup_ms" in problem.objectives
        )
        self._space = SearchSpace(
            candidates=candidates,
            binomials=_binomials(len(candidates), free),
            sites=sites,
            later=_later(sites, candidates if free > suffix_size else candidates[:0]),
            suffixes=_suffixes(sites, candidates, suffix_size),
            flows=flow_shares(evaluator, across_links=across_links),
            pair_count=max(1, math.comb(k, 2)),
        )
        # A bound is a sum of this many terms, none negative, and each step may round it by half an epsilon.
        terms = count + len(self._space.flows.ends) + k * k + 16
        self._slack = 1 + terms * float(np.finfo(np.float32).eps)
        self.ns_per_placement = 0.5 * terms

    @staticmethod
    def setup_ns(node_count: int) -> float:
        return 150.0 * node_count**2

    def survivors(
        self, front_costs: Floats, fixed: Indices, numbers: range, max_count: int
    ) -> tuple[Indices, range]:
        """Return up to `max_count` placements that may yet join the front, and the numbers left to check."""
        found = np.empty((max_count, self._free), np.int32)
        cutoffs = int(front_costs[0, 0]), self._thresholds(front_costs)
        reached, count = prune(
            self._space, self._scratch.tables, fixed, *cutoffs, numbers.start, numbers.stop, found
        )
        return found[:count], range(reached, numbers.stop)

    def _thresholds(self, front_costs: Floats) -> Float32s:
        """Return a row for each member of the front. Bounds above a whole row are surely dominated."""
        objectives = self._problem.objectives
        # If the front is infeasible, a placement with less violation beats it whatever its objectives.
        if front_costs[0, 0] or not _BOUND_OF.keys() >= set(objectives):
            return np.empty((0, pruning.VIOLATIONS), np.float32)
        thresholds = np.full((len(front_costs), pruning.VIOLATIONS), -np.inf, np.float32)
        raised = (front_costs[:, OBJECTIVES] + 4 * rounding_ms(self._problem.evaluator)) * self._slack
        for name, values in zip(objectives, raised.T, strict=True):
            thresholds[:, _BOUND_OF[name]] = np.maximum(thresholds[:, _BOUND_OF[name]], values)
        return thresholds


def _binomials(candidate_count: int, free: int) -> Costs:
    # No prefix leads to more placements than there are. Capping the unused entries prevents overflow.
    total = math.comb(candidate_count, free)
    binomials = np.zeros((free + 1, candidate_count + 1), np.int64)
    binomials[0] = 1
    for left in range(1, free + 1):
        binomials[left, :-1] = np.minimum(np.cumsum(binomials[left - 1, :0:-1])[::-1], total)
    return binomials


def _later(sites: SiteBounds, candidates: Indices) -> SiteBounds:
    unranked = sites.key[candidates] & (1 << pruning.RANK_SHIFT) - 1
    tables = unranked, sites.latency_ms[candidates], sites.packet_in_ms[candidates]
    return SiteBounds(*(np.minimum.accumulate(table[::-1])[::-1].copy() for table in tables))


def _suffixes(sites: SiteBounds, candidates: Indices, size: int) -> Suffixes:
    listed = np.fromiter(chain.from_iterable(combinations(candidates.tolist(), size)), np.int32).reshape(
        -1, size
    )
    padded = np.pad(listed, ((0, pruning.LANE_STEP), (0, 0)), "edge")

    def over_sites(combine: np.ufunc, table: Indices | Float32s) -> Any:
        return combine.reduce(table[padded.T]).T.copy()

    minima = SiteBounds(*(over_sites(np.minimum, table) for table in sites))
    between_ms = sites.latency_ms[padded[:, :, np.newaxis], padded[:, np.newaxis]]
    return Suffixes(
        minima=minima,
        farthest_ms=over_sites(np.maximum, sites.latency_ms) if size > 1 else minima.latency_ms,
        summed_ms=over_sites(np.add, sites.latency_ms) if size > 1 else minima.latency_ms,
        own_farthest_ms=between_ms.max(axis=(1, 2)),
        own_summed_ms=between_ms.sum(axis=(1, 2)) / np.float32(2),
        sites=listed,
    )
