"""Waxman and Barabási–Albert networks follow their models, and a name always gives the same network."""

from collections import Counter
from statistics import mean

import networkx as nx
import pytest

from placement import InputError, load_network

SEEDS = range(20)


def degrees(network):
    return Counter(end for link in network.links for end in (link.a, link.b))


@pytest.mark.parametrize(
    ("source", "links", "total_ms"),
    [("waxman:50,seed=3", 94, 341.082), ("barabasi-albert:50,seed=3", 96, 646.021)],
)
def test_a_published_name_keeps_its_network(source, links, total_ms):
    network = load_network(source)
    assert (len(network.links), round(sum(link.delay_ms for link in network.links), 3)) == (links, total_ms)
    assert load_network(source.replace("=3", "=4")).links != network.links


def test_waxman_has_as_many_links_as_networkx_gives_and_as_long():
    ours = [load_network(f"waxman:80,alpha=0.2,beta=0.5,km=200,seed={seed}").links for seed in SEEDS]
    theirs = [nx.waxman_graph(80, alpha=0.2, beta=0.5, seed=seed) for seed in SEEDS]
    lengths = [
        sum((p - q) ** 2 for p, q in zip(graph.nodes[a]["pos"], graph.nodes[b]["pos"], strict=True)) ** 0.5
        for graph in theirs
        for a, b in graph.edges
    ]
    assert sum(map(len, ours)) == pytest.approx(len(lengths), rel=0.08)
    assert mean(link.delay_ms for links in ours for link in links) == pytest.approx(mean(lengths), rel=0.05)


@pytest.mark.parametrize("count", [100, 1000])
def test_waxman_has_four_links_a_switch_at_any_size(count):
    assert mean(degrees(load_network(f"waxman:{count}")).values()) == pytest.approx(4, rel=0.15)


def test_a_waxman_graph_in_parts_is_joined_by_its_shortest_spanning_tree():
    sparse = load_network("waxman:30,beta=1e-12")
    complete = load_network("waxman:30,beta=1,alpha=1e12")
    tree = nx.minimum_spanning_tree(nx.Graph((k.a, k.b, {"weight": k.delay_ms}) for k in complete.links))
    assert {(link.a, link.b) for link in sparse.links} == {tuple(sorted(edge)) for edge in tree.edges}
    assert "Added 29 links to connect the parts of the Waxman graph." in sparse.notes


def test_barabasi_albert_has_hubs_as_networkx_has():
    ours = [degrees(load_network(f"barabasi-albert:200,m=3,seed={seed}")).values() for seed in SEEDS]
    theirs = [dict(nx.barabasi_albert_graph(200, 3, seed).degree).values() for seed in SEEDS]
    assert list(map(sum, ours)) == list(map(sum, theirs))
    assert mean(map(max, ours)) == pytest.approx(mean(map(max, theirs)), rel=0.15)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("waxman", "as in waxman:100,seed=3"),
        ("waxman:ten", "'ten' is not a number of switches"),
        ("waxman:1", "at least 2"),
        ("waxman:20000", "at most 10000"),
        ("waxman:10,3", "Can't read '3'"),
        ("waxman:10,m=2", "Choose from seed, km, alpha, beta"),
        ("waxman:10,beta=2", "at most 1"),
        ("waxman:10,alpha=nan", "at least 1e-06"),
        ("waxman:10,seed=1,seed=2", "given twice"),
        ("waxman:10,seed=1.5", "whole number"),
        ("waxman:10,seed=99999999999", "at most"),
        ("barabasi-albert:3,m=3", "at least 4 switches"),
        ("barabasi-albert:9,km=0", "above 0"),
    ],
)
def test_bad_parameters_are_named(source, message):
    with pytest.raises(InputError, match=message):
        load_network(source)
