"""The tree of routes to one switch, with the least-delay detour round each of its links.

A detour runs down the tree, crosses one other link, and goes on up the tree from there. It marks its frames.
A marked frame takes no second detour and never turns down again, so it can't loop whichever links fail.
A detour that starts at a neighbour nearer to the root needs no mark, because every hop then gets nearer.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

from placement.routes import route_cost
from ryu_apps.cluster.routes import Topology, is_lan
from ryu_apps.forwarding.labels.address import MARK_BITS
from ryu_apps.records import Endpoint

_CROSSINGS_PER_STEP = 400


@dataclass(slots=True)
class Branch:
    """One switch's place in a tree."""

    parent: int
    port: int
    backup: tuple[int, int] | None = None  # The detour's first port, and its mark or 0.
    detours: dict[int, int] = field(default_factory=dict)  # By mark: the port for a frame from the parent.


Tree = dict[int, Branch]  # By datapath id; the root has no entry.


def growing_tree(root: int, topology: Topology) -> Iterator[Tree | None]:
    """Yield None after each short step of the work, and then the tree.

    It leaves out the routes that cross a LAN, whose bridges would flood a label.
    """
    children = defaultdict(list)
    for node, parent in topology.parents(root).items():
        children[parent].append(node)
    tree, costs, waiting = Tree(), {root: 0}, [root]
    for parent in waiting:
        for node in sorted(one for one in children[parent] if not is_lan(one)):
            step = topology.step(node, parent)
            tree[node], costs[node] = Branch(parent, step.out_port), costs[parent] + route_cost(step.delay_ms)
            waiting.append(node)
    for number, (_, near, far) in enumerate(sorted(_crossings(tree, costs, topology)), 1):
        _add_detour(tree, costs, near, far, topology)
        if number % _CROSSINGS_PER_STEP == 0:
            yield None
    yield tree


def _crossings(tree: Tree, costs: dict[int, int], topology: Topology) -> Iterator[tuple[int, Endpoint, int]]:
    """Yield both directions of each other link, with a cost that ranks the detours over it."""
    for end, far, link_cost in _directions(topology):
        near, port = end
        if near in tree and far in costs and port != tree[near].port:
            yield costs[near] + link_cost + costs[far], end, far


@lru_cache(maxsize=1)
def _directions(topology: Topology) -> list[tuple[Endpoint, int, int]]:
    links = topology.direct_links
    return [(a, b[0], route_cost(one.delay_ms)) for one in links for a, b in ((one.a, one.b), (one.b, one.a))]


def _add_detour(tree: Tree, costs: dict[int, int], near: Endpoint, far: int, topology: Topology) -> None:
    """Give a detour over this link to the switches above `near` that have none and are not above `far`."""
    (node, port), other, hops = near, far, []
    while node != other:
        if costs[node] < costs[other]:
            other = tree[other].parent
        else:
            branch = tree[node]
            hops.append((branch, port))
            node, port = branch.parent, topology.step(branch.parent, node).out_port
    while hops and hops[-1][0].backup:
        hops.pop()
    taken = {mark for branch, _ in hops[:-1] for mark in branch.detours}
    mark = next((one for one in range(1, 2**MARK_BITS) if one not in taken), None)
    if mark is None:
        return
    for position, (branch, port) in enumerate(hops):
        is_nearer = position == 0 and costs[far] < costs[near[0]]
        branch.backup = branch.backup or (port, 0 if is_nearer else mark)
        if position < len(hops) - 1:
            branch.detours[mark] = port
