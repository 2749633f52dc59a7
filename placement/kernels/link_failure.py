"""The worst control latency after one link has failed."""

import numpy as np

from placement.kernels.arrays import UNREACHED, Clustering, Graph, Indices, PathStore, RouteSearch, Trees
from placement.kernels.compiler import inner_kernel
from placement.kernels.paths import _search


@inner_kernel
def _found_ms(graph: Graph, search: RouteSearch, switch: int, site: int, link: int) -> float:
    """Return the delay of the route that the last search found, or infinity if it takes this link."""
    node, delay_ms = np.int64(site), 0.0
    while node != switch:
        step = search.parent_link[node]
        if step == link:
            return np.inf
        delay_ms += graph.delay_ms[step]
        node ^= graph.ends_xor[step]
    return delay_ms


@inner_kernel
def _behind_bridge_ms(trees: Trees, sites: Indices, switch: int, near_end: int, far_end: int) -> float:
    """Return the delay to the nearest site on the switch's side of a bridge, or 0 if there is none."""
    least_ms = np.inf
    for site in sites:
        if trees.cost[site, near_end] < trees.cost[site, far_end]:
            least_ms = min(least_ms, trees.delay_ms[site, switch])
    return least_ms if least_ms < np.inf else 0.0


@inner_kernel
def worst_detour_ms(
    graph: Graph, trees: Trees, store: PathStore, sites: Indices, clustering: Clustering
) -> float:
    """A switch whose control path is cut takes the least-delay path that is left to its master."""
    cells, search, worst_ms = store.cells, store.search, 0.0
    for switch in range(len(clustering.master)):
        site, at, has_detour = clustering.master[switch], clustering.path_at[switch], False
        node = np.int64(site)
        for cell in range(at + 1, at + 1 + cells[at]):
            link, before = cells[cell], node
            node ^= graph.ends_xor[link]
            if not graph.shareable[link]:
                # The last detour is counted already. If it avoids this link too, this one is no longer.
                if has_detour and _found_ms(graph, search, switch, site, link) < np.inf:
                    continue
                search.blocked[link] = 1
                _search(graph, search, switch, site, trees.cost[site], len(graph.arc_link))
                search.blocked[link] = 0
                has_detour = search.cost[site] != UNREACHED
                if has_detour:
                    worst_ms = max(worst_ms, _found_ms(graph, search, switch, site, link))
                    continue
            worst_ms = max(worst_ms, _behind_bridge_ms(trees, sites, switch, int(node), int(before)))
    return worst_ms
