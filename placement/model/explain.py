"""Why a switch has its master: the first phase of clustering, worked through for that one switch."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

from placement.kernels.arrays import TOLERANCE, Graph, Model, Trees
from placement.model.inputs import build_inputs
from placement.network import Network
from placement.settings import Settings


@dataclass(frozen=True)
class Candidate:
    """The criteria are those of the least-delay path to the site. A site at capacity has no score."""

    site: str
    delay_ms: float
    hops: int
    utilization: float
    score: float | None


@dataclass(frozen=True)
class Explanation:
    """`weights` are of delay, hops and utilization. `best` is the site that clustering chooses."""

    weights: tuple[float, ...]
    candidates: tuple[Candidate, ...]
    best: str


def explain(
    network: Network,
    settings: Settings,
    sites: Collection[str],
    control_paths: Mapping[str, Sequence[str]],
    switch: str,
) -> Explanation:
    """Switches choose in name order, so links and controllers bear the load of those before this one."""
    graph, trees, model = build_inputs(network, settings, len(sites))
    switch_index, indices = network.index(switch), sorted(map(network.index, sites))
    link_between = {frozenset((link.a, link.b)): index for index, link in enumerate(network.links)}
    link_mbps = graph.background_mbps + graph.control_load_mbps[switch_index]
    domain_mbps = Counter({site: graph.control_load_mbps[site] for site in indices})
    for name, load_mbps in zip(network.names[:switch_index], graph.control_load_mbps, strict=False):
        if len(path := control_paths.get(name, ())) > 1:
            domain_mbps[network.index(path[-1])] += load_mbps
            link_mbps[[link_between[frozenset(step)] for step in pairwise(path)]] += load_mbps

    criteria = {}
    for site in indices:
        route = _route(graph, trees, switch_index, site)
        utilization = (link_mbps[route] / graph.capacity_mbps[route]).max(initial=0)
        criteria[site] = float(trees.delay_ms[switch_index, site]), len(route), float(utilization)
    spare_mbps = model.controller_capacity_mbps + TOLERANCE - graph.control_load_mbps[switch_index]
    checks_capacity = not model.nearest and switch_index not in indices
    open_sites = [site for site in indices if checks_capacity and domain_mbps[site] <= spare_mbps] or indices
    weights = (1.0, 0.0, 0.0) if model.nearest else settings.weights.values
    scores = _scores({site: criteria[site] for site in open_sites}, weights, model)

    best = min(indices, key=lambda site: trees.cost[site, switch_index])
    if best != switch_index and not model.nearest:
        best = next(site for site, score in scores.items() if score >= max(scores.values()) - TOLERANCE)
    candidates = (Candidate(network.names[site], *criteria[site], scores.get(site)) for site in indices)
    ranked = sorted(candidates, key=lambda one: math.inf if one.score is None else -one.score)
    return Explanation(tuple(weights), tuple(ranked), network.names[best])


def _route(graph: Graph, trees: Trees, node: int, site: int) -> list[int]:
    links = []
    while node != site:
        links.append(int(trees.first_link[site, node]))
        node ^= graph.ends_xor[links[-1]]
    return links


def _scores(
    criteria: Mapping[int, Sequence[float]], weights: Sequence[float], model: Model
) -> dict[int, float]:
    scores = dict.fromkeys(criteria, 0.0)
    for column, weight in enumerate(weights):
        values = [row[column] for row in criteria.values()]
        span = max(max(values) - min(values), float(model.min_spans[column]))
        for site, value in zip(criteria, values, strict=True) if span > TOLERANCE else ():
            scores[site] += weight * (max(values) - value) / span
    return scores
