"""The model written straight from docs/model.md, slowly, for the kernels to be checked against."""

import math
import random
from collections import Counter
from itertools import (
    combinations,
    combinations_with_replacement,
    groupby,
    islice,
    pairwise,
    permutations,
    product,
)
from statistics import fmean

import networkx as nx

from placement import Link, Network, Node
from placement.routes import Routes


def random_network(seed, max_nodes=12):
    """Half of the networks have few distinct delays, zero among them, so that routes tie."""
    draw = random.Random(seed)
    names = [f"n{index}" for index in range(draw.randint(4, max_nodes))]
    draw.shuffle(names)
    pairs = {tuple(sorted((name, draw.choice(names[:index])))) for index, name in enumerate(names) if index}
    pairs.update(draw.sample(list(combinations(sorted(names), 2)), draw.randint(0, len(names))))
    nodes = [
        Node(name, control_load_mbps=draw.uniform(50, 300), failure_probability=draw.uniform(0, 0.03))
        for name in names
    ]
    links = [
        Link(
            *pair,
            draw.choice([0, 0.1, 0.2, 0.3, 0.5]) if seed % 2 else round(draw.uniform(0.1, 9), 4),
            draw.uniform(500, 2000),
            background_mbps=draw.choice([0, 400]),
            failure_probability=draw.uniform(0, 0.05),
        )
        for pair in sorted(pairs)
    ]
    demands = {pair: draw.random() for pair in product(names, names)} if seed % 3 == 0 else None
    return Network(nodes, links, demands=demands)


def random_sites(network, seed):
    draw = random.Random(seed)
    return draw.sample(network.names, draw.randint(1, 3))


def routes_over(links):
    return Routes((link.a, link.b, link.delay_ms) for link in links)


def links_on(network, path):
    by_ends = {frozenset((link.a, link.b)): link for link in network.links}
    return [by_ends[frozenset(step)] for step in pairwise(path)]


def delay_ms(network, path):
    return sum(link.delay_ms for link in links_on(network, path))


def failures_on(network, path):
    parts = [network.nodes[network.index(name)] for name in path] + links_on(network, path)
    return [part.failure_probability for part in parts]


def flow_setup_ms(network, paths, route, baseline=False, ingress=False):
    if ingress:
        return 2 * delay_ms(network, paths[route[0]]) + delay_ms(network, route)
    latency = {name: delay_ms(network, paths[name]) for name in route}
    segments = [list(segment) for _, segment in groupby(route, lambda name: paths[name][-1])]
    total = sum(delay_ms(network, (one[-1], other[0])) for one, other in pairwise(segments))
    for segment in segments:
        waits = [
            latency[name] + delay_ms(network, segment[position:]) for position, name in enumerate(segment)
        ]
        total += latency[segment[0]] + (waits[0] if baseline else max(waits))
    return total


def path_metrics(network, path, load_mbps, extra_mbps=0):
    shares = [
        (link.background_mbps + load_mbps[link] + extra_mbps) / link.capacity_mbps
        for link in links_on(network, path)
    ]
    reliability = math.prod(1 - failure for failure in failures_on(network, path))
    return delay_ms(network, path), len(path) - 1, max(shares, default=0), reliability


def default_limits(network, k):
    graph, routes = nx.Graph((link.a, link.b) for link in network.links), routes_over(network.links)
    diameter_ms = max(delay_ms(network, routes.between(*pair)) for pair in combinations(network.names, 2))
    hops = max(1, 0.4 * nx.diameter(graph))
    return 0.4 * diameter_ms, hops, 0.8 * (1 - k / len(network.nodes)), 0.99 ** (hops + 1) * 0.98**hops


def degrees(rated, limits):
    excesses = [
        sign * (value - limit) for sign, value, limit in zip((1, 1, 1, -1), rated, limits, strict=True)
    ]
    return [excess / limit for excess, limit in zip(excesses, limits, strict=True) if excess > 1e-9]


def control_loads(network, paths):
    load_mbps = Counter()
    for name, path in paths.items():
        load_mbps.update(
            dict.fromkeys(links_on(network, path), network.nodes[network.index(name)].control_load_mbps)
        )
    return load_mbps


def failover_latency_ms(network, paths, failures):
    routes, sites = routes_over(network.links), {path[-1] for path in paths.values()}
    return max(
        delay_ms(network, path)
        if path[-1] not in failed
        else min(delay_ms(network, routes.between(name, site)) for site in sites.difference(failed))
        for count in range(min(failures, len(sites) - 1) + 1)
        for failed in combinations(sites, count)
        for name, path in paths.items()
    )


def link_failure_latency_ms(network, paths):
    sites, worst_ms = {path[-1] for path in paths.values()}, 0
    for name, path in paths.items():
        worst_ms = max(worst_ms, delay_ms(network, path))
        for failed in links_on(network, path):
            routes = routes_over(set(network.links) - {failed})
            left = {site: delay_ms(network, way) for site in sites if (way := routes.between(name, site))}
            worst_ms = max(worst_ms, left.get(path[-1], min(left.values(), default=0)))
    return worst_ms


def packet_in_shares(network, masters, ingress=False):
    """Return the packet-ins that each site gets for one flow, on average."""
    demands, shares = network.demands or dict.fromkeys(product(network.names, repeat=2), 1), Counter()
    for flow, weight in demands.items():
        asked = [site for site, _ in groupby(masters[name] for name in network.route(*flow))]
        for site in asked[: 1 if ingress else None]:
            shares[site] += weight / sum(demands.values())
    return shares


def cut_off_switches(network, sites, failures="both"):
    links, most = [(link.a, link.b) for link in network.links], 0
    parts = {"nodes": network.names, "links": links, "both": [*network.names, *links]}[failures]
    for failed in combinations_with_replacement(parts, 2):
        graph = nx.Graph(link for link in links if link not in failed)
        graph.add_nodes_from(network.names)
        graph.remove_nodes_from(failed)
        most = max(most, sum(len(part) for part in nx.connected_components(graph) if part.isdisjoint(sites)))
    return most


def metrics(network, paths, baseline=False, controller_failures=1, ingress=False):
    routes, load_mbps = routes_over(network.links), control_loads(network, paths)
    sites = {path[-1] for path in paths.values()}
    delays, hops, shares, reliabilities = zip(
        *(path_metrics(network, path, load_mbps) for path in paths.values()), strict=True
    )
    demands = network.demands or dict.fromkeys(product(network.names, repeat=2), 1)
    weighted = [
        weight * flow_setup_ms(network, paths, routes.between(*flow), baseline, ingress)
        for flow, weight in demands.items()
    ]
    domains = [
        sum(node.control_load_mbps for node in network.nodes if paths[node.name][-1] == site)
        for site in sites
    ]
    return {
        "flow_setup_ms": sum(weighted) / sum(demands.values()),
        "inter_controller_ms": max(
            delay_ms(network, routes.between(*pair)) for pair in product(sites, sites)
        ),
        "avg_latency_ms": sum(delays) / len(delays),
        "max_latency_ms": max(delays),
        "mlucp": max(shares),
        "path_loss": sum(sum(failures_on(network, path)) for path in paths.values()) / len(paths),
        "imbalance_mbps": max(domains) - min(domains),
        "max_hops": max(hops),
        "min_reliability": min(reliabilities),
        "avg_inter_controller_ms": fmean(
            [delay_ms(network, routes.between(*pair)) for pair in permutations(sites, 2)] or [0]
        ),
        "failover_latency_ms": failover_latency_ms(network, paths, controller_failures),
        "cut_off_switches": cut_off_switches(network, sites),
        "link_failure_latency_ms": link_failure_latency_ms(network, paths),
        "max_controller_utilization": 0,
        "controller_cost": len(sites),
    }


def best_scored(rated, weights):
    scores = dict.fromkeys(rated, 0)
    for column, weight in enumerate(weights):
        values = [row[column] for row in rated.values()]
        span = max(max(values) - min(values), 0.1 if column == 2 else 0)
        for path, row in rated.items():
            if span > 1e-9:
                scores[path] += weight * (max(values) - row[column]) / span
    return max(scores, key=lambda path: round(scores[path], 9))


def disjoint_paths(network, switch, site):
    links = set(network.links)
    while path := routes_over(links).between(switch, site):
        yield path
        graph = nx.Graph((link.a, link.b) for link in network.links)
        bridges = {link for ends in nx.bridges(graph) for link in links_on(network, ends)}
        if bridges.issuperset(links_on(network, path)):
            return
        links -= set(links_on(network, path)) - bridges


def cluster(network, sites, weights, capacity_mbps=math.inf):
    routes, limits, paths = routes_over(network.links), default_limits(network, len(sites)), {}
    for node in network.nodes:
        if node.name in sites:
            paths[node.name] = (node.name,)
            continue
        loads = control_loads(network, paths), node.control_load_mbps
        masters = {name: path[-1] for name, path in paths.items()} | {site: site for site in sites}
        with_capacity = [
            site
            for site in sites
            if sum(each.control_load_mbps for each in network.nodes if masters.get(each.name) == site)
            <= capacity_mbps - node.control_load_mbps
        ]
        shortest = [routes.between(node.name, site) for site in sorted(with_capacity or sites)]
        site = best_scored({path: path_metrics(network, path, *loads) for path in shortest}, weights)[-1]
        rated = {
            path: path_metrics(network, path, *loads)
            for path in islice(disjoint_paths(network, node.name, site), 8)
        }
        least = min(sum(degrees(row, limits)) for row in rated.values())
        tied = {path: row for path, row in rated.items() if sum(degrees(row, limits)) <= least + 1e-9}
        paths[node.name] = best_scored(tied, weights)
    return paths
