"""Least-delay trees and link-disjoint candidate paths. Ties follow `placement.routes.Routes`."""

import numpy as np

from placement.kernels.arrays import Costs, Graph, Indices, PathStore, RouteSearch, Trees
from placement.kernels.compiler import inner_kernel, kernel

# A switch of a real network seldom has more links. In a dense graph, finding more would dominate the time.
MAX_CANDIDATES = 8

_UNREACHED = np.iinfo(np.int64).max


@inner_kernel
def _push(search: RouteSearch, size: int, estimate: int, node: int) -> None:
    """`heapq` would do, but its lists allocate, and take seconds to compile."""
    estimates, nodes = search.heap_estimate, search.heap_node
    at = size
    while at and estimate < estimates[(at - 1) >> 1]:
        above = (at - 1) >> 1
        estimates[at], nodes[at] = estimates[above], nodes[above]
        at = above
    estimates[at], nodes[at] = estimate, node


@inner_kernel
def _drop_least(search: RouteSearch, size_left: int) -> None:
    estimates, nodes = search.heap_estimate, search.heap_node
    at, below = 0, 1
    while below < size_left:
        below += estimates[below + 1] < estimates[below]
        if estimates[size_left] <= estimates[below]:
            break
        estimates[at], nodes[at] = estimates[below], nodes[below]
        at, below = below, 2 * below + 1
    estimates[at], nodes[at] = estimates[size_left], nodes[size_left]


@inner_kernel
def _search(graph: Graph, search: RouteSearch, source: int, target: int, cost_left: Costs) -> None:
    """Run A* to `target`, or Dijkstra to every node if it is -1, avoiding the blocked links."""
    cost, parent_link = search.cost, search.parent_link
    for node in range(len(cost)):
        cost[node], parent_link[node] = _UNREACHED, -1
    cost[source] = 0
    search.heap_estimate[0], search.heap_node[0] = cost_left[source], source
    settled, size = 0, np.int64(1)
    while size:
        estimate, node = search.heap_estimate[0], search.heap_node[0]
        size -= 1
        _drop_least(search, int(size))
        # Continue after the target is settled, so that ties between routes are broken by name.
        if target >= 0 and estimate > cost[target]:
            break
        if estimate > cost[node] + cost_left[node]:
            continue
        search.order[settled] = node
        settled += 1
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            link = graph.arc_link[arc]
            if search.blocked[link]:
                continue
            far = graph.ends_xor[link] ^ node
            reached = cost[node] + graph.route_cost[link]
            if reached < cost[far]:
                cost[far] = reached
                parent_link[far] = link
                _push(search, int(size), reached + cost_left[far], far)
                size += 1
            elif reached == cost[far] and node < graph.ends_xor[parent_link[far]] ^ far:
                parent_link[far] = link


@kernel
def fill_trees(graph: Graph, search: RouteSearch, trees: Trees) -> None:
    """`trees` must start as zeros, and `search` with no link blocked."""
    for source in range(len(trees.order)):
        _search(graph, search, source, np.int64(-1), trees.cost[source])  # type: ignore[arg-type]
        for position, node in enumerate(search.order):
            link = search.parent_link[node]
            trees.order[source, position] = node
            trees.parent_link[source, node] = link
            trees.cost[source, node] = search.cost[node]
            if link >= 0:
                parent = graph.ends_xor[link] ^ node
                trees.delay_ms[source, node] = trees.delay_ms[source, parent] + graph.delay_ms[link]
                trees.first_link[node, source] = (
                    link if parent == source else trees.first_link[parent, source]
                )


@kernel
def fill_hop_counts(graph: Graph, queue: Indices, hops: Indices) -> None:
    """Fill `hops`, which must start as -1, with the fewest links between each two nodes."""
    for source in range(len(hops)):
        queue[0], hops[source, source], queued = source, 0, 1
        for turn in range(len(hops)):
            node = queue[turn]
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                far = graph.ends_xor[graph.arc_link[arc]] ^ node
                if hops[source, far] < 0:
                    hops[source, far], queue[queued] = hops[source, node] + 1, far
                    queued += 1


@inner_kernel
def _is_cut_off(graph: Graph, node: int, blocked: Indices) -> bool:
    """Return whether all of a node's links are blocked, which avoids a futile search of the whole network."""
    free = 0
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        free += 1 - blocked[graph.arc_link[arc]]
    return free == 0


@inner_kernel
def store_candidates(
    graph: Graph, trees: Trees, store: PathStore, switch: int, site: int, shortest_only: bool
) -> bool:
    """Store paths that have only shareable links in common, shortest first. Return whether they fitted."""
    cells, at, blocked = store.cells, store.used[0], store.search.blocked
    if not shortest_only:
        for link in range(len(blocked)):
            blocked[link] = 0
    parent_link, stored = trees.parent_link[switch], 0
    while parent_link[site] >= 0 or site == switch:
        if at + len(parent_link) >= len(cells):
            return False
        node, length, newly_blocked = site, 0, 0
        while node != switch:
            link = parent_link[node]
            length += 1
            cells[at + length] = link
            blocked[link] = 1 - graph.shareable[link]
            newly_blocked += blocked[link]
            node ^= graph.ends_xor[link]
        cells[at] = length
        at += length + 1
        stored += 1
        if shortest_only or not newly_blocked or stored == MAX_CANDIDATES:
            break
        if _is_cut_off(graph, switch, blocked) or _is_cut_off(graph, site, blocked):
            break
        _search(graph, store.search, switch, site, trees.cost[site])
        parent_link = store.search.parent_link
    cells[at] = -1
    store.first[site, switch], store.used[0] = store.used[0], at + 1
    return True
