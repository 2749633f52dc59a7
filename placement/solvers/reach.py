"""What holds for each pair of a site and a switch in every solution that meets the limits."""

import math

import numpy as np

from placement.kernels.arrays import DELAY, HOPS, RELIABILITY, TOLERANCE, UTILIZATION, Floats, Indices
from placement.kernels.paths import fill_least_delays
from placement.model.evaluator import Evaluator
from placement.model.trees import hop_counts
from placement.solvers.bounds import rounding_ms

# With more pairs of a node and an arc, the routes stand for the least delays, if a link's delay is typically
# so long that their rounding to nanoseconds doesn't matter.
_MAX_EXACT_PAIRS, _LONG_LINK_MS = 4e7, 1e-3
_SUM_NOISE = 1e-12


def least_delays_ms(evaluator: Evaluator) -> Floats:
    """Return the least delay by site and switch, whatever the limits are."""
    if _may_use_routes(evaluator):
        return evaluator.trees.delay_ms
    nodes = np.arange(evaluator.node_count, dtype=np.int32)
    return _least_ms(evaluator, nodes, np.full_like(nodes, len(nodes)), 0.0)


def latencies_ms(evaluator: Evaluator, sites: Indices | None = None, hop_ms: float = 0.0) -> Floats:
    """Return a bound on the control path's delay, by site and switch, with `hop_ms` added for each link.

    It is infinite where no path meets the limits on delay, hops and reliability.
    """
    sites = np.arange(evaluator.node_count, dtype=np.int32) if sites is None else sites
    max_hops = _max_hops(evaluator, sites)
    # A limit that is off is NaN, which no comparison passes.
    max_ms = (evaluator.model.limits[DELAY] + TOLERANCE) * (1 + _SUM_NOISE)
    if _may_use_routes(evaluator):
        least_ms, hops = evaluator.trees.delay_ms[sites], hop_counts(evaluator.graph, sites)
        too_far = (least_ms > max_ms + rounding_ms(evaluator)) | (hops > max_hops[:, np.newaxis])
        least_ms += hop_ms * hops
    else:
        least_ms = _least_ms(evaluator, sites, max_hops, 0.0)
        too_far = least_ms > max_ms
        least_ms = _least_ms(evaluator, sites, max_hops, hop_ms) if hop_ms else least_ms
    least_ms[too_far] = math.inf
    return least_ms


def spare_mbps(evaluator: Evaluator) -> tuple[Floats, float]:
    """Return the control load that each link may carry, which may be negative, and that a controller may.

    Either is infinite if it could take all the load that there is.
    """
    graph, model = evaluator.graph, evaluator.model
    utilization = np.nan_to_num(model.limits[UTILIZATION] + TOLERANCE, nan=math.inf)
    spare = np.append(
        utilization * graph.capacity_mbps - graph.background_mbps, model.controller_capacity_mbps + TOLERANCE
    )
    spare[spare >= graph.control_load_mbps.sum()] = math.inf
    # Equal loads come in whole numbers, and saying so tightens the linear relaxation.
    if (load_mbps := graph.control_load_mbps.max()) == graph.control_load_mbps.min() > 0:
        spare = np.floor(spare / load_mbps + _SUM_NOISE) * load_mbps
    return spare[:-1], float(spare[-1])


def may_fill_links(evaluator: Evaluator) -> bool:
    return bool(np.isfinite(spare_mbps(evaluator)[0]).any())


def intake_mbps(evaluator: Evaluator) -> Floats:
    """Return the most control load that a controller at each node, and the links around it, can take."""
    graph, (link_mbps, controller_mbps) = evaluator.graph, spare_mbps(evaluator)
    link_mbps[link_mbps < graph.control_load_mbps.min()] = 0
    nodes = np.repeat(np.arange(evaluator.node_count), np.diff(graph.first_arc))
    entering_mbps = np.bincount(nodes, link_mbps[graph.arc_link], evaluator.node_count)
    most_mbps: Floats = np.minimum(controller_mbps, graph.control_load_mbps + entering_mbps)
    return most_mbps


def _may_use_routes(evaluator: Evaluator) -> bool:
    graph = evaluator.graph
    is_costly = evaluator.node_count * len(graph.arc_link) > _MAX_EXACT_PAIRS
    return is_costly and bool(graph.delay_ms.mean() > _LONG_LINK_MS)


def _least_ms(evaluator: Evaluator, sites: Indices, max_hops: Indices, hop_ms: float) -> Floats:
    graph, count = evaluator.graph, evaluator.node_count
    least_ms = np.full((len(sites), count), math.inf)
    fill_least_delays(graph, graph.delay_ms + hop_ms, sites, max_hops, np.empty((2, count)), least_ms)
    return least_ms


def _max_hops(evaluator: Evaluator, sites: Indices) -> Indices:
    """Even the safest links and nodes allow a path only so many hops within the limit on reliability."""
    graph, model, count = evaluator.graph, evaluator.model, evaluator.node_count
    most = np.full(len(sites), np.fmin(count, model.limits[HOPS] + 2 * TOLERANCE))
    if not model.printed_reliability and (floor := model.limits[RELIABILITY] - 2 * TOLERANCE) > 0:
        safest_step = (1 - graph.link_failure.min(initial=1)) * (1 - graph.node_failure.min())
        reliability = np.outer(1 - graph.node_failure[sites], safest_step ** np.arange(1, count))
        most = np.minimum(most, (reliability >= floor).sum(axis=1))
    return most.astype(np.int32)
