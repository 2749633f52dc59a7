"""Count the flows on each link once, so that flow setup time can be computed in O(links)."""

import numpy as np

from placement.kernels.arrays import Crossings, Graph, Model, Trees


def count_crossings(graph: Graph, trees: Trees, model: Model) -> Crossings:
    count = len(trees.order)
    sources, beyond = np.arange(count), model.flow_share.copy()
    # By link, then by whether flows run towards its later end.
    directed = np.zeros(2 * len(graph.delay_ms))
    for position in range(count - 1, 0, -1):
        nodes = trees.order[sources, position]
        links = trees.parent_link[sources, nodes]
        parents, shares = graph.ends_xor[links] ^ nodes, beyond[sources, nodes]
        beyond[sources, parents] += shares
        np.add.at(directed, 2 * links + (nodes > parents), shares)
    near_ends = np.repeat(sources, np.diff(graph.first_arc))
    entering = directed[2 * graph.arc_link + (near_ends > graph.ends_xor[graph.arc_link] ^ near_ends)]
    route_ms = (entering * (graph.delay_ms[graph.arc_link] + model.hop_ms)).sum() + model.hop_ms
    return Crossings(float(route_ms), model.flow_share.sum(axis=1), entering)
