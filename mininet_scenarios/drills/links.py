"""Choose the link that a drill disturbs."""

from collections import Counter
from itertools import pairwise

import networkx as nx

from mininet_scenarios.testbed.emulation import Emulation
from placement import InputError, Link, Network


def graph_of(network: Network) -> nx.Graph:
    return nx.Graph((link.a, link.b) for link in network.links)


def busiest_link(emulation: Emulation, disturbed: Counter[tuple[str, str]]) -> Link:
    """Take the link with the most control paths, of those least disturbed that have a way round."""
    layout = emulation.layout
    bridges = set(map(frozenset, nx.bridges(graph_of(layout.network))))
    usable = {
        link: paths
        for link in layout.network.links
        if frozenset((link.a, link.b)) not in bridges
        and len(layout.control.routes.between(link.a, link.b)) == 2
        and (paths := len(paths_over(emulation, link)))
    }
    if not usable:
        raise InputError(
            "No control path uses a link that has a way round it. Try another network or a smaller k."
        )
    return min(usable, key=lambda link: (disturbed[link.a, link.b], -usable[link]))


def paths_over(emulation: Emulation, link: Link) -> list[str]:
    paths = emulation.control_paths().items()
    return [switch for switch, path in paths if {link.a, link.b} in map(set, pairwise(path))]
