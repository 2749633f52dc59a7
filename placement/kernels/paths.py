"""Least-delay trees and link-disjoint candidate paths. Ties follow `placement.routes.Routes`."""

import heapq

import numpy as np

from placement.kernels.compiler import kernel
from placement.kernels.tables import Costs, Graph, Indices, PathStore, Trees

_UNREACHED = np.iinfo(np.int64).max


@kernel
def _search(
    graph: Graph, source: int, target: int, cost_left: Costs, barred: Indices
) -> tuple[Indices, Indices, Costs]:
    """Run A* to `target`, or Dijkstra to every node if it is -1. Return order, parent links and costs."""
    count = len(cost_left)
    order = np.empty(count, np.int32)
    parent_link = np.full(count, -1, np.int32)
    cost = np.full(count, _UNREACHED, np.int64)
    cost[source] = 0
    settled = 0
    heap = [(cost_left[source], np.int64(source))]
    while heap:
        estimate, node = heapq.heappop(heap)
        # Going on past the target's own turn lets every tied route compete by name.
        if target >= 0 and estimate > cost[target]:
            break
        if estimate > cost[node] + cost_left[node]:
            continue
        order[settled] = node
        settled += 1
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            link = graph.arc_link[arc]
            if barred[link]:
                continue
            far = graph.ends_xor[link] ^ node
            reached = cost[node] + graph.route_cost[link]
            if reached < cost[far]:
                cost[far] = reached
                parent_link[far] = link
                heapq.heappush(heap, (reached + cost_left[far], np.int64(far)))
            elif reached == cost[far] and node < graph.ends_xor[parent_link[far]] ^ far:
                parent_link[far] = link
    return order, parent_link, cost


@kernel
def fill_trees(graph: Graph, trees: Trees) -> None:
    count = len(trees.order)
    no_estimate, none_barred = np.zeros(count, np.int64), np.zeros(len(graph.delay_ms), np.int32)
    for source in range(count):
        order, parent_link, cost = _search(graph, source, -1, no_estimate, none_barred)
        for position, node in enumerate(order):
            link = parent_link[node]
            trees.order[source, position] = node
            trees.parent_link[source, node] = link
            trees.cost[source, node] = cost[node]
            if link >= 0:
                before_ms = trees.delay_ms[source, graph.ends_xor[link] ^ node]
                trees.delay_ms[source, node] = before_ms + graph.delay_ms[link]


@kernel
def _is_cut_off(graph: Graph, node: int, barred: Indices) -> bool:
    """This spares a search that would cover the whole network and find nothing."""
    free = 0
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        free += 1 - barred[graph.arc_link[arc]]
    return free == 0


@kernel
def store_candidates(graph: Graph, trees: Trees, store: PathStore, switch: int, site: int, most: int) -> None:
    """Store up to `most` paths that have only shareable links in common, shortest first."""
    cells, at = store.cells, store.used[0]
    store.first[switch, site] = at
    barred = np.zeros(len(graph.delay_ms), np.int32)
    parent_link = trees.parent_link[switch]
    for found in range(most):
        if found and (_is_cut_off(graph, switch, barred) or _is_cut_off(graph, site, barred)):
            break
        if found:
            parent_link = _search(graph, switch, site, trees.cost[site], barred)[1]
            if parent_link[site] < 0:
                break
        node, length, newly_barred = site, 0, 0
        while node != switch:
            link = parent_link[node]
            length += 1
            cells[at + length] = link
            barred[link] = 1 - graph.shareable[link]
            newly_barred += barred[link]
            node ^= graph.ends_xor[link]
        cells[at] = length
        at += length + 1
        if not newly_barred:
            break
    cells[at] = -1
    store.used[0] = at + 1
