"""Every metric of a solution, and its violations, as one row of scores."""

import numpy as np

from placement.kernels.clustering import cluster, rate_path, violation_degree
from placement.kernels.compiler import kernel
from placement.kernels.flow_setup import fill_setup_times
from placement.kernels.tables import (
    DELAY,
    HOPS,
    RELIABILITY,
    UTILIZATION,
    Clustering,
    Floats,
    Graph,
    Indices,
    Model,
    PathStore,
    Trees,
)

# The metrics in the order of `placement.results.Metrics`, then the violations' count and total degree.
FLOW_SETUP, INTER_CONTROLLER, AVG_LATENCY, MAX_LATENCY, MLUCP, PATH_LOSS = range(6)
IMBALANCE, MAX_HOPS, MIN_RELIABILITY, VIOLATIONS, TOTAL_DEGREE, SCORE_COLUMNS = range(6, 12)


@kernel
def score(
    graph: Graph,
    trees: Trees,
    model: Model,
    cells: Indices,
    sites: Indices,
    clustering: Clustering,
    row: Floats,
) -> None:
    """Fill `row`, and the figures of each control path, with every switch's load in place."""
    count = len(clustering.master)
    for column in range(SCORE_COLUMNS):
        row[column] = 0.0
    row[MIN_RELIABILITY] = 1.0

    link_mbps, domain_mbps = graph.background_mbps.copy(), np.zeros(count)
    for switch in range(count):
        at, node = clustering.path_at[switch], clustering.master[switch]
        domain_mbps[node] += graph.control_load_mbps[switch]
        row[PATH_LOSS] += graph.node_failure[node] / count
        for cell in range(at + 1, at + 1 + cells[at]):
            link = cells[cell]
            node ^= graph.ends_xor[link]
            link_mbps[link] += graph.control_load_mbps[switch]
            row[PATH_LOSS] += (graph.link_failure[link] + graph.node_failure[node]) / count

    for switch in range(count):
        site = clustering.master[switch]
        rated = rate_path(graph, model, cells, clustering.path_at[switch], site, link_mbps, 0.0)
        for column in range(len(rated)):
            clustering.figures[switch, column] = rated[column]
            degree = violation_degree(column, rated[column], model.limits[column])
            row[VIOLATIONS] += degree > 0
            row[TOTAL_DEGREE] += degree
        row[AVG_LATENCY] += rated[DELAY] / count
        row[MAX_LATENCY] = max(row[MAX_LATENCY], rated[DELAY])
        row[MAX_HOPS] = max(row[MAX_HOPS], rated[HOPS])
        row[MLUCP] = max(row[MLUCP], rated[UTILIZATION])
        row[MIN_RELIABILITY] = min(row[MIN_RELIABILITY], rated[RELIABILITY])

    for site in sites:
        for other in sites:
            row[INTER_CONTROLLER] = max(row[INTER_CONTROLLER], trees.delay_ms[site, other])
            row[IMBALANCE] = max(row[IMBALANCE], domain_mbps[site] - domain_mbps[other])
    row[FLOW_SETUP] = fill_setup_times(graph, trees, model, clustering, np.empty((1, count)))


@kernel
def score_placements(
    graph: Graph,
    trees: Trees,
    model: Model,
    store: PathStore,
    placements: Indices,
    clustering: Clustering,
    scores: Floats,
) -> int:
    """Cluster and score placements until the store may run out of room. Return how many were done."""
    count = len(clustering.master)
    # Each of a switch's candidates takes a cell for its length, and may repeat the shareable links.
    most_candidates = np.diff(graph.first_arc).max() + 1
    room = count * (len(graph.delay_ms) + most_candidates * (graph.shareable.sum() + 1) + 1)
    for done in range(len(placements)):
        if len(store.cells) - store.used[0] < room:
            return done
        cluster(graph, trees, model, store, placements[done], clustering)
        score(graph, trees, model, store.cells, placements[done], clustering, scores[done])
    return len(placements)
