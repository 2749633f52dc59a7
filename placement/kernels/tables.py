"""The arrays that kernels share."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int32]
Costs = NDArray[np.int64]

# Columns of a path's figures, and of the limits on them.
DELAY, HOPS, UTILIZATION, RELIABILITY = range(4)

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


class Model(NamedTuple):
    flow_share: Floats  # by source and destination; sums to 1
    weights: Floats  # of delay, hops and utilization
    least_spans: Floats  # a criterion's range among the candidates counts as at least this
    limits: Floats  # NaN where a limit is off
    nearest: bool
    baseline: bool
    printed_reliability: bool
    hop_ms: float
    request_ms: float


class PathStore(NamedTuple):
    """Paths, each stored as its length and then its links, from the master's site to the switch.

    A pair's candidates lie one after another and end with -1. They are found when first needed.
    """

    first: Indices  # by switch and site: where the candidates start, or -1
    cells: Indices
    used: Indices  # one number: how many cells are taken


class Clustering(NamedTuple):
    master: Indices
    path_at: Indices  # where in the store each switch's control path starts
    figures: Floats  # a row for each switch's path
