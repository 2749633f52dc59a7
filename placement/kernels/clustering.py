"""Give each switch a master and a control path."""

import numpy as np

from placement.kernels.compiler import kernel
from placement.kernels.paths import store_candidates
from placement.kernels.tables import (
    DELAY,
    HOPS,
    RELIABILITY,
    TOLERANCE,
    UTILIZATION,
    Clustering,
    Costs,
    Floats,
    Graph,
    Indices,
    Model,
    PathStore,
    Trees,
)


@kernel
def violation_degree(column: int, value: float, limit: float) -> float:
    excess = limit - value if column == RELIABILITY else value - limit
    return excess / limit if excess > TOLERANCE else 0.0


@kernel
def rate_path(
    graph: Graph, model: Model, cells: Indices, at: int, site: int, link_mbps: Floats, extra_mbps: float
) -> tuple[float, float, float, float]:
    """Return a stored path's delay, hops, utilization with `extra_mbps` on it, and reliability."""
    node = site
    delay_ms = utilization = 0.0
    all_work, all_fail = 1 - graph.node_failure[node], graph.node_failure[node]
    for cell in range(at + 1, at + 1 + cells[at]):
        link = cells[cell]
        node ^= graph.ends_xor[link]
        delay_ms += graph.delay_ms[link]
        utilization = max(utilization, (link_mbps[link] + extra_mbps) / graph.capacity_mbps[link])
        all_work *= (1 - graph.link_failure[link]) * (1 - graph.node_failure[node])
        all_fail *= graph.link_failure[link] * graph.node_failure[node]
    return delay_ms, float(cells[at]), utilization, 1 - all_fail if model.printed_reliability else all_work


@kernel
def _best_scored(figures: Floats, count: int, model: Model, scores: Floats) -> int:
    """Return the row with the highest weighted sum, each criterion scaled from 0 (worst) to 1 (best)."""
    for row in range(count):
        scores[row] = 0.0
    for column in range(len(model.weights)):
        least = most = figures[0, column]
        for row in range(1, count):
            least, most = min(least, figures[row, column]), max(most, figures[row, column])
        span = max(most - least, model.least_spans[column])
        if span > TOLERANCE:
            for row in range(count):
                scores[row] += model.weights[column] * (most - figures[row, column]) / span
    best = 0
    for row in range(1, count):
        if scores[row] > scores[best] + TOLERANCE:
            best = row
    return best


@kernel
def _nearest_site(cost: Costs, sites: Indices) -> int:
    nearest: int = sites[0]
    for site in sites:
        if cost[site] < cost[nearest]:
            nearest = site
    return nearest


@kernel
def _rate_sites(
    graph: Graph, trees: Trees, switch: int, sites: Indices, link_mbps: Floats, figures: Floats
) -> None:
    """Fill a row of `figures` for the shortest path to each site, with the switch's own load on it."""
    load_mbps = graph.control_load_mbps[switch]
    for row, site in enumerate(sites):
        node, hops, utilization = site, 0, 0.0
        while node != switch:
            link = trees.parent_link[switch, node]
            utilization = max(utilization, (link_mbps[link] + load_mbps) / graph.capacity_mbps[link])
            node ^= graph.ends_xor[link]
            hops += 1
        figures[row, DELAY] = trees.delay_ms[switch, site]
        figures[row, HOPS] = hops
        figures[row, UTILIZATION] = utilization


@kernel
def cluster(
    graph: Graph, trees: Trees, model: Model, store: PathStore, sites: Indices, clustering: Clustering
) -> None:
    """Take the switches in name order, and choose for each its master and then its path."""
    count, cells = len(clustering.master), store.cells
    link_mbps = graph.background_mbps.copy()
    figures, scores, starts = np.empty((count, 3)), np.empty(count), np.empty(count, np.int32)
    for switch in range(count):
        site = _nearest_site(trees.cost[switch], sites)
        if site != switch and not model.nearest:
            _rate_sites(graph, trees, switch, sites, link_mbps, figures)
            site = sites[_best_scored(figures, len(sites), model, scores)]
        if store.first[switch, site] < 0:
            store_candidates(graph, trees, store, switch, site, 1 if model.nearest else count)

        load_mbps = graph.control_load_mbps[switch]
        at, tied, least_degree = store.first[switch, site], 0, np.inf
        while cells[at] >= 0:
            rated = rate_path(graph, model, cells, at, site, link_mbps, load_mbps)
            degree = 0.0
            for column in range(len(rated)):
                degree += violation_degree(column, rated[column], model.limits[column])
            if degree < least_degree - TOLERANCE:
                tied, least_degree = 0, degree
            if degree <= least_degree + TOLERANCE:
                for column in range(figures.shape[1]):
                    figures[tied, column] = rated[column]
                starts[tied] = at
                tied += 1
            at += cells[at] + 1
        at = starts[_best_scored(figures, tied, model, scores) if tied > 1 else 0]

        clustering.master[switch] = site
        clustering.path_at[switch] = at
        for cell in range(at + 1, at + 1 + cells[at]):
            link_mbps[cells[cell]] += load_mbps
