"""The most switches that two failures can cut off from every controller.

Only node failures are tried. A link failure never disconnects more switches than the failure of that link's
endpoint on the controllers' side.
"""

from placement.kernels.arrays import Floats, Graph, Indices
from placement.kernels.compiler import inner_kernel, kernel

# Rows of the scratch table, by node.
_ENTERED, _LOW, _SIZE, _HANGING, _PARENT, _NEXT_ARC, _IS_SITE, SCRATCH_ROWS = range(8)


@inner_kernel
def _max_cut_off_given(graph: Graph, sites: Indices, failed: int, scratch: Indices) -> int:
    """Search depth first from a root that joins the sites; the worst second failure is a cut vertex."""
    entered, low, size, separated = scratch[_ENTERED], scratch[_LOW], scratch[_SIZE], scratch[_HANGING]
    parent, next_arc, is_site = scratch[_PARENT], scratch[_NEXT_ARC], scratch[_IS_SITE]
    for node in range(len(entered)):
        entered[node], size[node], separated[node], next_arc[node] = 0, 1, 0, graph.first_arc[node]
    reached = max_separated = 0
    for site in sites:
        if site == failed or entered[site]:
            continue
        reached += 1
        node, entered[site], low[site], parent[site] = site, reached, 0, -1
        while node >= 0:
            if next_arc[node] < graph.first_arc[node + 1]:
                far = graph.ends_xor[graph.arc_link[next_arc[node]]] ^ node
                next_arc[node] += 1
                if entered[far]:
                    low[node] = min(low[node], entered[far])
                elif far != failed:
                    reached += 1
                    entered[far], low[far], parent[far] = reached, 0 if is_site[far] else reached, node
                    node = far
                continue
            max_separated = max(max_separated, separated[node])
            child, node = node, parent[node]
            if node >= 0:
                size[node] += size[child]
                low[node] = min(low[node], low[child])
                if low[child] >= entered[node]:
                    separated[node] += size[child]
    return len(entered) - 1 - reached + max_separated


@kernel
def fill_cut_off_counts(graph: Graph, placements: Indices, scratch: Indices, counts: Floats) -> None:
    for row in range(len(placements)):
        sites, most = placements[row], 0
        for node in range(scratch.shape[1]):
            scratch[_IS_SITE, node] = 0
        for site in sites:
            scratch[_IS_SITE, site] = 1
        for failed in range(scratch.shape[1]):
            most = max(most, _max_cut_off_given(graph, sites, failed, scratch))
        counts[row] = most
