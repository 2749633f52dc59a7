"""The arrays that kernels share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Costs = NDArray[np.int64]

# Columns of a path's metrics, and of the limits on them.
DELAY, HOPS, UTILIZATION, RELIABILITY = range(4)

UNREACHED = np.iinfo(np.int64).max

# Differences below this are rounding, not a reason to prefer one candidate or to call a limit broken.
TOLERANCE = 1e-9


class Graph(NamedTuple):
    first_arc: Indices  # a node's arcs are first_arc[node] up to first_arc[node + 1]
    arc_link: Indices
    ends_xor: Indices  # a link's far end is ends_xor[link] ^ its near end
    shareable: Indices  # 1 for a link that candidate paths may have in common
    route_cost: Costs
    delay_ms: Floats
    capacity_mbps: Floats
    background_mbps: Floats
    link_failure: Floats
    control_load_mbps: Floats
    node_failure: Floats


class Trees(NamedTuple):
    """Least-delay trees, a row for each source."""

    order: Indices  # nodes, each after its parent
    parent_link: Indices
    cost: Costs
    delay_ms: Floats
    first_link: Indices  # of each route, with a row for each destination instead


class Model(NamedTuple):
    flow_share: Floats  # by source and destination; sums to 1. If all flows weigh alike, one row serves.
    weights: Floats  # of delay, hops and utilization
    min_spans: Floats  # a criterion's range among the candidates counts as at least this
    limits: Floats  # NaN where a limit is off
    nearest: bool
    baseline: bool  # no packet waits for a rule that it has not asked for
    ingress: bool  # only the first switch of a flow asks
    printed_reliability: bool
    hop_ms: float
    request_ms: float
    controller_capacity_mbps: float  # infinite where there is none
    controller_failures: int
    flows_per_s: float  # 0 where no controller queues
    rate_per_s: Floats  # of packet-ins, by site; infinite where there is none
    site_cost: Floats
    backups_must_fit: bool


class Crossings(NamedTuple):
    """Shares of all flows. They depend on the routes alone, and not on the placement."""

    route_ms: float  # the mean time along the route, without packet-ins
    source_share: Floats  # by node
    entering_share: Floats  # by arc: flows that come from its far end, and ask if the master changes


class RouteSearch(NamedTuple):
    """Scratch space for one search for least-cost routes, and its result."""

    order: Indices
    parent_link: Indices
    cost: Costs
    reached: Indices  # how many nodes the last search reached, and then those nodes
    blocked: Indices  # by link
    heap_estimate: Costs
    heap_node: Indices

    @classmethod
    def on(cls, graph: Graph) -> "RouteSearch":
        nodes, arcs = len(graph.node_failure), len(graph.arc_link)
        return cls(
            order=np.empty(nodes, np.int32),
            parent_link=np.full(nodes, -1, np.int32),
            cost=np.full(nodes, UNREACHED, np.int64),
            reached=np.zeros(nodes + 2, np.int32),
            blocked=np.zeros(len(graph.delay_ms), np.int32),
            heap_estimate=np.empty(arcs + 2, np.int64),
            heap_node=np.empty(arcs + 2, np.int32),
        )


class PathStore(NamedTuple):
    """Paths, each stored as its length and then its links, from the master's site to the switch.

    A pair's candidates lie one after another and end with -1. They are found when first needed.
    """

    first: Indices  # by site and switch: where the candidates start, or 0
    cells: Indices
    used: Indices  # one number: how many cells are taken
    search: RouteSearch


class Clustering(NamedTuple):
    master: Indices
    path_at: Indices  # where in the store each switch's control path starts
    criteria: Floats  # a row for each switch's path
    domain_mbps: Floats  # by site
    domain_per_s: Floats  # packet-ins, by site
    backup: Indices
    failover_mbps: Floats  # by site: its greatest load after one other controller has failed
    failover_per_s: Floats
    # The rest is scratch space.
    serving: Indices
    serving_mbps: Floats
    serving_per_s: Floats
    link_mbps: Floats
    candidate_criteria: Floats
    candidate_scores: Floats
    candidates: Indices

    @classmethod
    def on(cls, graph: Graph) -> "Clustering":
        nodes = len(graph.node_failure)
        return cls(
            master=np.empty(nodes, np.int32),
            path_at=np.empty(nodes, np.int32),
            criteria=np.empty((nodes, 4)),
            domain_mbps=np.empty(nodes),
            domain_per_s=np.zeros(nodes),
            backup=np.empty(nodes, np.int32),
            failover_mbps=np.empty(nodes),
            failover_per_s=np.empty(nodes),
            serving=np.empty(nodes, np.int32),
            serving_mbps=np.empty(nodes),
            serving_per_s=np.empty(nodes),
            link_mbps=np.empty(len(graph.delay_ms)),
            candidate_criteria=np.empty((nodes, 3)),
            candidate_scores=np.empty(nodes),
            candidates=np.empty(nodes, np.int32),
        )
