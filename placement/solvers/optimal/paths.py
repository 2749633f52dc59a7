"""List the control paths that meet the limits on delay, hops and reliability, cheapest first."""

import heapq
import math
from functools import cache
from typing import NamedTuple

import networkx as nx
import numpy as np

from placement.kernels.arrays import DELAY, HOPS, RELIABILITY, TOLERANCE, Floats, Indices
from placement.model.evaluator import Evaluator
from placement.solvers.effort import Effort

# A search gives up after this many steps for each path asked for, beyond one for each node.
_STEPS_PER_PATH = 200
_STEP_NS, _DIJKSTRA_NS_PER_LINK = 8e3, 2e3


# An estimate of the whole cost, the cost left, the nodes, the links, the cost so far, and the limited sums.
_Partial = tuple[float, float, tuple[int, ...], tuple[int, ...], float, list[float]]


class Column(NamedTuple):
    """A choice for one switch. Without `links` it stands for all unlisted paths, and `cost` bounds theirs."""

    site: int
    cost: float
    links: tuple[int, ...] | None  # from the site to the switch


class _Sum:
    """A sum over a path's links and nodes. Each link carries half of each of its ends."""

    def __init__(self, graph: nx.Graph, ends: Indices, by_link: Floats, by_node: Floats, most: float) -> None:
        self.by_link: list[float] = (by_link + by_node[ends].sum(axis=1) / 2).tolist()
        self.half: list[float] = (by_node / 2).tolist()
        self.most, self._graph = most, graph
        self.least_to = cache(self._least_to)

    def _least_to(self, site: int) -> list[float]:
        least = nx.single_source_dijkstra_path_length(
            self._graph, site, weight=lambda a, b, edge: self.by_link[edge["link"]]
        )
        return [least[node] + self.half[site] for node in range(len(least))]


class PathLists:
    """A path's cost is what it adds to `objective`: hops, failure probability, −log reliability, or delay."""

    def __init__(self, evaluator: Evaluator, objective: str) -> None:
        graph, model, network = evaluator.graph, evaluator.model, evaluator.network
        self.ends = [(network.index(link.a), network.index(link.b)) for link in network.links]
        self._graph = nx.Graph((a, b, {"link": link}) for link, (a, b) in enumerate(self.ends))
        self._graph.add_nodes_from(range(evaluator.node_count))
        self.arcs = [
            [(far, edge["link"]) for far, edge in self._graph[node].items()]
            for node in range(evaluator.node_count)
        ]

        def total(by_link: Floats, by_node: Floats | None = None, most: float = math.inf) -> _Sum:
            by_node = np.zeros(evaluator.node_count) if by_node is None else by_node
            return _Sum(self._graph, np.array(self.ends, np.int32).reshape(-1, 2), by_link, by_node, most)

        def risk(failure: Floats) -> Floats:
            return -np.log(np.maximum(1 - failure, 1e-300))

        limits, floor = model.limits + TOLERANCE, model.limits[RELIABILITY] - TOLERANCE
        delay = total(graph.delay_ms, most=limits[DELAY])
        hops = total(np.ones(len(self.ends)), most=limits[HOPS])
        in_series = floor > 0 and not model.printed_reliability
        risks = total(
            risk(graph.link_failure), risk(graph.node_failure), -math.log(floor) if in_series else math.nan
        )
        self._limited = [each for each in (delay, hops, risks) if not math.isnan(each.most)]
        self._cost = {
            "flow_setup_ms": total(graph.delay_ms + model.hop_ms) if model.hop_ms else delay,
            "max_hops": hops,
            "min_reliability": risks,
            "path_loss": total(graph.link_failure, graph.node_failure),
        }.get(objective, delay)
        self._printed_floor = floor if model.printed_reliability else math.nan
        self._failures = graph.node_failure.tolist(), graph.link_failure.tolist()
        self._known: dict[tuple[int, int, int], list[Column]] = {}
        self._sites_seen: set[int] = set()

    def cost(self, switch: int, site: int, links: tuple[int, ...]) -> float:
        cost = self._cost
        return cost.half[switch] + cost.half[site] + sum(map(cost.by_link.__getitem__, links))

    def columns(self, switch: int, site: int, count: int, effort: Effort) -> list[Column]:
        """Return up to `count` paths, and then a column for the others if there may be any."""
        if (switch, site, count) not in self._known and effort.must_stop():
            return [Column(site, 0.0, None)]
        if site not in self._sites_seen:
            self._sites_seen.add(site)
            effort.spend(_DIJKSTRA_NS_PER_LINK * len(self.ends) * (1 + len(self._limited)))
        if (switch, site, count) not in self._known:
            self._known[switch, site, count] = self._search(switch, site, count, effort)
        return self._known[switch, site, count]

    def _search(self, switch: int, site: int, count: int, effort: Effort) -> list[Column]:
        """Extend loop-free paths best first (A*), while each limit can still be met."""
        cost, cost_left = self._cost, self._cost.least_to(site)
        limited = [(each.by_link, each.least_to(site), each.most) for each in self._limited]
        used = [each.half[switch] for each in self._limited]
        if any(so_far + left[switch] > most for so_far, (_, left, most) in zip(used, limited, strict=True)):
            return []
        # Of equal estimates the nearest to the site goes first, so that ties aren't all explored together.
        heap: list[_Partial] = [(0.0, 0.0, (switch,), (), cost.half[switch], used)]
        found: list[Column] = []
        steps, digits = 0, 10 - math.floor(math.log10(cost_left[switch] or max(cost_left) or 1))
        while heap and len(found) < count and steps < len(self.arcs) + _STEPS_PER_PATH * count:
            steps += 1
            _, _, nodes, links, spent, used = heapq.heappop(heap)
            if nodes[-1] == site:
                if not self._is_below_printed_floor(nodes, links):
                    found.append(Column(site, spent + cost.half[site], links))
                continue
            for far, link in self.arcs[nodes[-1]]:
                if far in nodes:
                    continue
                then = []
                for so_far, (by_link, left, most) in zip(used, limited, strict=True):
                    then.append(so_far + by_link[link])
                    if then[-1] + left[far] > most:
                        break
                else:
                    paid = spent + cost.by_link[link]
                    estimate = round(paid + cost_left[far], digits)
                    heapq.heappush(
                        heap, (estimate, cost_left[far], (*nodes, far), (link, *links), paid, then)
                    )
        effort.spend(_STEP_NS * steps * max(1, len(self.ends) / len(self.arcs) / 3))
        return [*found, Column(site, heap[0][0], None)] if heap else found

    def _is_below_printed_floor(self, nodes: tuple[int, ...], links: tuple[int, ...]) -> bool:
        by_node, by_link = self._failures
        all_fail = math.prod(by_node[node] for node in nodes) * math.prod(by_link[link] for link in links)
        return bool(1 - all_fail < self._printed_floor)
