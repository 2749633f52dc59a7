"""Standard methods from other libraries, each run as its own process. Arguments: METHOD LINKS.csv K.

They share no code with the engine. `medoids` needs the GPL package kmedoids, which is no dependency of ours.
"""

import csv
import json
import sys
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

STARTS = 10


def read(path: str) -> Any:
    rows = list(csv.DictReader(Path(path).read_text("utf-8-sig").splitlines()))
    names, ends = np.unique([[row["source"], row["target"]] for row in rows], return_inverse=True)
    # SciPy takes a zero for no link.
    delays_ms = [max(1e-12, float(row["delay_ms"])) for row in rows]
    links = coo_array((delays_ms, tuple(ends.reshape(-1, 2).T)), shape=(len(names),) * 2)
    return (links + links.T).tocsr()


def medoids(links: Any, k: int) -> float:
    """The least mean latency of ten FasterPAM starts."""
    import kmedoids

    delay_ms = dijkstra(links)
    losses = [kmedoids.fasterpam(delay_ms, k, random_state=seed, n_cpu=1).loss for seed in range(STARTS)]
    return float(min(losses) / len(delay_ms))


def covering(links: Any, k: int) -> float:
    """The least worst latency, by bisection over set covering with SciPy's HiGHS."""
    from scipy.optimize import milp

    delay_ms = dijkstra(links)
    radii_ms, ones = np.unique(delay_ms.round(9)), np.ones(len(delay_ms))
    low, high = 0, len(radii_ms) - 1
    while low < high:
        middle = (low + high) // 2
        covers = coo_array(delay_ms.round(9) <= radii_ms[middle], dtype=float)
        found = milp(ones, integrality=ones, bounds=(0, 1), constraints=(covers, 1, np.inf))
        low, high = (low, middle) if found.fun < k + 0.5 else (middle + 1, high)
    return float(radii_ms[low])


def front(links: Any, k: int) -> list[tuple[float, float]]:
    """(Inter-controller latency, baseline flow setup time) under the default limits and loads.

    SciPy's HiGHS picks among all paths within the limits, for each placement that reaches every switch.
    """
    import networkx as nx

    graph, delay_ms = nx.from_scipy_sparse_array(links), dijkstra(links)
    count, max_hops = len(graph), int(0.4 * nx.diameter(graph))
    paths: list[list[tuple[list[int], float]]] = [[([site], 0.0)] for site in range(count)]
    for site in graph:
        for path in nx.all_simple_paths(graph, site, set(graph) - {site}, max_hops):
            if (path_ms := nx.path_weight(graph, path, "weight")) <= 0.4 * delay_ms.max():
                paths[site].append((path, path_ms))
    shares = dict.fromkeys(graph.to_directed().edges, 0.0)
    for _, routes in nx.all_pairs_dijkstra_path(graph):
        for step in (step for route in routes.values() for step in pairwise(route)):
            shares[step] += 1 / count**2
    reach = [{path[-1] for path, _ in own} for own in paths]
    placements = [
        sites
        for sites in combinations(graph, k)
        if len(set().union(*(reach[site] for site in sites))) == count
    ]
    points: list[tuple[float, float]] = []
    for between_ms, sites in sorted((delay_ms[np.ix_(sites, sites)].max(), sites) for sites in placements):
        columns = [each for site in sites for each in paths[site] if each[0][-1] not in set(sites) - {site}]
        setup_ms = delay_ms.mean() + _least_packet_ins_ms(columns, shares, count, 8 * (1 - k / count))
        if setup_ms < (points[-1][1] if points else np.inf) - 1e-6:
            points = [point for point in points if point[0] < between_ms] + [(between_ms, setup_ms)]
    return points


def _least_packet_ins_ms(columns: Any, shares: Any, count: int, paths_per_link: float) -> float:
    """A variable for each path, and one for each path and link into its switch that crosses domains."""
    from scipy.optimize import milp

    crossings = [(at, step) for at, (path, _) in enumerate(columns) for step in shares if step[1] == path[-1]]
    costs = [2 * ms / count for _, ms in columns] + [
        2 * columns[at][1] * shares[step] for at, step in crossings
    ]
    links = {frozenset(step): None for step in shares}
    link_rows = {link: count + row for row, link in enumerate(links)}
    rows = np.zeros((count + len(links) + len(crossings), len(costs)))
    for at, (path, _) in enumerate(columns):
        rows[[path[-1], *(link_rows[frozenset(step)] for step in pairwise(path))], at] = 1
    ends = np.array([(path[0], path[-1]) for path, _ in columns])
    for number, (at, (far, _)) in enumerate(crossings):
        row = rows[count + len(links) + number]
        row[: len(columns)] = (ends == (ends[at, 0], far)).all(axis=1)
        row[at], row[len(columns) + number] = -1, 1
    lows = [1] * count + [0] * (len(links) + len(crossings))
    highs = [1] * count + [paths_per_link] * len(links) + [np.inf] * len(crossings)
    integrality = np.arange(len(costs)) < len(columns)
    found = milp(costs, integrality=integrality, constraints=(rows, lows, highs), options={"mip_rel_gap": 0})
    return float(found.fun) if found.success else np.inf


if __name__ == "__main__":
    method: Any = {"medoids": medoids, "covering": covering, "front": front}[sys.argv[1]]
    answer = method(read(sys.argv[2]), int(sys.argv[3]))
    print(f"\n{json.dumps(answer)}")  # On a line of its own, since SciPy's HiGHS may print too.
