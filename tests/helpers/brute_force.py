"""Small seeded cases, and every choice of sites, masters and loop-free paths in them."""

import random
from dataclasses import replace
from functools import cache
from itertools import combinations, pairwise, product

import networkx as nx
import numpy as np

from placement import Limits, Link, Network, Node, Settings
from placement.kernels.scoring import VIOLATIONS
from placement.model.evaluator import Evaluator
from placement.results import METRIC_NAMES, cost_sign


def case(seed, scale=None):
    """A ring with chords, whose links are so small that paths compete for them and must take detours.

    With a `scale`, the ring is smaller, and its figures are in other units.
    """
    draw = random.Random(seed)
    names = list("abcef" if scale else "abcdef")
    pairs = [
        *pairwise(names),
        ("a", "f"),
        *draw.sample([("a", "c"), ("b", "e"), (names[-3], "f")], 1 + seed % 2 * (not scale)),
    ]
    nodes = [
        Node(
            name,
            control_load_mbps=draw.uniform(60, 140) if seed % 3 else 100,
            failure_probability=draw.random() / 30,
        )
        for name in names
    ]
    links = [
        Link(
            *pair,
            draw.choice([0, 1, 2, 3]) if seed % 4 == 3 else round(draw.uniform(0.1, 9), 3),
            draw.choice([130, 260, 400, 900]),
            background_mbps=draw.choice([0, 0, 40]),
            failure_probability=draw.random() / 20,
        )
        for pair in pairs
    ]
    demands = {pair: draw.random() ** 4 for pair in product(names, names)} if seed % 2 else None
    settings = Settings(
        assign="optimal",
        limits=Limits(
            delay_ms=draw.choice([9, 16, "off"]),
            hops=draw.choice([2, 3, 4]),
            utilization=draw.choice([0.6, 0.9, 0.9, "off"]),
            reliability=draw.choice([0.87, "off"]),
        ),
        flow_model="baseline" if seed % 8 == 5 else "generalized",
        hop_ms=draw.choice([0, 0.5]),
        request_ms=draw.choice([0, 1]),
        controller_capacity_mbps=draw.choice([None, None, 400]),
        preset="paper" if seed % 8 == 6 else "default",
    )
    network = Network(nodes, links, demands=demands)
    network, settings = scaled(network, settings, scale) if scale else (network, settings)
    return network, 1 if seed % 5 == 0 else 2, settings


def scaled(network, settings, scale):
    """Multiply the times and the loads, and lower the failure probabilities as much."""
    risk, slower = min(1, scale), min(1e4, scale)  # A link's delay may be at most 100 s.
    nodes = [
        replace(
            node,
            control_load_mbps=node.control_load_mbps * scale,
            failure_probability=node.failure_probability * risk,
        )
        for node in network.nodes
    ]
    # Without a limit on them, the links keep their size, which scales the utilization.
    size = 1 if settings.limits.utilization == "off" else scale
    links = [
        replace(
            link,
            delay_ms=link.delay_ms * slower,
            capacity_mbps=link.capacity_mbps * size,
            background_mbps=link.background_mbps * min(size, scale),
            failure_probability=link.failure_probability * risk,
        )
        for link in network.links
    ]
    delay_ms, floor = settings.limits.delay_ms, settings.limits.reliability
    limits = replace(
        settings.limits,
        delay_ms=delay_ms if isinstance(delay_ms, str) else delay_ms * slower,
        reliability=floor if isinstance(floor, str) else 1 - (1 - floor) * risk,
    )
    capacity_mbps = settings.controller_capacity_mbps
    return replace(network, nodes=nodes, links=links), replace(
        settings,
        limits=limits,
        hop_ms=settings.hop_ms * slower,
        request_ms=settings.request_ms * slower,
        controller_capacity_mbps=capacity_mbps and capacity_mbps * scale,
    )


@cache
def brute_force(seed, scale=None):
    """Return each placement's rows of metrics, as costs, for every solution that meets the limits."""
    network, k, settings = case(seed, scale)
    evaluator, found = Evaluator(network, settings, k), {}
    graph = nx.Graph(
        (network.index(link.a), network.index(link.b), {"at": at}) for at, link in enumerate(network.links)
    )

    def paths(switch, site):
        walks = nx.all_simple_paths(graph, site, switch, cutoff=settings.limits.hops)
        return [(site, tuple(graph.edges[step]["at"] for step in pairwise(walk))) for walk in walks]

    for sites in combinations(range(len(graph)), k):
        choices = [
            [(switch, ())] if switch in sites else [path for site in sites for path in paths(switch, site)]
            for switch in range(len(graph))
        ]
        indices = np.array(sites, np.int32)
        rows = [evaluator.scores_of(indices, assignment) for assignment in product(*choices)]
        if feasible := [row[: len(METRIC_NAMES)] for row in rows if not row[VIOLATIONS]]:
            found[tuple(network.names[site] for site in sites)] = feasible * np.array(
                list(map(cost_sign, METRIC_NAMES))
            )
    return found


def least(seed, name, scale=None):
    column = METRIC_NAMES.index(name)
    return min(rows[:, column].min() for rows in brute_force(seed, scale).values()) * cost_sign(name)
