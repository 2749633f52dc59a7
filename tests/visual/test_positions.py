import math
import random
from itertools import combinations
from statistics import correlation

import networkx as nx
import pytest

from placement import Node
from placement.visual.positions import map_positions


def unlocated(graph):
    return [Node(str(node)) for node in graph], [(str(a), str(b), 1.0) for a, b in graph.edges]


AWKWARD = {
    "no node": ([], []),
    "one node": ([Node("a", 10, 10)], []),
    "two nodes": unlocated(nx.path_graph(2)),
    "a line": unlocated(nx.path_graph(7)),
    "no links": unlocated(nx.empty_graph(9)),
    "a star": unlocated(nx.star_graph(30)),
    "a large star": unlocated(nx.star_graph(600)),
    "parts": unlocated(nx.disjoint_union_all([nx.cycle_graph(6), nx.complete_graph(4), nx.empty_graph(2)])),
    "a large grid": unlocated(nx.grid_2d_graph(50, 40)),
    "one spot": ([Node(name, 5, 5) for name in "abc"], [("a", "b", 0.0), ("b", "c", 0.0)]),
    "two at one spot": ([Node("a", 5, 5), Node("b", 5, 5), Node("c", 9, 9)], [("a", "b", 0.0)]),
    "a pole": ([Node("a", 90, 0), Node("b", 90, 90)], []),
    "an isolated node": ([Node("a", 5, 5), Node("b", 6, 6), Node("c")], [("a", "b", 1.0)]),
    "odd links": ([*map(Node, "abc")], [("a", "b", 1), ("b", "a", 5), ("c", "c", 1), ("c", "gone", 1)]),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_every_node_gets_its_own_spot_whatever_the_order(case):
    nodes, links = AWKWARD[case]
    positions = map_positions(nodes, links)
    assert set(positions) == {node.name for node in nodes}
    assert all(0 <= value <= 1 for point in positions.values() for value in point)
    assert len(set(positions.values())) == len(nodes)
    shuffled = [(b, a, delay_ms) for a, b, delay_ms in random.Random(1).sample(links, len(links))]
    assert map_positions(nodes[::-1], shuffled) == positions


def test_north_is_up_and_shapes_are_kept():
    at = map_positions([Node("sw", 59.5, 0), Node("se", 59.5, 4), Node("nw", 60.5, 0)], [])
    assert at["sw"] == pytest.approx((0, 0.75))
    assert at["se"] == pytest.approx((1, 0.75))
    assert at["nw"] == pytest.approx((0, 0.25))


def test_the_date_line_does_not_split_a_network():
    at = map_positions([Node("Tokyo", 36, 140), Node("Honolulu", 21, -158), Node("Seattle", 48, -122)], [])
    assert at["Tokyo"][0] < at["Honolulu"][0] < at["Seattle"][0]


def test_a_node_without_coordinates_stands_between_its_neighbours():
    nodes = [Node("west", 0, 0), Node("east", 0, 10), Node("between")]
    at = map_positions(nodes, [("west", "between", 1.0), ("between", "east", 1.0)])
    assert at == {"west": (0, 0.5), "between": (0.5, 0.5), "east": (1, 0.5)}


def test_without_coordinates_distances_follow_the_delays(internet2):
    links = [(link.a, link.b, link.delay_ms) for link in internet2.links]
    at, graph = map_positions([*map(Node, internet2.names)], links), nx.Graph()
    graph.add_weighted_edges_from(links)
    delays_ms = dict(nx.all_pairs_dijkstra_path_length(graph))
    pairs = list(combinations(internet2.names, 2))
    drawn = [math.dist(at[a], at[b]) for a, b in pairs]
    assert correlation(drawn, [delays_ms[a][b] for a, b in pairs]) > 0.95
