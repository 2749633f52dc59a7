"""Least-delay routes by name, for callers that need a few and shouldn't load the compiled kernels."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

# It takes this many zero-delay links on one route to add up to a nanosecond.
_COST_PER_NS = 8192


def route_cost(delay_ms: float) -> int:
    """Return a link's cost for choosing routes.

    Whole numbers make 0.1 + 0.2 tie with 0.3. A zero-delay link costs 1, so that ties form no loop.
    """
    return max(1, round(delay_ms * 1e6) * _COST_PER_NS)


class Routes:
    """Where routes tie, each node is entered from the neighbour whose name sorts first.

    So every subpath of a route is itself a route, and domains that each see part of a flow agree on it.
    """

    def __init__(self, links: Iterable[tuple[str, str, float]]) -> None:
        import networkx as nx

        self._graph = nx.Graph()
        self._graph.add_edges_from(
            (a, b, {"weight": route_cost(delay_ms), "delay_ms": delay_ms}) for a, b, delay_ms in links
        )
        self._parents: dict[str, dict[str, str]] = {}
        self._delays_ms: dict[str, dict[str, float]] = {}

    def parents(self, source: str) -> dict[str, str]:
        """Return, for every other node that `source` reaches, the node before it on the route."""
        if source not in self._parents:
            import networkx as nx

            self._graph.add_node(source)
            before, costs = nx.dijkstra_predecessor_and_distance(self._graph, source)
            nearest_first = sorted(costs, key=costs.get)
            self._parents[source] = {node: min(before[node]) for node in nearest_first if before[node]}
        return self._parents[source]

    def delays_ms(self, source: str) -> dict[str, float]:
        """Return the delay of the route to every node that `source` reaches."""
        if source not in self._delays_ms:
            delays_ms = {source: 0.0}
            for node, parent in self.parents(source).items():
                delays_ms[node] = delays_ms[parent] + self._graph.edges[parent, node]["delay_ms"]
            self._delays_ms[source] = delays_ms
        return self._delays_ms[source]

    def between(self, source: str, destination: str) -> tuple[str, ...]:
        """Return the route with both its ends, or nothing if there is none."""
        parents = self.parents(source)
        route = [destination]
        while route[-1] in parents:
            route.append(parents[route[-1]])
        return tuple(reversed(route)) if route[-1] == source else ()

    def towards(self, switch: str, site: str) -> tuple[str, ...]:
        """Return the switch's path on the site's own tree, which is the one that bootstrap rules follow."""
        return self.between(site, switch)[::-1]

    def delay_ms(self, path: Sequence[str]) -> float:
        return float(sum(self._graph.edges[step]["delay_ms"] for step in pairwise(path)))
