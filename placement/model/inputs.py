"""Turn a network and settings into the arrays that the kernels read."""

import math
from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from placement.errors import InputError
from placement.kernels.arrays import UTILIZATION, Floats, Graph, Model, Trees
from placement.model.trees import Mapper, build_trees, hop_diameter
from placement.network import DEFAULT_LINK_FAILURE, DEFAULT_NODE_FAILURE, Network, has_assumed_failures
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
    network: Network,
    settings: Settings,
    k: int,
    routing_delays_ms: Sequence[float] = (),
    map_blocks: Mapper = map,
) -> tuple[Graph, Trees, Model]:
    """If given, `routing_delays_ms` choose the routes, which still take the links' own delays."""
    graph, count = build_graph(network, settings), len(network.nodes)
    if routing_delays_ms:
        graph = graph._replace(route_cost=np.array(list(map(route_cost, routing_delays_ms)), np.int64))
    trees = build_trees(graph, map_blocks)
    if settings.preset == "paper":
        random = _paper_draws(network, settings)[0]
        drawn = random.permutation(count * count) < round(_PAPER_FLOW_SHARE * count * count)
        flow_share = drawn.reshape(count, count) / drawn.sum()
    else:
        flow_share = flow_shares(network)
    return graph, trees, build_model(network, graph, trees, flow_share, settings, k)


def build_graph(network: Network, settings: Settings) -> Graph:
    graph = _graph(network)
    if settings.control_load_mbps is not None:
        return graph._replace(
            control_load_mbps=np.full(len(network.nodes), float(settings.control_load_mbps))
        )
    if settings.preset != "paper":
        return graph
    _, capacity_mbps, load_mbps = _paper_draws(network, settings)
    return graph._replace(
        capacity_mbps=capacity_mbps,
        control_load_mbps=load_mbps,
        background_mbps=np.zeros(len(network.links)),
        shareable=np.zeros_like(graph.shareable),
    )


def build_model(
    network: Network, graph: Graph, trees: Trees, flow_share: Floats, settings: Settings, k: int
) -> Model:
    """The kernels cluster by BWM under optimal assignment too, which gives its search a start."""
    default_rate = settings.controller_packet_ins_per_s
    if default_rate and not settings.flows_per_s:
        raise InputError("A controller's rate needs a load. Give the network's new flows with --flows-per-s.")
    rates = [node.controller_packet_ins_per_s or default_rate or math.inf for node in network.nodes]
    costs = [1 if node.controller_cost is None else node.controller_cost for node in network.nodes]
    model = Model(
        flow_share=flow_share,
        weights=np.array(settings.weights.values),
        min_spans=np.array([0, 0, 0 if settings.preset == "paper" else _MIN_UTILIZATION_SPAN], float),
        limits=_limits(network, graph, trees, settings),
        nearest=settings.rule.is_nearest,
        baseline=settings.flow_model == "baseline" or settings.setup == "ingress",
        ingress=settings.setup == "ingress",
        printed_reliability=settings.preset == "paper",
        hop_ms=float(settings.hop_ms),
        request_ms=float(settings.request_ms),
        controller_capacity_mbps=float(settings.controller_capacity_mbps or math.inf),
        controller_failures=0,
        flows_per_s=float(settings.flows_per_s or 0) if min(rates) < math.inf else 0.0,
        rate_per_s=np.array(rates, float),
        site_cost=np.array(costs, float),
        backups_must_fit=bool(settings.backups_must_fit),
    )
    return model_with_k(model, settings, len(graph.node_failure), k)


def model_with_k(model: Model, settings: Settings, node_count: int, k: int) -> Model:
    """Set the parts of a model that depend on the number of controllers."""
    limits = model.limits.copy()
    if settings.limits.utilization == "default":
        limits[UTILIZATION] = _UTILIZATION_CEILING * (1 - k / node_count)
    return model._replace(limits=limits, controller_failures=min(int(settings.controller_failures), k))


def _paper_draws(network: Network, settings: Settings) -> tuple[np.random.Generator, Floats, Floats]:
    """Return the generator, and the capacities and loads that it drew. The flows are drawn next."""
    random = np.random.default_rng(settings.seed)
    capacity_mbps = random.uniform(*_PAPER_CAPACITY_MBPS, len(network.links))
    return random, capacity_mbps, random.uniform(*_PAPER_LOAD_MBPS, len(network.nodes))


def _graph(network: Network) -> Graph:
    nodes, links = network.nodes, network.links
    ends = np.array([(network.index(link.a), network.index(link.b)) for link in links], np.int32).reshape(
        -1, 2
    )
    # No path can avoid a bridge. Were it blocked, a switch behind one would have a single candidate.
    kept = (links[at] for at in _two_forests(ends, len(nodes)))
    bridges = {tuple(sorted(ends)) for ends in nx.bridges(nx.Graph((link.a, link.b) for link in kept))}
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


def _two_forests(ends: NDArray[np.int32], count: int) -> Iterator[int]:
    """Yield the links of a spanning forest, and of one of the other links. They have the same bridges."""
    forests = nx.utils.UnionFind(range(count)), nx.utils.UnionFind(range(count))
    for link, (a, b) in enumerate(ends.tolist()):
        for parts in forests:
            if parts[a] != parts[b]:
                parts.union(a, b)
                yield link
                break


def flow_shares(network: Network) -> Floats:
    count = len(network.nodes)
    if network.demands is None:
        return np.full((1, count), 1 / count**2)
    weights = np.full((count, count), float(network.base_demand))
    for (source, destination), weight in network.demands.items():
        weights[network.index(source), network.index(destination)] += weight
    weights /= weights.sum()
    return weights


def _limits(network: Network, graph: Graph, trees: Trees, settings: Settings) -> Floats:
    given = settings.limits
    if not isinstance(given.hops, str):
        hops = given.hops
    elif "default" in (given.hops, given.reliability):
        # Below one link, no switch could reach a controller at another node.
        hops = max(1, _DIAMETER_SHARE * hop_diameter(graph))
    else:
        hops = math.nan
    at_hop_limit = (1 - DEFAULT_NODE_FAILURE) ** (hops + 1) * (1 - DEFAULT_LINK_FAILURE) ** hops
    if given.hops == "off" and has_assumed_failures(network):
        at_hop_limit = math.nan  # On our own probabilities, it would only bring the hop limit back.
    defaults = {
        "delay_ms": _DIAMETER_SHARE * trees.delay_ms.max() if given.delay_ms == "default" else math.nan,
        "hops": hops,
        "utilization": math.nan,  # It depends on k.
        "reliability": _PAPER_RELIABILITY if settings.preset == "paper" else at_hop_limit,
    }
    words = [
        {"default": defaults[name], "off": math.nan}.get(limit, limit) for name, limit in vars(given).items()
    ]
    return np.array(words, float)
