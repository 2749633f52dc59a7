"""The load on each controller, the wait in its queue, and the backups that take its switches."""

import numpy as np

from placement.kernels.arrays import TOLERANCE, Clustering, Crossings, Floats, Graph, Indices, Model, Trees
from placement.kernels.compiler import inner_kernel, kernel

# A full queue has no mean wait. From here on the wait follows its tangent, so that overloads still compare.
_STEEPEST_UTILIZATION = 0.99
# A controller that is exactly at its rate never catches up, so it must count as a violation too.
_MIN_OVERLOAD_DEGREE = 1e-6


@kernel
def response_ms(load_per_s: float, rate_per_s: float) -> float:
    """Return a packet-in's mean time in an M/D/1 queue, with its own service."""
    utilization = load_per_s / rate_per_s
    capped = min(utilization, _STEEPEST_UTILIZATION)
    idle = 1 - capped
    return 1000 / rate_per_s * (1 + capped / (2 * idle) + (utilization - capped) / (2 * idle * idle))


@kernel
def overload_degree(load_per_s: float, rate_per_s: float) -> float:
    excess = load_per_s / rate_per_s - 1
    return max(excess, _MIN_OVERLOAD_DEGREE) if excess > -TOLERANCE else 0.0


@inner_kernel
def count_packet_ins(
    graph: Graph, asking: Crossings, model: Model, sites: Indices, masters: Indices, per_s: Floats
) -> None:
    """A flow asks at its first switch, and wherever its route enters another domain."""
    for site in sites:
        per_s[site] = 0.0
    for node in range(len(masters) if model.flows_per_s else 0):
        share = asking.source_share[node]
        for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
            far = graph.ends_xor[graph.arc_link[arc]] ^ node
            share += asking.entering_share[arc] * (masters[far] != masters[node])
        per_s[masters[node]] += model.flows_per_s * share


@inner_kernel
def _added_per_s(
    graph: Graph, asking: Crossings, model: Model, masters: Indices, switch: int, site: int
) -> float:
    """Return the packet-ins that a site gains with a switch. Flows from there into its domain ask no more."""
    if not model.flows_per_s:
        return 0.0
    share = asking.source_share[switch]
    for arc in range(graph.first_arc[switch], graph.first_arc[switch + 1]):
        link = graph.arc_link[arc]
        far = graph.ends_xor[link] ^ switch
        if masters[far] != site:
            share += asking.entering_share[arc]
        else:
            for back in range(graph.first_arc[far], graph.first_arc[far + 1]):
                share -= asking.entering_share[back] * (graph.arc_link[back] == link)
    added_per_s: float = model.flows_per_s * share
    return added_per_s


@inner_kernel
def _excess(model: Model, site: int, load_mbps: float, load_per_s: float) -> float:
    over_mbps = load_mbps - model.controller_capacity_mbps
    degree = over_mbps / model.controller_capacity_mbps if over_mbps > TOLERANCE else 0.0
    return degree + overload_degree(load_per_s, model.rate_per_s[site])


@inner_kernel
def _count_loads(
    graph: Graph, asking: Crossings, model: Model, sites: Indices, clustering: Clustering
) -> float:
    """Fill the loads under the masters in `serving`, and return their total excess."""
    mbps, per_s = clustering.serving_mbps, clustering.serving_per_s
    count_packet_ins(graph, asking, model, sites, clustering.serving, per_s)
    for site in sites:
        mbps[site] = 0.0
    for switch, site in enumerate(clustering.serving):
        mbps[site] += graph.control_load_mbps[switch]
    excess = 0.0
    for site in sites:
        excess += _excess(model, site, mbps[site], per_s[site])
    return excess


@inner_kernel
def _take_nearest(trees: Trees, sites: Indices, failed: int, clustering: Clustering) -> None:
    for switch, master in enumerate(clustering.master):
        nearest = master
        for site in sites[: len(sites) * (master == failed)]:
            if site != failed and (
                nearest == failed or trees.cost[site, switch] < trees.cost[nearest, switch]
            ):
                nearest = site
        clustering.serving[switch] = nearest


@inner_kernel
def _take_with_room(
    graph: Graph,
    trees: Trees,
    model: Model,
    asking: Crossings,
    sites: Indices,
    failed: int,
    clustering: Clustering,
) -> None:
    """First fit decreasing: the heaviest switch goes first, to the nearest site that it overloads least."""
    serving, mbps, per_s = clustering.serving, clustering.serving_mbps, clustering.serving_per_s
    for switch, master in enumerate(clustering.master):
        serving[switch] = master
    for site in sites:
        mbps[site], per_s[site] = clustering.domain_mbps[site], clustering.domain_per_s[site]
    weights = graph.control_load_mbps if model.controller_capacity_mbps < np.inf else asking.source_share
    while True:
        heaviest = np.int64(-1)
        for switch in range(len(serving)):
            if serving[switch] == failed and (heaviest < 0 or weights[switch] > weights[heaviest]):
                heaviest = np.int64(switch)
        if heaviest < 0:
            return
        best, least, best_per_s, load_mbps = sites[0], np.inf, 0.0, graph.control_load_mbps[heaviest]
        for site in sites:
            if site != failed:
                added_per_s = _added_per_s(graph, asking, model, serving, int(heaviest), site)
                excess = _excess(model, site, mbps[site] + load_mbps, per_s[site] + added_per_s)
                if excess < least or (
                    excess == least and trees.cost[site, heaviest] < trees.cost[best, heaviest]
                ):
                    best, least, best_per_s = site, excess, added_per_s
        serving[heaviest] = best
        mbps[best] += load_mbps
        per_s[best] += best_per_s


@inner_kernel
def choose_backups(
    graph: Graph, trees: Trees, model: Model, asking: Crossings, sites: Indices, clustering: Clustering
) -> None:
    """Fill each switch's backup, and each site's greatest loads after one other fails. It takes two sites."""
    has_limit = model.flows_per_s > 0 or model.controller_capacity_mbps < np.inf
    for site in sites:
        clustering.failover_mbps[site] = clustering.failover_per_s[site] = 0.0
    for failed in sites:
        _take_nearest(trees, sites, failed, clustering)
        if has_limit:
            excess = _count_loads(graph, asking, model, sites, clustering)
            if excess:
                _take_with_room(graph, trees, model, asking, sites, failed, clustering)
                if _count_loads(graph, asking, model, sites, clustering) >= excess:
                    _take_nearest(trees, sites, failed, clustering)
                    _count_loads(graph, asking, model, sites, clustering)
            for site in sites:
                clustering.failover_mbps[site] = max(
                    clustering.failover_mbps[site], clustering.serving_mbps[site]
                )
                clustering.failover_per_s[site] = max(
                    clustering.failover_per_s[site], clustering.serving_per_s[site]
                )
        for switch, master in enumerate(clustering.master):
            if master == failed:
                clustering.backup[switch] = clustering.serving[switch]
