"""Where each switch is drawn: by its coordinates where it has them, and otherwise by the links' delays."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from statistics import fmean

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from placement.network import Node

# x + yi, with y downwards.
Points = dict[str, complex]

# Kamada-Kawai's time grows with the square of the nodes, so larger networks keep its starting layout.
_MAX_RELAXED_NODES = 250
_LANDMARKS = 40
# Added to each link, as a share of the mean delay, so that the switches of one city stay apart.
_LINK_PADDING = 0.3
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
_SAME_SPOT_DIGITS = 4
_WIDEST_SPREAD_STEP = 0.02


def map_positions(
    network_nodes: Sequence[Node], links: Iterable[tuple[str, str, float]]
) -> dict[str, tuple[float, float]]:
    """Return x to the right and y downwards, both within 0..1 and on one scale. Links are (a, b, delay_ms).

    The order of the nodes and links makes no difference, and links to unknown nodes are left out.
    """
    if not network_nodes:
        return {}
    graph = _graph(sorted(node.name for node in network_nodes), links)
    parts = sorted(map(sorted, nx.connected_components(graph)), key=lambda part: (-len(part), part))
    located = _projected(network_nodes)
    is_geographic = (
        2 * len(located) >= len(graph)
        and len(set(located.values())) > 1
        and all(any(name in located for name in part) for part in parts)
    )
    points = _among_neighbours(graph, located) if is_geographic else _side_by_side(graph, parts)
    return {name: (point.real, point.imag) for name, point in _fitted(_spread(_fitted(points))).items()}


def _graph(names: list[str], links: Iterable[tuple[str, str, float]]) -> nx.Graph:
    graph = nx.empty_graph(names)
    known = [(min(a, b), max(a, b), ms) for a, b, ms in links if a != b and a in graph and b in graph]
    # Of parallel links the quickest comes last, and stays.
    delays_ms = {(a, b): delay_ms for a, b, delay_ms in sorted(known, reverse=True)}
    mean_ms = fmean(delays_ms.values() or [0]) or 1
    for ends, delay_ms in delays_ms.items():
        graph.add_edge(*ends, weight=_LINK_PADDING + delay_ms / mean_ms)
    return graph


def _projected(nodes: Sequence[Node]) -> Points:
    """Project equirectangularly, and cut the globe at the widest band of longitude that has no node."""
    places = {
        node.name: (node.lat, node.lon) for node in nodes if node.lat is not None and node.lon is not None
    }
    if not places:
        return {}
    lats, lons = map(sorted, zip(*places.values(), strict=True))
    _, west = max(pairwise([lons[-1] - 360, *lons]), key=lambda band: band[1] - band[0])
    shrink = math.cos(math.radians((lats[0] + lats[-1]) / 2))
    return {name: complex((lon - west) % 360 * shrink, -lat) for name, (lat, lon) in places.items()}


def _among_neighbours(graph: nx.Graph, located: Points) -> Points:
    """Work outwards from the nodes that have coordinates."""
    points = dict(located)
    for layer in list(nx.bfs_layers(graph, sorted(located)))[1:]:
        for name in sorted(layer):
            around = [points[neighbour] for neighbour in graph[name] if neighbour in points]
            points[name] = sum(around) / len(around)
    return points


def _side_by_side(graph: nx.Graph, parts: list[list[str]]) -> Points:
    """Lay out each connected part in a square whose area follows its size, and set the squares in rows."""
    row_width = 1.6 * math.sqrt(len(graph))
    points, left, top, bottom = {}, 0.0, 0.0, 0.0
    for part in parts:
        side = math.sqrt(len(part))
        if left + side > row_width:
            left, top = 0.0, bottom
        for name, point in _fitted(_by_delay(graph, part)).items():
            points[name] = complex(left, top) + side * (0.1 + 0.1j + 0.8 * point)
        left, bottom = left + side, max(bottom, top + side)
    return points


def _by_delay(graph: nx.Graph, part: list[str]) -> Points:
    if len(part) < 3:
        return {name: complex(place) for place, name in enumerate(part)}
    rows = _main_axes(_landmark_distances(graph, part))
    if len(part) <= _MAX_RELAXED_NODES:
        lengths = {name: nx.single_source_dijkstra_path_length(graph, name) for name in part}
        # Symmetric nodes, such as two leaves of one node, start at one point and need noise to separate.
        start = rows + np.random.default_rng(0).normal(0, 0.01, rows.shape)
        start *= max(max(row.values()) for row in lengths.values())
        layout = nx.kamada_kawai_layout(nx.empty_graph(part), lengths, dict(zip(part, start, strict=True)))
        rows = _main_axes(np.array([layout[name] for name in part]))
    return {name: complex(*row) for name, row in zip(part, rows, strict=True)}


def _landmark_distances(graph: nx.Graph, part: list[str]) -> NDArray[np.float64]:
    """Return each node's squared distances to a few distant landmarks, centred as in Pivot MDS."""
    columns, nearest = [], np.full(len(part), np.inf)
    for _ in range(min(_LANDMARKS, len(part))):
        lengths = nx.single_source_dijkstra_path_length(graph, part[nearest.argmax()])
        columns.append(np.array([lengths[name] for name in part], float))
        nearest = np.minimum(nearest, columns[-1])
    squares = np.square(columns).T
    return np.asarray(squares - squares.mean(axis=1, keepdims=True))


def _main_axes(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """Turn the longest extent to x, and the next to y. The first node settles which way round."""
    directions, extents, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    plane = directions[:, :2] * extents[:2] * np.where(directions[0, :2] > 0, -1, 1)
    return np.asarray(plane / np.ptp(plane[:, 0]))


def _spread(points: Points) -> Points:
    """Set the nodes of one spot in a spiral around it, so that each can be seen."""
    groups = defaultdict(list)
    for name, point in sorted(points.items()):
        groups[round(point.real, _SAME_SPOT_DIGITS), round(point.imag, _SAME_SPOT_DIGITS)].append(name)
    step = min(_WIDEST_SPREAD_STEP, 0.3 / math.sqrt(len(points)))
    return {
        name: points[name] + step * math.sqrt(index) * math.e ** (1j * _GOLDEN_ANGLE * index)
        for group in groups.values()
        for index, name in enumerate(group)
    }


def _fitted(points: Mapping[str, complex]) -> Points:
    """Centre the points in the unit square, which their longer extent fills."""
    xs, ys = [point.real for point in points.values()], [point.imag for point in points.values()]
    middle = complex(min(xs) + max(xs), min(ys) + max(ys)) / 2
    extent = max(max(xs) - min(xs), max(ys) - min(ys)) or 1
    moved = {name: (point - middle) / extent + 0.5 + 0.5j for name, point in sorted(points.items())}
    return {name: complex(round(point.real, 6), round(point.imag, 6)) + 0j for name, point in moved.items()}
