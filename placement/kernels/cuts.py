"""The most switches that two node failures, or two link failures, can cut off from every controller."""

import numpy as np

from placement.kernels.arrays import Graph, Indices
from placement.kernels.compiler import inner_kernel, kernel

# Rows of the scratch table, by node.
_ENTERED, _LOW, _SIZE, _HANGING, _PARENT, _NEXT_ARC, _IS_SITE, SCRATCH_ROWS = range(8)


@inner_kernel
def _max_cut_off_given(graph: Graph, sites: Indices, of_links: bool, failed: int, scratch: Indices) -> int:
    """Search depth first from a root that joins the sites. A cut vertex or a bridge fails second."""
    failed_node, failed_link = (-1, failed) if of_links else (failed, -1)
    entered, low, size, separated = scratch[_ENTERED], scratch[_LOW], scratch[_SIZE], scratch[_HANGING]
    parent, next_arc, is_site = scratch[_PARENT], scratch[_NEXT_ARC], scratch[_IS_SITE]
    for at in range(len(entered)):
        entered[at], size[at], separated[at], next_arc[at] = 0, 1, 0, graph.first_arc[at]
    reached = max_separated = 0
    for site in sites:
        if site == failed_node or entered[site]:
            continue
        reached += 1
        # Unsigned indices avoid the checks for negative ones.
        node, entered[site], low[site], parent[site] = np.uint32(site), reached, 0, site
        while True:
            arc = np.uint32(next_arc[node])
            if arc < graph.first_arc[np.uint32(node + 1)]:
                link = np.uint32(graph.arc_link[arc])
                far = np.uint32(graph.ends_xor[link] ^ node)
                next_arc[node] += 1
                if link == failed_link or far == parent[node]:
                    continue
                if entered[far]:
                    low[node] = min(low[node], entered[far])
                elif far != failed_node:
                    reached += 1
                    entered[far], low[far], parent[far] = reached, 0 if is_site[far] else reached, node
                    node = far
                continue
            max_separated = max(max_separated, separated[node])
            if node == site:
                break
            child, node = node, np.uint32(parent[node])
            size[node] += size[child]
            low[node] = min(low[node], low[child])
            if low[child] >= entered[node] + of_links:
                # A node cuts off all such children at once, and a link only its own.
                separated[node] += 0 if of_links else size[child]
                max_separated = max(max_separated, size[child])
    return len(entered) - (not of_links) - reached + max_separated


@kernel
def fill_cut_off_counts(
    graph: Graph, placements: Indices, of_links: bool, failed: Indices, scratch: Indices, counts: Indices
) -> None:
    """Fill `counts`, by placement and by the node or link in `failed` that fails first."""
    for row in range(len(placements)):
        sites = placements[row]
        for node in range(scratch.shape[1]):
            scratch[_IS_SITE, node] = 0
        for site in sites:
            scratch[_IS_SITE, site] = 1
        for column in range(len(failed)):
            counts[row, column] = _max_cut_off_given(graph, sites, of_links, failed[column], scratch)
