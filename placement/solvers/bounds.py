"""Lower bounds for each pair of a site and a switch, which hold whatever the other sites are."""

import numpy as np

from placement.kernels.arrays import DELAY, HOPS, RELIABILITY, TOLERANCE, Floats, Indices
from placement.kernels.pruning import RANK_SHIFT, VIOLATIONS_SHIFT, Flows, SiteBounds
from placement.model.evaluator import Evaluator
from placement.model.trees import hop_counts

_NANOSECOND_MS = 1e-6


def rounding_ms(evaluator: Evaluator) -> float:
    """Routes are chosen in whole nanoseconds, so another path may be this much quicker than the route."""
    return evaluator.node_count * _NANOSECOND_MS


def site_bounds(evaluator: Evaluator) -> SiteBounds:
    """Return tables by site and switch: exact for nearest assignment, and lower bounds for any other."""
    model, delay_ms = evaluator.model, evaluator.trees.delay_ms
    hops, reliability = _along_routes(evaluator) if model.nearest else _along_any_path(evaluator)
    # A limit that is off is NaN, which no comparison passes.
    key = (delay_ms > model.limits[DELAY] + rounding_ms(evaluator)).astype(np.int32)
    key += hops > model.limits[HOPS] + 2 * TOLERANCE
    if not model.printed_reliability:
        key += reliability < model.limits[RELIABILITY] - 2 * TOLERANCE
    del reliability
    key <<= VIOLATIONS_SHIFT
    nodes = np.arange(evaluator.node_count, dtype=np.int32)
    key |= nodes
    if model.nearest:
        for keys, cost in zip(key, evaluator.trees.cost, strict=True):
            keys[np.argsort(cost, kind="stable")] |= nodes << RANK_SHIFT
    packet_in_ms = 2 * (delay_ms + hops * model.hop_ms) + model.request_ms
    return SiteBounds(
        key.T.copy(), delay_ms.T.astype(np.float32, "C"), packet_in_ms.T.astype(np.float32, "C")
    )


def flow_shares(evaluator: Evaluator, *, across_links: bool) -> Flows:
    """Without `across_links`, only each flow's first packet-in is counted."""
    crossings, (ends, entering_share) = evaluator.crossings, link_shares(evaluator)
    count = len(ends) if across_links else 0
    return Flows(
        route_ms=crossings.route_ms,
        source_share=crossings.source_share.astype(np.float32),
        ends=ends[:count],
        entering_share=entering_share[:count].astype(np.float32),
    )


def link_shares(evaluator: Evaluator) -> tuple[Indices, Floats]:
    """Return each link's two ends, and the share of flows that enter each end over it."""
    return link_ends(evaluator), evaluator.crossings.entering_share[link_arcs(evaluator)]


def link_ends(evaluator: Evaluator) -> Indices:
    near_ends = np.repeat(np.arange(evaluator.node_count, dtype=np.int32), np.diff(evaluator.graph.first_arc))
    return near_ends[link_arcs(evaluator)]


def link_arcs(evaluator: Evaluator) -> Indices:
    return np.argsort(evaluator.graph.arc_link, kind="stable").astype(np.int32).reshape(-1, 2)


def _along_routes(evaluator: Evaluator) -> tuple[Indices, Floats]:
    graph, trees = evaluator.graph, evaluator.trees
    sources = np.arange(evaluator.node_count)
    hops, reliability = np.zeros_like(trees.order), np.diag(1 - graph.node_failure)
    for nodes in trees.order.T[1:]:
        links = trees.parent_link[sources, nodes]
        parents = graph.ends_xor[links] ^ nodes
        hops[sources, nodes] = hops[sources, parents] + 1
        step = (1 - graph.link_failure[links]) * (1 - graph.node_failure[nodes])
        reliability[sources, nodes] = reliability[sources, parents] * step
    return hops, reliability


def _along_any_path(evaluator: Evaluator) -> tuple[Indices, Floats]:
    """Return the fewest hops, and a reliability that no path exceeds."""
    graph, hops = evaluator.graph, hop_counts(evaluator.graph)
    safest_step = (1 - graph.link_failure.min(initial=1)) * (1 - graph.node_failure.min())
    reliability: Floats = (safest_step ** np.arange(evaluator.node_count))[hops]
    reliability *= 1 - graph.node_failure[:, np.newaxis]
    return hops, reliability
