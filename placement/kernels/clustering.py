"""Give each switch a master and a control path."""

import numpy as np

from placement.kernels.arrays import (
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
from placement.kernels.compiler import fast_max, inner_kernel, kernel
from placement.kernels.paths import store_candidates


@kernel
def violation_degree(column: int, value: float, limit: float) -> float:
    excess = limit - value if column == RELIABILITY else value - limit
    return excess / limit if excess > TOLERANCE else 0.0


@inner_kernel
def path_metrics(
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
        utilization = fast_max(utilization, (link_mbps[link] + extra_mbps) / graph.capacity_mbps[link])
        all_work *= (1 - graph.link_failure[link]) * (1 - graph.node_failure[node])
        all_fail *= graph.link_failure[link] * graph.node_failure[node]
    return delay_ms, float(cells[at]), utilization, 1 - all_fail if model.printed_reliability else all_work


@inner_kernel
def _best_scored(criteria: Floats, count: int, model: Model, scores: Floats) -> int:
    """Return the row with the highest weighted sum, each criterion scaled from 0 (worst) to 1 (best)."""
    for row in range(count):
        scores[row] = 0.0
    for column in range(len(model.weights)):
        lowest = highest = criteria[0, column]
        for row in range(1, count):
            lowest, highest = (
                -fast_max(-lowest, -criteria[row, column]),
                fast_max(highest, criteria[row, column]),
            )
        span = max(highest - lowest, model.min_spans[column])
        if span > TOLERANCE:
            for row in range(count):
                scores[row] += model.weights[column] * (highest - criteria[row, column]) / span
    best = 0
    for row in range(1, count):
        if scores[row] > scores[best] + TOLERANCE:
            best = row
    return best


@inner_kernel
def _nearest_site(cost: Costs, switch: int, sites: Indices) -> int:
    nearest: int = sites[0]
    for site in sites:
        if cost[site, switch] < cost[nearest, switch]:
            nearest = site
    return nearest


@inner_kernel
def _best_site(
    graph: Graph, trees: Trees, model: Model, switch: int, sites: Indices, clustering: Clustering
) -> int:
    """Score the shortest path to each site that has spare capacity, with the switch's own load on it."""
    load_mbps, criteria = graph.control_load_mbps[switch], clustering.candidate_criteria
    max_mbps = model.controller_capacity_mbps + TOLERANCE - load_mbps
    min_mbps = np.inf
    for site in sites:
        min_mbps = min(min_mbps, clustering.domain_mbps[site])
    rated = np.int64(0)
    for site in sites:
        if min_mbps <= max_mbps < clustering.domain_mbps[site]:
            continue
        # Subpaths of shortest paths are shortest paths, so one next-hop row serves every switch.
        first_link, node, hops, utilization = trees.first_link[site], np.uint32(switch), 0, 0.0
        while node != site:
            link = np.uint32(first_link[node])
            used_mbps = clustering.link_mbps[link] + load_mbps
            utilization = fast_max(utilization, used_mbps / graph.capacity_mbps[link])
            node = np.uint32(node ^ graph.ends_xor[link])
            hops += 1
        criteria[rated, DELAY] = trees.delay_ms[switch, site]
        criteria[rated, HOPS] = hops
        criteria[rated, UTILIZATION] = utilization
        clustering.candidates[rated] = site
        rated += 1
    best: int = clustering.candidates[_best_scored(criteria, int(rated), model, clustering.candidate_scores)]
    return best


@inner_kernel
def _best_path(
    graph: Graph, model: Model, cells: Indices, at: int, site: int, load_mbps: float, clustering: Clustering
) -> int:
    """Return where the best of the candidates from `at` on starts."""
    criteria, tied, min_degree = clustering.candidate_criteria, np.int64(0), np.inf
    while cells[at] >= 0:
        rated = path_metrics(graph, model, cells, at, site, clustering.link_mbps, load_mbps)
        degree = 0.0
        for column in range(len(rated)):
            degree += violation_degree(column, rated[column], model.limits[column])
        if degree < min_degree - TOLERANCE:
            tied, min_degree = np.int64(0), degree
        if degree <= min_degree + TOLERANCE:
            for column in range(criteria.shape[1]):
                criteria[tied, column] = rated[column]
            clustering.candidates[tied] = at
            tied += 1
        at += cells[at] + 1
    best: int = clustering.candidates[
        _best_scored(criteria, int(tied), model, clustering.candidate_scores) if tied > 1 else 0
    ]
    return best


@inner_kernel
def cluster(
    graph: Graph,
    trees: Trees,
    model: Model,
    store: PathStore,
    sites: Indices,
    masters: Indices,
    clustering: Clustering,
) -> bool:
    """Choose each switch's master, unless `masters` gives them, and then its path, in name order.

    Return False if the store is full.
    """
    cells, link_mbps = store.cells, clustering.link_mbps
    for link in range(len(link_mbps)):
        link_mbps[link] = graph.background_mbps[link]
    for site in sites:
        clustering.domain_mbps[site] = graph.control_load_mbps[site]
    for switch in range(len(clustering.master)):
        site, load_mbps = _nearest_site(trees.cost, switch, sites), graph.control_load_mbps[switch]
        if len(masters):
            site = masters[switch]
        elif site != switch and not model.nearest:
            site = _best_site(graph, trees, model, switch, sites, clustering)
            clustering.domain_mbps[site] += load_mbps
        if not store.first[site, switch] and not store_candidates(
            graph, trees, store, switch, site, model.nearest
        ):
            return False
        at = store.first[site, switch]
        if cells[at + cells[at] + 1] >= 0:
            at = _best_path(graph, model, cells, at, site, load_mbps, clustering)
        clustering.master[switch] = site
        clustering.path_at[switch] = at
        for cell in range(at + 1, at + 1 + cells[at]):
            link_mbps[cells[cell]] += load_mbps
    return True
