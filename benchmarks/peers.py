"""Standard methods from other libraries, each run as its own process. Arguments: METHOD LINKS.csv K.

They share no code with the engine. `medoids` needs the GPL package kmedoids, which is no dependency of ours.
"""

import csv
import json
import sys
from collections import Counter
from itertools import combinations, pairwise, product
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

STARTS, SWITCHES_PER_CONTROLLER = 10, 11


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


def _sites_and_masters(count: int, k: int, loads: Any = None, capacity: float = 0) -> list[Any]:
    """Return rows and their bounds, over a variable for each site and switch. A site is its own master."""
    from scipy.sparse import eye, kron

    is_site = coo_array((np.ones(count), (range(count), np.arange(count) * (count + 1))), (count, count**2))
    return [
        (kron(np.ones((1, count)), eye(count)), 1, 1),
        (coo_array(np.ones((1, count)) @ is_site), k, k),
        (eye(count**2) - kron(is_site, np.ones((count, 1))), -np.inf, 0),
        *([(kron(eye(count), [loads]) - capacity * is_site, -np.inf, 0)] if capacity else []),
    ]


def capacitated(delay_ms: Any, k: int, loads: Any, capacity: float, allowed: Any = True) -> float:
    """The least mean latency within a capacity, by the textbook program in SciPy's HiGHS."""
    from scipy.optimize import milp

    rows, highs = _sites_and_masters(len(delay_ms), k, loads, capacity), np.ravel(allowed) * 1.0
    found = milp(
        delay_ms.ravel(), integrality=1, bounds=(0, highs), constraints=rows, options={"mip_rel_gap": 0}
    )
    return float(found.fun / len(delay_ms)) if found.success else np.inf


def median(links: Any, k: int) -> float:
    """The least mean latency, proven by SciPy's HiGHS."""
    return capacitated(dijkstra(links), k, None, 0)


def full_median(links: Any, k: int) -> float:
    return capacitated(dijkstra(links), k, np.ones(links.shape[0]), SWITCHES_PER_CONTROLLER)


def full_center(links: Any, k: int) -> float:
    """Bisection on the radius is far quicker than a variable for it."""
    delay_ms = dijkstra(links)
    radii_ms, loads = np.unique(delay_ms.round(9)), np.ones(len(delay_ms))
    low, high = 0, len(radii_ms) - 1
    while low < high:
        allowed = delay_ms.round(9) <= radii_ms[middle := (low + high) // 2]
        is_met = capacitated(0 * delay_ms, k, loads, SWITCHES_PER_CONTROLLER, allowed=allowed) < np.inf
        low, high = (low, middle) if is_met else (middle + 1, high)
    return float(radii_ms[low])


def setup(links: Any, k: int) -> float:
    """The least flow setup time over all sites and masters, for equal flows, by SciPy's HiGHS.

    Beside those for each site and switch, there is a variable for each site and each link into its domain.
    """
    from scipy.optimize import milp
    from scipy.sparse import eye, hstack, kron

    (delay_ms, before), count = dijkstra(links, return_predecessors=True), links.shape[0]
    shares: Counter[tuple[int, int]] = Counter()
    for source, node in product(range(count), repeat=2):
        while node != source:
            shares[before[source, node], node] += 1
            node = before[source, node]
    starts, ends = np.array(list(shares)).T
    entering = eye(count, format="csr")[ends] - eye(count, format="csr")[starts]
    blocks = _sites_and_masters(count, k)
    added = count * len(shares)
    rows = [(hstack([block, coo_array((block.shape[0], added))]), low, high) for block, low, high in blocks]
    rows.append((hstack([kron(eye(count), entering), -eye(added)]), -np.inf, 0))
    costs = 2 * np.append(delay_ms / count, delay_ms[:, ends] * list(shares.values()) / count**2)
    integrality = np.arange(len(costs)) < count**2
    found = milp(costs, integrality=integrality, constraints=rows, options={"mip_rel_gap": 0})
    return float(delay_ms.mean() + found.fun)


def failover(links: Any, k: int) -> float:
    """The least worst latency after one controller's failure."""
    return covering(links, k, times=2)


def covering(links: Any, k: int, times: int = 1) -> float:
    """The least worst latency, by bisection over set covering with SciPy's HiGHS."""
    from scipy.optimize import milp

    delay_ms = dijkstra(links)
    radii_ms, ones = np.unique(delay_ms.round(9)), np.ones(len(delay_ms))
    low, high = 0, len(radii_ms) - 1
    while low < high:
        middle = (low + high) // 2
        covers = coo_array(delay_ms.round(9) <= radii_ms[middle], dtype=float)
        found = milp(ones, integrality=ones, bounds=(0, 1), constraints=(covers, times, np.inf))
        low, high = (low, middle) if found.success and found.fun < k + 0.5 else (middle + 1, high)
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
    methods = medoids, median, full_median, full_center, setup, covering, failover, front
    method: Any = {each.__name__: each for each in methods}[sys.argv[1]]
    answer = method(read(sys.argv[2]), int(sys.argv[3]))
    print(f"\n{json.dumps(answer)}")  # On a line of its own, since SciPy's HiGHS may print too.
