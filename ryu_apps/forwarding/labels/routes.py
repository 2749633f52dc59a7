"""The trees to all switches, under one version.

A version's routes never change, and a frame follows only its own version's rules. So no frame loops while
the routes change, in whatever order the switches are written. A version is a hash of its trees, so instances
agree on it without a word, and a new plan with the same routes keeps it.
"""

import zlib
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from ryu_apps.cluster.routes import Topology
from ryu_apps.forwarding.labels.address import VERSION_BITS, switch_ids
from ryu_apps.forwarding.labels.trees import Branch, Tree, tree_to

# So that no tick keeps packet-ins waiting for long. A tree's work is its switches and links.
_WORK_PER_TICK, _MIN_TREES_PER_TICK = 600, 2
_VERSIONS_KEPT = 16


@dataclass
class LabelRoutes:
    ids: dict[int, int] = field(default_factory=dict)  # By datapath id, as are the trees.
    trees: dict[int, Tree] = field(default_factory=dict)
    version: int = 0

    def branches(self, source: int, root: int) -> Iterator[tuple[int, Branch]]:
        """Yield each switch of the route but the last, with its place in the tree."""
        tree, node = self.trees.get(root, {}), source
        while branch := tree.get(node):
            yield node, branch
            node = branch.parent


class RouteBuilder:
    def __init__(self, topology: Topology) -> None:
        self.routes = LabelRoutes()  # The last that were finished.
        self._topology, self._next = topology, LabelRoutes()
        self._roots: list[int] = []
        self._digest = 0
        self._digests: deque[int] = deque(maxlen=_VERSIONS_KEPT)
        self._versions: dict[int, int] = {}

    @property
    def is_done(self) -> bool:
        return not self._roots

    def on_topology(self, topology: Topology) -> None:
        if topology.shape != self._topology.shape:
            self._topology, self._next = topology, LabelRoutes(switch_ids(topology.dpids))
            self._roots, self._digest = list(self._next.ids), 0

    def on_tick(self) -> None:
        if self.is_done:
            return
        work = len(self._next.ids) + len(self._topology.direct_links)
        for _ in range(min(len(self._roots), max(_MIN_TREES_PER_TICK, _WORK_PER_TICK // work))):
            root = self._roots.pop()
            tree = self._next.trees[root] = tree_to(root, self._topology)
            self._digest = zlib.crc32(repr((root, tree)).encode(), self._digest)
        if not self._roots and self._digest not in list(self._digests)[-1:]:
            self._next.version = self._version(self._digest)
            self.routes = self._next

    def _version(self, digest: int) -> int:
        """Other routes that had the same number may still be in use, and then it takes the next."""
        self._versions = {one: self._versions[one] for one in self._digests}
        self._digests.append(digest)
        if digest in self._versions:
            return self._versions[digest]
        version: int = digest % 2**VERSION_BITS
        while version in self._versions.values():
            version = (version + 1) % 2**VERSION_BITS
        self._versions[digest] = version
        return version
