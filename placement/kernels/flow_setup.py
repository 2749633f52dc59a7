"""Flow setup time, from the control paths' figures."""

import numpy as np

from placement.kernels.compiler import inner_kernel, kernel
from placement.kernels.tables import DELAY, HOPS, Clustering, Crossings, Floats, Graph, Model, Trees


@kernel
def fill_setup_times(
    graph: Graph, trees: Trees, model: Model, clustering: Clustering, times_ms: Floats
) -> float:
    """Take one step for each node of each source's tree, and return the mean over flows.

    `times_ms` has a row for each source, or one that they all reuse.
    """
    master, latency_ms, dispatch_ms = clustering.master, clustering.latency_ms, clustering.dispatch_ms
    count = len(master)
    for switch in range(count):
        latency_ms[switch] = (
            clustering.figures[switch, DELAY] + clustering.figures[switch, HOPS] * model.hop_ms
        )
    mean_ms = 0.0
    for source in range(count):
        depart_ms, share = times_ms[source % len(times_ms)], model.flow_share[source]
        order, parent_link = trees.order[source], trees.parent_link[source]
        dispatch_ms[source] = model.hop_ms + latency_ms[source] + model.request_ms
        depart_ms[source] = dispatch_ms[source] + latency_ms[source]
        mean_ms += share[source] * depart_ms[source]
        for position in range(1, count):
            # Unsigned indices spare the checks for negative ones.
            node = np.uint32(order[position])
            link = np.uint32(parent_link[node])
            parent = np.uint32(graph.ends_xor[link] ^ node)
            arrive_ms = model.hop_ms + depart_ms[parent] + graph.delay_ms[link]
            starts_run = master[parent] != master[node]
            request_done_ms, earlier_ms = arrive_ms + latency_ms[node] + model.request_ms, dispatch_ms[parent]
            dispatch_ms[node] = request_done_ms if starts_run else earlier_ms
            if not model.baseline or starts_run:
                arrive_ms = max(arrive_ms, dispatch_ms[node] + latency_ms[node])
            depart_ms[node] = arrive_ms
            mean_ms += share[node] * arrive_ms
    return mean_ms


@inner_kernel
def setup_time_without_waiting_ms(
    graph: Graph, crossings: Crossings, model: Model, clustering: Clustering
) -> float:
    """Return the baseline model's mean, in one step for each link: every run costs one request."""
    mean_ms = crossings.route_ms
    for node in range(len(clustering.master)):
        starting = crossings.source_share[node]
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            far = graph.ends_xor[graph.arc_link[arc]] ^ node
            starting += crossings.entering_share[arc] * (clustering.master[far] != clustering.master[node])
        latency_ms = clustering.figures[node, DELAY] + clustering.figures[node, HOPS] * model.hop_ms
        mean_ms += starting * (2 * latency_ms + model.request_ms)
    return mean_ms
