"""Check masters and control paths that were chosen outside the kernels, and turn their names into indices."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from operator import xor

import numpy as np

from placement.errors import InputError, shown
from placement.kernels.arrays import Graph, Indices, Trees
from placement.network import Network

# For each switch, its master's site or its control path.
ControlPaths = Mapping[str, str | Sequence[str]]
# For each switch, its master and the links from that site to the switch.
Assignment = Sequence[tuple[int, tuple[int, ...]]]

_CACHED_PATHS = 1 << 16


class PathNames:
    """Converts in both directions. Placements share most of their paths, so each is converted once."""

    def __init__(self, network: Network, graph: Graph, trees: Trees) -> None:
        self._network, self._trees = network, trees
        self._ends_xor: list[int] = graph.ends_xor.tolist()
        self._links = lru_cache(_CACHED_PATHS)(self._find_links)
        self.nodes = lru_cache(_CACHED_PATHS)(self._find_nodes)

    def parse(self, sites: Indices, given: ControlPaths, *, sites_too: bool = True) -> Assignment:
        """A master alone stands for the least-delay path. Without `sites_too`, a site may be left out."""
        network, assignment = self._network, []
        if not isinstance(given, Mapping):
            raise InputError(f"Give a mapping from each switch to its site or path, not {shown(given)}.")
        site_of = {network.names[site]: site for site in sites.tolist()}
        for name in given.keys() - set(network.names):
            network.index(name)
        for name in network.names:
            path = given.get(name, name if name in site_of and not sites_too else ())
            if isinstance(path, str):
                master = path
                if master not in site_of:
                    raise InputError(f"The master of {name} is {shown(master)}, which is not a site.")
            else:
                path = tuple(path) if isinstance(path, Sequence | np.ndarray) else (path,)
                if not all(isinstance(step, str) for step in path):
                    raise InputError(f"The site or control path of {name} must be given by node names.")
                if not path or path[0] != name or path[-1] not in site_of or len(set(path)) < len(path):
                    raise InputError(f"{name} needs a control path, without a loop, from itself to a site.")
                master = path[-1]
            if name in site_of and master != name:
                raise InputError(f"{name} is a site, so its control path must be itself alone.")
            assignment.append((site_of[master], self._links(name, path)))
        return assignment

    @cached_property
    def _link_between(self) -> dict[frozenset[str], int]:
        return {frozenset((link.a, link.b)): index for index, link in enumerate(self._network.links)}

    def _find_links(self, switch: str, path: str | tuple[str, ...]) -> tuple[int, ...]:
        links = []
        if isinstance(path, str):
            node, site = self._network.index(switch), self._network.index(path)
            while node != site:
                links.append(int(self._trees.parent_link[site, node]))
                node ^= self._ends_xor[links[-1]]
        else:
            for step in pairwise(path):
                if frozenset(step) not in self._link_between:
                    raise InputError(f"The control path of {switch} needs a link {step[0]} – {step[1]}.")
                links.append(self._link_between[frozenset(step)])
        return tuple(reversed(links))

    def _find_nodes(self, master: int, links: bytes) -> tuple[str, ...]:
        steps = (self._ends_xor[link] for link in np.frombuffer(links, np.int32).tolist())
        return tuple(self._network.names[node] for node in accumulate(steps, xor, initial=master))[::-1]
