"""Quick lower bounds on a placement's objectives, which hold for any masters and paths within the limits."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from placement.kernels.arrays import Floats, Indices
from placement.kernels.duals import fill_setup_bounds
from placement.model.trees import hop_counts
from placement.solvers.bounds import link_shares
from placement.solvers.effort import Effort
from placement.solvers.optimal.feasibility import in_reach
from placement.solvers.optimal.objectives import FLOW_SETUP, path_objectives
from placement.solvers.problem import Problem

_CELLS_AT_ONCE = 1 << 20
# Estimates of one core's time, for each site of a placement.
_NS_PER_SWITCH, _NS_PER_LINK = 2, 4


def floors(
    problem: Problem, placements: Indices, cutoffs: Callable[[Floats], Floats] | None, effort: Effort
) -> Floats:
    """Return a row of objectives for each placement: infinite if a switch is out of its reach.

    Those that the sites decide are exact. The bound on flow setup time isn't raised beyond what `cutoffs`
    makes of the rows' other objectives.
    """
    evaluator, sites = problem.evaluator, problem.sites(placements)
    model, delay_ms = evaluator.model, evaluator.trees.delay_ms
    used, inverse = np.unique(sites, return_inverse=True)
    rows, hops = inverse.reshape(sites.shape).astype(np.int32), hop_counts(evaluator.graph, used)
    reachable = in_reach(evaluator, used, hops)
    effort.spend(_NS_PER_SWITCH * sites.size * evaluator.node_count)
    is_covered = np.packbits(reachable, axis=1)[rows]
    covering = np.flatnonzero(
        (np.bitwise_or.reduce(is_covered, axis=1) == np.packbits(np.ones(evaluator.node_count, bool))).all(
            axis=1
        )
    )
    result = np.full((len(placements), len(problem.objectives)), math.inf)
    sites, rows = sites[covering], rows[covering]

    def nearest(table: Floats | Indices) -> Floats:
        least: Floats = np.where(reachable, table, math.inf)[rows].min(axis=1)
        return least

    for column, name in enumerate(problem.objectives if len(covering) else ()):
        values: Floats | float
        if name == FLOW_SETUP:
            continue
        if name in evaluator.own_objectives:
            values = -math.inf
        elif name == "avg_latency_ms":
            values = nearest(delay_ms[used]).mean(axis=1)
        elif name in ("max_latency_ms", "failover_latency_ms", "max_hops"):
            values = nearest(hops if name == "max_hops" else delay_ms[used]).max(axis=1)
        elif name in ("max_controller_utilization", "link_failure_latency_ms"):
            values = 0.0
        elif not path_objectives(evaluator, [name]):
            values = _by_sites(problem, placements[covering], name, effort)
        else:
            values = -1.0 if name == "min_reliability" else 0.0
        result[covering, column] = values
    if FLOW_SETUP in problem.objectives:
        packet_in_ms = 2 * (delay_ms[used] + hops * model.hop_ms) + model.request_ms
        cutoffs_ms = cutoffs(result[covering]) if cutoffs else np.full(len(rows), math.inf)
        bounds_ms = _setup_bounds(problem, packet_in_ms, ~reachable, rows, cutoffs_ms, effort)
        result[covering, problem.objectives.index(FLOW_SETUP)] = bounds_ms
    return result


def batch_size(problem: Problem) -> int:
    return max(1, _CELLS_AT_ONCE // (problem.evaluator.node_count * (problem.k + len(problem.required))))


def _by_sites(problem: Problem, placements: Indices, name: str, effort: Effort) -> Floats:
    sites = problem.sites(placements)
    if name in ("inter_controller_ms", "avg_inter_controller_ms"):
        between_ms, k = problem.evaluator.trees.delay_ms[sites[:, :, None], sites[:, None]], sites.shape[1]
        values: Floats = (
            between_ms.max(axis=(1, 2))
            if name == "inter_controller_ms"
            else between_ms.sum(axis=(1, 2)) / max(1, k * (k - 1))
        )
        return values
    effort.spend(len(sites) * problem.evaluation_ns)
    return problem.costs(placements)[:, 2 + problem.objectives.index(name)]


def _setup_bounds(
    problem: Problem,
    packet_in_ms: Floats,
    too_far: NDArray[np.bool_],
    rows: Indices,
    cutoffs_ms: Floats,
    effort: Effort,
) -> Floats:
    crossings, (ends, entering_share) = problem.evaluator.crossings, link_shares(problem.evaluator)
    # Any finite penalty keeps the bound valid, and one above a flow's whole cost keeps it tight.
    own_ms = packet_in_ms * crossings.source_share + too_far * 10 * packet_in_ms.max()
    k, bounds_ms = rows.shape[1], cutoffs_ms - crossings.route_ms
    beliefs, messages = np.empty((problem.evaluator.node_count, k)), np.empty((len(ends), 2, k))
    sweeps = fill_setup_bounds(ends, entering_share, own_ms, packet_in_ms, rows, beliefs, messages, bounds_ms)
    effort.spend(_NS_PER_LINK * sweeps * k * len(ends))
    return bounds_ms + crossings.route_ms
