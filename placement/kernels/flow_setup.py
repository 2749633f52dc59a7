"""Flow setup time, from the delays and hop counts of the control paths."""

from typing import NamedTuple

import numpy as np

from placement.kernels.arrays import DELAY, HOPS, Clustering, Crossings, Floats, Graph, Model, Trees
from placement.kernels.compiler import fast_max, inner_kernel, kernel

# SIMD lanes. With many fewer, the compiler's aliasing checks outweigh the gain and it doesn't vectorize.
SETUP_LANES = 32

# A node's row of the lanes' table has these parts, each with a column for every lane.
_MASTER, _LATENCY_MS, _DISPATCH_MS, DEPART_MS, _COLUMNS = range(0, 5 * SETUP_LANES, SETUP_LANES)


class SetupLanes(NamedTuple):
    """Several solutions whose flow setup times are worked out together."""

    table: Floats
    mean_ms: Floats  # by lane

    @classmethod
    def on(cls, graph: Graph) -> "SetupLanes":
        return cls(np.zeros((len(graph.node_failure), _COLUMNS)), np.zeros(SETUP_LANES))


@inner_kernel
def take_lane(model: Model, clustering: Clustering, lanes: SetupLanes, lane: int) -> None:
    for switch, criteria in enumerate(clustering.criteria):
        lanes.table[switch, _MASTER + lane] = clustering.master[switch]
        lanes.table[switch, _LATENCY_MS + lane] = criteria[DELAY] + criteria[HOPS] * model.hop_ms


@kernel
def walk_tree(graph: Graph, trees: Trees, model: Model, lanes: SetupLanes, source: int, width: int) -> None:
    """Find when the flows from one source depart, in one step a node, and add their share to `mean_ms`.

    Each step depends on the previous one, so the loop is vectorized across `width` solutions instead.
    """
    table, mean_ms = lanes
    here, shares = table[source], model.flow_share[min(source, len(model.flow_share) - 1)]
    for lane in range(width):
        here[_DISPATCH_MS + lane] = sent_ms = model.hop_ms + here[_LATENCY_MS + lane] + model.request_ms
        here[DEPART_MS + lane] = depart_ms = sent_ms + here[_LATENCY_MS + lane]
        mean_ms[lane] += shares[source] * depart_ms
    for position in range(1, len(table)):
        # Unsigned indices avoid the checks for negative ones.
        node = np.uint32(trees.order[source, position])
        link = np.uint32(trees.parent_link[source, node])
        here, before = table[node], table[np.uint32(graph.ends_xor[link] ^ node)]
        link_ms, share = model.hop_ms + graph.delay_ms[link], shares[node]
        for lane in range(width):
            arrive_ms, latency_ms = before[DEPART_MS + lane] + link_ms, here[_LATENCY_MS + lane]
            starts_segment, earlier_ms = (
                (before[_MASTER + lane] != here[_MASTER + lane]) & (not model.ingress),
                before[_DISPATCH_MS + lane],
            )
            sent_ms = arrive_ms + latency_ms + model.request_ms if starts_segment else earlier_ms
            waits = starts_segment | (not model.baseline)
            depart_ms = fast_max(arrive_ms, sent_ms + latency_ms) if waits else arrive_ms
            here[_DISPATCH_MS + lane], here[DEPART_MS + lane] = sent_ms, depart_ms
            mean_ms[lane] += share * depart_ms


@kernel
def count_flows(graph: Graph, trees: Trees, flow_share: Floats, beyond: Floats, directed: Floats) -> None:
    """Add up the flows' shares by link, and then by whether they run towards the link's later end."""
    for source in range(len(beyond)):
        shares = flow_share[min(source, len(flow_share) - 1)]
        for at in range(len(beyond)):
            beyond[at] = shares[at]
        for position in range(len(beyond) - 1, 0, -1):
            node = np.uint32(trees.order[source, position])
            link = np.uint32(trees.parent_link[source, node])
            parent = np.uint32(graph.ends_xor[link] ^ node)
            beyond[parent] += beyond[node]
            directed[2 * link + (node > parent)] += beyond[node]


@inner_kernel
def setup_time_without_waiting_ms(
    graph: Graph, crossings: Crossings, model: Model, clustering: Clustering
) -> float:
    """Return the baseline model's mean, in O(links): every segment costs one packet-in."""
    mean_ms = crossings.route_ms
    for node in range(len(clustering.master)):
        starting = crossings.source_share[node]
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            far = graph.ends_xor[graph.arc_link[arc]] ^ node
            starting += crossings.entering_share[arc] * (clustering.master[far] != clustering.master[node])
        latency_ms = clustering.criteria[node, DELAY] + clustering.criteria[node, HOPS] * model.hop_ms
        mean_ms += starting * (2 * latency_ms + model.request_ms)
    return mean_ms
