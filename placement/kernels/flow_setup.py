"""Flow setup time: one constant-time step for each node of a source's least-delay tree."""

import numpy as np

from placement.kernels.compiler import kernel
from placement.kernels.tables import DELAY, HOPS, Clustering, Floats, Graph, Model, Trees


@kernel
def fill_setup_times(
    graph: Graph, trees: Trees, model: Model, clustering: Clustering, times_ms: Floats
) -> float:
    """Return the mean over flows. `times_ms` has a row for each source, or one that they all reuse."""
    master = clustering.master
    count = len(master)
    latency_ms, dispatch_ms = np.empty(count), np.empty(count)
    for node in range(count):
        latency_ms[node] = clustering.figures[node, DELAY] + clustering.figures[node, HOPS] * model.hop_ms
    mean_ms = 0.0
    for source in range(count):
        depart_ms = times_ms[source % len(times_ms)]
        for position in range(count):
            node = trees.order[source, position]
            arrive_ms, starts_run, parent = model.hop_ms, True, node
            if position:
                link = trees.parent_link[source, node]
                parent = graph.ends_xor[link] ^ node
                arrive_ms += depart_ms[parent] + graph.delay_ms[link]
                starts_run = master[parent] != master[node]
            request_done_ms = arrive_ms + latency_ms[node] + model.request_ms
            dispatch_ms[node] = request_done_ms if starts_run else dispatch_ms[parent]
            if model.baseline and not starts_run:
                depart_ms[node] = arrive_ms
            else:
                depart_ms[node] = max(arrive_ms, dispatch_ms[node] + latency_ms[node])
            mean_ms += model.flow_share[source, node] * depart_ms[node]
    return mean_ms
