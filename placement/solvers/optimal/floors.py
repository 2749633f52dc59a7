"""Quick lower bounds on a placement's objectives, which hold for any masters and paths within the limits."""

import math
from collections.abc import Callable

import numpy as np

from placement.kernels.arrays import Floats, Indices
from placement.kernels.duals import fill_setup_bounds
from placement.model.evaluator import Evaluator
from placement.model.trees import hop_counts
from placement.solvers.bounds import link_shares
from placement.solvers.effort import Effort
from placement.solvers.optimal.objectives import FLOW_SETUP, is_by_sites, path_objectives
from placement.solvers.problem import Problem
from placement.solvers.reach import latencies_ms

_CELLS_AT_ONCE = 1 << 20
# Estimates of one core's time, for each site of a placement.
_NS_PER_SWITCH, _NS_PER_LINK = 2, 4
# The same, for the tables of one call.
_CALL_NS, _TABLE_NS_PER_LINK = 3e5, 40


def floors(
    problem: Problem, placements: Indices, cutoffs: Callable[[Floats], Floats] | None, effort: Effort
) -> Floats:
    """Return a row of objectives for each placement: infinite if a switch is out of its reach.

    Those that the sites decide are exact. The bound on flow setup time isn't raised beyond what `cutoffs`
    makes of the rows' other objectives.
    """
    evaluator, sites = problem.evaluator, problem.sites(placements)
    used, inverse = np.unique(sites, return_inverse=True)
    rows, delay_ms = inverse.reshape(sites.shape).astype(np.int32), latencies_ms(evaluator, used)
    reachable = np.isfinite(delay_ms)
    effort.spend(_tables_ns(evaluator, used) + _NS_PER_SWITCH * sites.size * evaluator.node_count)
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
        if name == "avg_latency_ms":
            values = nearest(delay_ms).mean(axis=1)
        elif name == "max_hops":
            values = nearest(hop_counts(evaluator.graph, used)).max(axis=1)
        elif name in ("max_latency_ms", "failover_latency_ms"):
            values = nearest(delay_ms).max(axis=1)
        elif is_by_sites(evaluator, name):
            values = _by_sites(problem, placements[covering], name, effort)
        elif path_objectives(evaluator, [name]):
            values = -1.0 if name == "min_reliability" else 0.0
        else:
            values = -math.inf
        result[covering, column] = values
    if FLOW_SETUP in problem.objectives:
        cutoffs_ms = cutoffs(result[covering]) if cutoffs else np.full(len(rows), math.inf)
        bounds_ms = _setup_bounds(evaluator, used, delay_ms, rows, cutoffs_ms, effort)[0]
        result[covering, problem.objectives.index(FLOW_SETUP)] = bounds_ms
    return result


def master_floors(
    evaluator: Evaluator, objective: str, sites: Indices, cutoff: float, effort: Effort
) -> Floats:
    """Bound the objective for each choice of one switch's master, by switch and site."""
    delay_ms = latencies_ms(evaluator, sites)
    effort.spend(_tables_ns(evaluator, sites))
    is_barred = np.isinf(delay_ms.T)
    is_barred[sites] |= ~np.eye(len(sites), dtype=bool)
    if objective == FLOW_SETUP:
        rows, offset = np.arange(len(sites), dtype=np.int32)[np.newaxis], evaluator.crossings.route_ms
        costs = _setup_bounds(evaluator, sites, delay_ms, rows, np.array([cutoff]), effort)[1]
    elif objective == "avg_latency_ms":
        costs, offset = delay_ms.T / evaluator.node_count, 0.0
    elif objective in ("max_latency_ms", "failover_latency_ms"):
        return np.where(is_barred, math.inf, delay_ms.T)
    else:
        return np.where(is_barred, math.inf, -1.0 if objective == "min_reliability" else 0.0)
    costs[is_barred] = math.inf
    if np.isinf(least := costs.min(axis=1, keepdims=True)).any():
        return np.full_like(costs, math.inf)
    bounds: Floats = offset + least.sum() + (costs - least)
    return bounds


def _tables_ns(evaluator: Evaluator, sites: Indices) -> float:
    return _CALL_NS + _TABLE_NS_PER_LINK * len(sites) * len(evaluator.graph.delay_ms)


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
    evaluator: Evaluator, used: Indices, delay_ms: Floats, rows: Indices, cutoffs_ms: Floats, effort: Effort
) -> tuple[Floats, Floats]:
    """Also return the last row's costs by switch and site, with the links' costs moved onto them."""
    model, crossings, (ends, entering_share) = evaluator.model, evaluator.crossings, link_shares(evaluator)
    delay_ms = latencies_ms(evaluator, used, model.hop_ms) if model.hop_ms else delay_ms
    too_far = np.isinf(delay_ms)
    packet_in_ms = 2 * np.where(too_far, 0, delay_ms) + model.request_ms
    # Any finite penalty keeps the bound valid, and one above a flow's whole cost keeps it tight.
    barred_ms = 10 * float(packet_in_ms.max())
    own_ms = packet_in_ms * crossings.source_share + too_far * barred_ms
    k, bounds_ms = rows.shape[1], cutoffs_ms - crossings.route_ms
    beliefs, messages = np.empty((evaluator.node_count, k)), np.empty((len(ends), 2, k))
    sweeps = fill_setup_bounds(
        ends, entering_share, own_ms, packet_in_ms, used, barred_ms, rows, beliefs, messages, bounds_ms
    )
    effort.spend(_NS_PER_LINK * sweeps * k * len(ends))
    return bounds_ms + crossings.route_ms, beliefs
