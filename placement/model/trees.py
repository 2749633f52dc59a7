"""Least-delay trees and hop counts, for networks whose n² tables take gigabytes."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from placement.errors import InputError
from placement.kernels.arrays import UNREACHED, Graph, Indices, RouteSearch, Trees
from placement.kernels.paths import fill_hop_counts, fill_trees
from placement.model.memory import require_memory

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_KINDS = np.int32, np.int32, np.int64, np.float64, np.int32
_SOURCES_AT_ONCE = 128


def build_trees(graph: Graph, map_blocks: Mapper = map) -> Trees:
    """`map_blocks` may be a thread pool's `map`."""
    count = len(graph.node_failure)
    # A* adds the costs of two routes.
    if 2 * sum(sorted(graph.route_cost.tolist())[-count:]) >= UNREACHED:
        raise InputError("The links' delays add up to more than six days. Check their unit.")
    require_memory(count, count**2 * sum(np.dtype(kind).itemsize for kind in _KINDS))
    trees = Trees(*(np.empty((count, count), kind) for kind in _KINDS))

    def fill(first: int) -> None:
        first_links = np.zeros((min(_SOURCES_AT_ONCE, count - first), count), np.int32)
        fill_trees(graph, RouteSearch.on(graph), trees, first, np.zeros(count, np.int64), first_links)
        trees.first_link[:, first : first + len(first_links)] = first_links.T

    list(map_blocks(fill, range(0, count, _SOURCES_AT_ONCE)))
    return trees


def hop_counts(graph: Graph, sources: Indices | None = None) -> Indices:
    """Return the fewest links from each source, or from every node, to each node.

    On 500 nodes our kernel takes 7 ms, and SciPy's `shortest_path` takes 30 ms.
    """
    count = len(graph.node_failure)
    sources = np.arange(count, dtype=np.int32) if sources is None else sources
    hops = np.full((len(sources), count), -1, np.int32)
    fill_hop_counts(graph, sources, np.empty(count, np.int32), hops)
    return hops


def hop_diameter(graph: Graph) -> int:
    """Search only from the nodes whose eccentricity may still exceed the greatest so far."""
    count = len(graph.node_failure)
    ceilings, diameter = np.full(count, count), 0
    while len(sources := np.flatnonzero(ceilings > diameter)[:16].astype(np.int32)):
        hops = hop_counts(graph, sources)
        eccentricities = hops.max(axis=1, keepdims=True)
        diameter = max(diameter, int(eccentricities.max()))
        ceilings = np.minimum(ceilings, (hops + eccentricities).min(axis=0))
    return diameter
