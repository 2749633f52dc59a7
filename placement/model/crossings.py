"""Count the flows on each link once, so that flow setup time can be computed in O(links)."""

import numpy as np

from placement.kernels.arrays import Crossings, Graph, Model, Trees
from placement.kernels.flow_setup import count_flows


def count_crossings(graph: Graph, trees: Trees, model: Model) -> Crossings:
    count, directed = len(trees.order), np.zeros(2 * len(graph.delay_ms))
    count_flows(graph, trees, model.flow_share, np.empty(count), directed)
    near_ends = np.repeat(np.arange(count), np.diff(graph.first_arc))
    entering = directed[2 * graph.arc_link + (near_ends > graph.ends_xor[graph.arc_link] ^ near_ends)]
    route_ms = (entering * (graph.delay_ms[graph.arc_link] + model.hop_ms)).sum() + model.hop_ms
    if model.ingress:
        entering = np.zeros_like(entering)
    return Crossings(float(route_ms), np.resize(model.flow_share.sum(axis=1), count), entering)
