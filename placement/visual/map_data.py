"""What every map of one network shares: positions, and the loads that the engine uses."""

from functools import cached_property
from itertools import pairwise

from placement.model.inputs import build_graph
from placement.network import Network
from placement.results import Solution
from placement.settings import Settings
from placement.visual.positions import map_positions


class MapData:
    """Lists of values are in the order of the network's links, or of its nodes."""

    def __init__(self, network: Network, settings: Settings) -> None:
        self.network, self.settings = network, settings
        # The engine's own values, since a preset replaces the network's.
        graph = build_graph(network, settings)
        self.capacities_mbps: list[float] = graph.capacity_mbps.tolist()
        self.background_mbps: list[float] = graph.background_mbps.tolist()
        self.control_loads_mbps: list[float] = graph.control_load_mbps.tolist()
        self._link_numbers = {frozenset((link.a, link.b)): at for at, link in enumerate(network.links)}

    @cached_property
    def positions(self) -> dict[str, tuple[float, float]]:
        links = ((link.a, link.b, link.delay_ms) for link in self.network.links)
        return map_positions(self.network.nodes, links)

    def links_along(self, path: tuple[str, ...]) -> list[int]:
        return [self._link_numbers[frozenset(step)] for step in pairwise(path)]

    def utilizations(self, solution: Solution) -> list[float]:
        """Return each link's background and control load over its capacity."""
        loads_mbps = list(self.background_mbps)
        for switch, load_mbps in zip(self.network.names, self.control_loads_mbps, strict=True):
            for link in self.links_along(solution.control_paths[switch]):
                loads_mbps[link] += load_mbps
        return [load / capacity for load, capacity in zip(loads_mbps, self.capacities_mbps, strict=True)]
