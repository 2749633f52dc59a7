"""Least-delay trees and link-disjoint candidate paths. Ties follow `placement.routes.Routes`."""

import numpy as np

from placement.kernels.arrays import UNREACHED, Costs, Floats, Graph, Indices, PathStore, RouteSearch, Trees
from placement.kernels.compiler import inner_kernel, kernel

# A switch of a real network seldom has more links. In a dense graph, finding more would dominate the time.
MAX_CANDIDATES = 8

# A site that is cut off is usually cut off nearby, which a look at this many arcs around it shows.
_NEARBY_ARCS = 100

_ONE = np.uint64(1)


@inner_kernel
def _push(estimates: Costs, nodes: Indices, size: int, estimate: int, node: int) -> None:
    """`heapq` would do, but its lists allocate, and take seconds to compile. The root is at 1."""
    at = np.uint64(size + 1)
    while estimate < estimates[at >> _ONE]:
        estimates[at], nodes[at] = estimates[at >> _ONE], nodes[at >> _ONE]
        at >>= _ONE
    estimates[at], nodes[at] = estimate, node


@inner_kernel
def _drop_least(estimates: Costs, nodes: Indices, size: int) -> None:
    """Move the gap down to a leaf, which takes no unpredictable branch, and put the last entry there."""
    at, last = _ONE, np.uint64(size)
    while at + at < last:
        below = at + at
        below += np.uint64(estimates[below + _ONE] < estimates[below])
        estimates[at], nodes[at] = estimates[below], nodes[below]
        at = below
    if at < last:
        _push(estimates, nodes, np.int64(at) - 1, estimates[last], nodes[last])  # type: ignore[arg-type]


@inner_kernel
def _search(
    graph: Graph, search: RouteSearch, source: int, target: int, cost_left: Costs, max_arcs: int
) -> bool:
    """Run A* to `target`, or Dijkstra to every node if it is -1, avoiding the blocked links.

    Return False if it gave up, after `max_arcs`.
    """
    cost, parent_link, reached_nodes = search.cost, search.parent_link, search.reached
    for at in range(1, reached_nodes[0] + 1):
        cost[reached_nodes[at]], parent_link[reached_nodes[at]] = UNREACHED, -1
    cost[source], reached_nodes[0], reached_nodes[1] = 0, 1, source
    estimates, nodes = search.heap_estimate, search.heap_node
    estimates[0], estimates[1], nodes[1] = -1, cost_left[source], source
    settled, size = 0, np.int64(1)
    while size:
        # Unsigned indices avoid the checks for negative ones.
        estimate, node = estimates[1], np.uint32(nodes[1])
        _drop_least(estimates, nodes, int(size))
        size -= 1
        # Continue after the target is settled, so that ties between routes are broken by name.
        if target >= 0 and estimate > cost[target]:
            break
        own = cost[node]
        if estimate > own + cost_left[node]:
            continue
        first, last = graph.first_arc[node], graph.first_arc[node + _ONE]
        max_arcs -= last - first
        if max_arcs < 0:
            return False
        search.order[settled] = node
        settled += 1
        for arc in range(first, last):
            link = np.uint32(graph.arc_link[np.uint32(arc)])
            far = np.uint32(graph.ends_xor[link] ^ node)
            reached = own + graph.route_cost[link]
            if reached > cost[far] or search.blocked[link]:
                continue
            if reached < cost[far]:
                reached_nodes[reached_nodes[0] + 1] = far
                reached_nodes[0] += cost[far] == UNREACHED
                cost[far], parent_link[far] = reached, link
                _push(estimates, nodes, int(size), reached + cost_left[far], np.int32(far))  # type: ignore[arg-type]
                size += 1
            elif node < graph.ends_xor[parent_link[far]] ^ far:
                parent_link[far] = link
    return True


@kernel
def fill_trees(
    graph: Graph, search: RouteSearch, trees: Trees, first: int, zeros: Costs, first_links: Indices
) -> None:
    """Fill the trees of the sources from `first` on, one for each row of `first_links`.

    `search` must have no link blocked. The caller transposes `first_links`.
    """
    for source in range(first, first + len(first_links)):
        _search(graph, search, source, np.int64(-1), zeros, len(graph.arc_link))  # type: ignore[arg-type]
        first_link, delay_ms = first_links[source - first], trees.delay_ms[source]
        for at in range(len(zeros)):
            trees.order[source, at], trees.cost[source, at] = search.order[at], search.cost[at]
            trees.parent_link[source, at], delay_ms[at] = search.parent_link[at], 0.0
        for position in range(1, len(zeros)):
            node = np.uint32(search.order[position])
            link = np.uint32(search.parent_link[node])
            parent = np.uint32(graph.ends_xor[link] ^ node)
            delay_ms[node] = delay_ms[parent] + graph.delay_ms[link]
            first_link[node] = link if parent == source else first_link[parent]


@kernel
def fill_hop_counts(graph: Graph, sources: Indices, queue: Indices, hops: Indices) -> None:
    """Fill `hops`, which must start as -1, with the fewest links from each source to each node."""
    for row in range(len(sources)):
        queue[0], hops[row, sources[row]], queued = sources[row], 0, 1
        for turn in range(len(queue)):
            if queued == len(queue):  # In a dense network, most links lead nowhere new.
                break
            node = queue[turn]
            for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                far = graph.ends_xor[graph.arc_link[arc]] ^ node
                if hops[row, far] < 0:
                    hops[row, far], queue[queued] = hops[row, node] + 1, far
                    queued += 1


@kernel
def fill_least_delays(
    graph: Graph, link_ms: Floats, sources: Indices, max_hops: Indices, last_ms: Floats, least_ms: Floats
) -> None:
    """Fill `least_ms`, which must start as infinite, from each source over at most its `max_hops` links.

    Unlike the routes' costs, the delays aren't rounded. `last_ms` is scratch space, with two rows.
    """
    before_ms, sent_ms = last_ms[0], last_ms[1]
    for row in range(len(sources)):
        delay_ms = least_ms[row]
        delay_ms[sources[row]] = 0.0
        for node in range(len(delay_ms)):
            sent_ms[node] = np.inf
        for _ in range(max_hops[row]):
            is_done = True
            for node in range(len(delay_ms)):
                before_ms[node] = delay_ms[node]
            for node in range(len(delay_ms)):
                if before_ms[node] < sent_ms[node]:
                    sent_ms[node], is_done = before_ms[node], False
                    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                        link = np.uint32(graph.arc_link[np.uint32(arc)])
                        far = np.uint32(graph.ends_xor[link] ^ node)
                        delay_ms[far] = min(delay_ms[far], before_ms[node] + link_ms[link])
            if is_done:
                break


@inner_kernel
def store_candidates(
    graph: Graph, trees: Trees, store: PathStore, switch: int, site: int, shortest_only: bool
) -> bool:
    """Store paths that have only shareable links in common, shortest first. Return whether they fitted."""
    cells, at, search, blocked = store.cells, store.used[0], store.search, store.search.blocked
    parent_link, stored, fits = trees.parent_link[switch], 0, True
    while parent_link[site] >= 0 or site == switch:
        if at + len(parent_link) >= len(cells):
            fits = False
            break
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
        # Looking around the site first avoids a futile search of the whole network.
        ended = _search(graph, search, site, switch, trees.cost[switch], np.int64(_NEARBY_ARCS))  # type: ignore[arg-type]
        if ended and search.parent_link[switch] < 0:
            break
        _search(graph, search, switch, site, trees.cost[site], len(graph.arc_link))
        parent_link = search.parent_link
    path_at = store.used[0]
    while path_at < at:
        for cell in range(path_at + 1, path_at + 1 + cells[path_at]):
            blocked[cells[cell]] = 0
        path_at += cells[path_at] + 1
    if fits:
        cells[at] = -1
        store.first[site, switch], store.used[0] = store.used[0], at + 1
    return fits
