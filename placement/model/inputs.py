"""Turn a network and settings into the arrays that the kernels read."""

import math
from collections.abc import Sequence

import networkx as nx
import numpy as np

from placement.kernels.arrays import Floats, Graph, Indices, Model, RouteSearch, Trees
from placement.kernels.paths import fill_hop_counts, fill_trees
from placement.network import DEFAULT_LINK_FAILURE, DEFAULT_NODE_FAILURE, Network
from placement.routes import route_cost
from placement.settings import Settings

_DIAMETER_SHARE = 0.4
_UTILIZATION_CEILING = 0.8
# Scaled to its own range, a difference of one point in utilization would be worth a long detour.
_MIN_UTILIZATION_SPAN = 0.1

_PAPER_CAPACITY_MBPS = (1000, 2000)
_PAPER_LOAD_MBPS = (100, 200)
_PAPER_FLOW_SHARE = 0.9
_PAPER_RELIABILITY = 0.98


def build_inputs(
    network: Network, settings: Settings, k: int, routing_delays_ms: Sequence[float] = ()
) -> tuple[Graph, Trees, Model]:
    """If given, `routing_delays_ms` choose the routes, which still take the links' own delays."""
    graph, count = _graph(network), len(network.nodes)
    if routing_delays_ms:
        graph = graph._replace(route_cost=np.array(list(map(route_cost, routing_delays_ms)), np.int64))
    flow_weight = _flow_weights(network)
    if settings.preset == "paper":
        random = np.random.default_rng(settings.seed)
        graph = graph._replace(
            capacity_mbps=random.uniform(*_PAPER_CAPACITY_MBPS, len(network.links)),
            control_load_mbps=random.uniform(*_PAPER_LOAD_MBPS, count),
            background_mbps=np.zeros(len(network.links)),
            shareable=np.zeros_like(graph.shareable),
        )
        drawn = random.permutation(count * count) < round(_PAPER_FLOW_SHARE * count * count)
        flow_weight = drawn.reshape(count, count).astype(float)
    trees = _trees(graph)
    model = Model(
        flow_share=flow_weight / flow_weight.sum(),
        weights=np.array(settings.weights.values),
        min_spans=np.array([0, 0, 0 if settings.preset == "paper" else _MIN_UTILIZATION_SPAN], float),
        limits=_limits(graph, trees, settings, k),
        nearest=settings.assign == "nearest",
        baseline=settings.flow_model == "baseline",
        printed_reliability=settings.preset == "paper",
        hop_ms=float(settings.hop_ms),
        request_ms=float(settings.request_ms),
        controller_capacity_mbps=float(settings.controller_capacity_mbps or math.inf),
        controller_failures=min(int(settings.controller_failures), k),
    )
    return graph, trees, model


def _graph(network: Network) -> Graph:
    nodes, links = network.nodes, network.links
    ends = np.array([(network.index(link.a), network.index(link.b)) for link in links], np.int32).reshape(
        -1, 2
    )
    # No path can avoid a bridge. Were it blocked, a switch behind one would have a single candidate.
    bridges = {tuple(sorted(ends)) for ends in nx.bridges(nx.Graph((link.a, link.b) for link in links))}
    arcs = np.argsort(ends.ravel(), kind="stable")
    return Graph(
        first_arc=np.searchsorted(ends.ravel()[arcs], np.arange(len(nodes) + 1)).astype(np.int32),
        arc_link=(arcs // 2).astype(np.int32),
        ends_xor=ends[:, 0] ^ ends[:, 1],
        shareable=np.array([(link.a, link.b) in bridges for link in links], np.int32),
        route_cost=np.array([route_cost(link.delay_ms) for link in links], np.int64),
        delay_ms=np.array([link.delay_ms for link in links], float),
        capacity_mbps=np.array([link.capacity_mbps for link in links], float),
        background_mbps=np.array([link.background_mbps for link in links], float),
        link_failure=np.array([link.failure_probability for link in links], float),
        control_load_mbps=np.array([node.control_load_mbps for node in nodes], float),
        node_failure=np.array([node.failure_probability for node in nodes], float),
    )


def _flow_weights(network: Network) -> Floats:
    shape = (len(network.nodes),) * 2
    if network.demands is None:
        return np.ones(shape)
    weights = np.zeros(shape)
    for (source, destination), weight in network.demands.items():
        weights[network.index(source), network.index(destination)] = weight
    return weights


def _trees(graph: Graph) -> Trees:
    shape = (len(graph.node_failure),) * 2
    trees = Trees(*(np.zeros(shape, kind) for kind in (np.int32, np.int32, np.int64, float, np.int32)))
    fill_trees(graph, RouteSearch.on(graph), trees)
    return trees


def hop_counts(graph: Graph) -> Indices:
    """Return the fewest links between each two nodes.

    On 500 nodes our kernel takes 7 ms, and SciPy's `shortest_path` takes 30 ms.
    """
    count = len(graph.node_failure)
    hops = np.full((count, count), -1, np.int32)
    fill_hop_counts(graph, np.empty(count, np.int32), hops)
    return hops


def _limits(graph: Graph, trees: Trees, settings: Settings, k: int) -> Floats:
    given = settings.limits
    if not isinstance(given.hops, str):
        hops = given.hops
    elif "default" in (given.hops, given.reliability):
        hops = _DIAMETER_SHARE * int(hop_counts(graph).max())
    else:
        hops = math.nan
    at_hop_limit = (1 - DEFAULT_NODE_FAILURE) ** (hops + 1) * (1 - DEFAULT_LINK_FAILURE) ** hops
    defaults = {
        "delay_ms": _DIAMETER_SHARE * trees.delay_ms.max(),
        "hops": hops,
        "utilization": _UTILIZATION_CEILING * (1 - k / len(graph.node_failure)),
        "reliability": _PAPER_RELIABILITY if settings.preset == "paper" else at_hop_limit,
    }
    words = [
        {"default": defaults[name], "off": math.nan}.get(limit, limit) for name, limit in vars(given).items()
    ]
    return np.array(words, float)
