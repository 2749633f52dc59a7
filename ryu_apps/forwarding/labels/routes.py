"""The trees to all switches, under one version.

A version's routes never change, and a frame follows only its own version's rules. So no frame loops while
the routes change, in whatever order the switches are written. A version is a hash of its trees, so instances
agree on it without a word, and a new plan with the same routes keeps it. If other routes had that number
lately, an instance takes the next, and the others follow when its switches report that.
"""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

from ryu_apps.cluster.routes import Topology
from ryu_apps.forwarding.labels.address import VERSION_BITS, switch_ids
from ryu_apps.forwarding.labels.trees import Branch, Tree, growing_tree

_VERSIONS_KEPT = 16


@dataclass(eq=False)
class LabelRoutes:
    ids: dict[int, int] = field(default_factory=dict)  # By datapath id, as are the trees.
    trees: dict[int, Tree] = field(default_factory=dict)
    digest: int = 0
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
        self._topology = self._latest = topology
        self._next = LabelRoutes()
        self._roots: list[int] = []
        self._steps: Iterator[Tree | None] | None = None  # Of the last root's tree, once it is begun.
        self._branches: dict[object, tuple[Branch, str]] = {}
        self._digests: dict[int, int] = {}  # By each recent version, the oldest first.

    @property
    def is_done(self) -> bool:
        return not self._roots

    @property
    def has_begun(self) -> bool:
        return bool(self._next.trees)

    def on_topology(self, topology: Topology) -> None:
        """New delays wait until the present trees are finished, or they might never be."""
        self._latest = topology
        if self.is_done or not self.has_begun or _wiring(topology) != _wiring(self._topology):
            self._start()

    def build_tree(self) -> None:
        """Do one step of the work on the next tree."""
        self._steps = self._steps or growing_tree(self._roots[-1], self._topology)
        if (tree := next(self._steps)) is None:
            return
        root, self._steps = self._roots.pop(), None
        # A switch has only a few different branches in all the trees, so they are shared.
        shared = {node: self._shared(branch) for node, branch in tree.items()}
        self._next.trees[root] = {node: branch for node, (branch, _) in shared.items()}
        # Every release must hash this same text.
        text = ", ".join([f"{node}: {branch_text}" for node, (_, branch_text) in shared.items()])
        self._next.digest = zlib.crc32(f"({root}, {{{text}}})".encode(), self._next.digest)
        if self._roots:
            return
        if self._next.digest != self.routes.digest:
            self._number(self._next, self._digests.items())
        if self._latest is not self._topology:
            self._start()

    def agree_with(self, reported: Iterable[tuple[int, int | None]]) -> None:
        """Take the version and digest that each switch holds, and follow an instance that skipped further."""
        routes = self.routes
        if versions := {(version, digest) for version, digest in reported if digest == routes.digest}:
            self._number(routes, {(routes.version, routes.digest), *versions})

    def _start(self) -> None:
        self._topology, self._next = self._latest, LabelRoutes(switch_ids(self._latest.dpids))
        self._roots, self._branches, self._steps = list(self._next.ids), {}, None

    def _shared(self, branch: Branch) -> tuple[Branch, str]:
        key = branch.parent, branch.port, branch.backup, *branch.detours.items()
        return self._branches.get(key) or self._branches.setdefault(key, (branch, repr(branch)))

    def _number(self, routes: LabelRoutes, known: Iterable[tuple[int, int | None]]) -> None:
        """Skips only ever grow, so instances with different histories arrive at the same version."""
        count = 2**VERSION_BITS
        skips = ((version - routes.digest) % count for version, digest in known if digest == routes.digest)
        version = (routes.digest + max(skips, default=0)) % count
        while self._digests.get(version, routes.digest) != routes.digest:
            version = (version + 1) % count
        if (version, routes.digest) != (self.routes.version, self.routes.digest):
            self.routes = replace(routes, version=version)
            self._digests.pop(version, None)
            self._digests = dict([*self._digests.items(), (version, routes.digest)][-_VERSIONS_KEPT:])


def _wiring(topology: Topology) -> object:
    return topology.dpids, topology.link_ends, topology.lan_at
