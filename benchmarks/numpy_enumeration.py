"""The exact solver's baseline: the front under nearest assignment, from batches in NumPy. Arguments: SRC K.

It uses the O(links) form of flow setup time in float32, and none of the engine.
"""

import json
import math
import sys
from itertools import chain, combinations, islice, pairwise, product
from typing import Any

import networkx as nx
import numpy as np

from placement import Network, load_network

BATCH = 4096


def flow_tables(network: Network) -> tuple[Any, Any, Any]:
    """Return delays and shares of flows by pair, and the shares that cross each directed link."""
    count, index = len(network.nodes), network.index
    graph = nx.Graph([(index(link.a), index(link.b), {"weight": link.delay_ms}) for link in network.links])
    demands = network.demands or dict.fromkeys(product(network.names, network.names), 1.0)
    delay_ms, share, crossing = np.zeros((3, count, count))
    for (source, destination), weight in demands.items():
        share[index(source), index(destination)] = weight
    share /= share.sum()
    for start, (lengths, routes) in nx.all_pairs_dijkstra(graph):
        for end, route in routes.items():
            delay_ms[start, end] = lengths[end]
            for step in pairwise(route):
                crossing[step] += share[start, end]
    return delay_ms, share, crossing


def front(network: Network, k: int) -> Any:
    delay_ms, share, crossing = flow_tables(network)
    route_ms, (tails, heads) = float((delay_ms * share).sum()), crossing.nonzero()
    delay_ms, starting, entering = (
        table.astype(np.float32) for table in (delay_ms, share.sum(axis=1), crossing[tails, heads])
    )
    remaining = combinations(range(len(delay_ms)), k)
    best: Any = np.empty((0, 2), np.float32)
    for _ in range(0, math.comb(len(delay_ms), k), BATCH):
        sites = np.fromiter(chain.from_iterable(islice(remaining, BATCH)), np.intp).reshape(-1, k).T
        to_sites_ms = delay_ms[sites]
        master, latency_ms = to_sites_ms.argmin(axis=0), to_sites_ms.min(axis=0)
        crossing_ms = (latency_ms[:, heads] * (master[:, tails] != master[:, heads])) @ entering
        setup_ms = route_ms + 2 * (latency_ms @ starting + crossing_ms)
        spread_ms = np.max([delay_ms[one, other] for one, other in combinations(sites, 2)], axis=0)
        best = np.vstack([best, np.column_stack([setup_ms, spread_ms])])
        best = best[np.argsort(best[:, 0])]
        best = best[np.append(True, best[1:, 1] < np.minimum.accumulate(best[:-1, 1]))]
    return best


if __name__ == "__main__":
    print(json.dumps(front(load_network(sys.argv[1]), int(sys.argv[2])).tolist()))
