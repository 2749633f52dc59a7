"""A small file for each shape in which public projects keep their networks, and its right reading."""

import pytest
from pytest import approx

from placement import InputError, load_network
from tests.helpers.networks import FILES

TYPED = FILES / "typed"
CHAIN = {"a b": 5, "b c": 7}
TRIANGLE = {"a b": 1, "b c": 2, "a c": 3}

# Each file's options, its delays, what all its links have besides, and words from its notes.
READINGS = {
    "nested-attrs.json": ({}, {"a b": 20, "b c": 30}, {"capacity_mbps": 100}, ""),
    "link-cap.graphml": ({}, {"a b": 3, "b c": 4}, {"capacity_mbps": 200}, "'LinkFwdCap' names no unit"),
    "hosts.json": ({}, {"s1 s2": 5}, {}, "Left out 2 hosts"),
    "headerless-km.txt": ({"unit": "km"}, {"0 1": 5, "0 2": 7.5, "1 2": 3, "2 3": 9}, {}, "in km"),
    "distance-below-great-circle.gml": (
        {},
        approx({"Paris Rome": 5.53, "Rome Vienna": 3.82, "Paris Vienna": 5.17}, abs=0.01),
        {},
        "Ignored 'distance', and used the map",
    ),
    "matrix-3x3.txt": ({}, {"0 1": 2, "0 2": 9, "1 2": 4}, {}, "matrix of 3 nodes"),
    "repeated-samples.csv": ({}, {"a b": 40, "b c": 30}, {"capacity_mbps": 1500}, "median"),
    "prob-failure.csv": ({}, TRIANGLE, {"failure_probability": 0.3}, ""),
    "tiny.mn": ({}, {"s1 s2": 5}, {"capacity_mbps": 100}, "Left out 1 host"),
    "tiny.dot": ({}, CHAIN, {}, ""),
    "tiny.gexf": ({}, CHAIN, {}, ""),
    "networkx-default.edgelist": ({}, CHAIN, {}, ""),
    "tiny.topo.mat": ({"unit": "ms"}, {"1 2": 5, "2 3": 7}, {}, "infinite"),
    "latency-matrix.csv": ({}, {"north south": 12, "east north": 30, "east south": 21}, {}, "delays in ms"),
    "node-a-node-z.csv": ({}, {"a b": 0.5, "b c": 1, "a c": 1.5}, {}, ""),
    "spaces-extra-column.txt": ({}, TRIANGLE, {}, "Ignored the column 'cost'"),
    "src-dst.json": ({}, {"a b": 5}, {}, ""),
    "pairs-only.txt": ({"link_delay_ms": 2}, {"0 1": 2, "1 2": 2, "0 2": 2, "2 3": 2}, {}, "4 links"),
    "counts-then-km.txt": ({"unit": "km"}, {"1 2": 5, "1 3": 7.5, "2 3": 3, "3 4": 9}, {}, "in km"),
}


@pytest.mark.parametrize("name", sorted({*READINGS, *(path.name for path in TYPED.iterdir())}))
def test_a_file_has_its_right_reading(name):
    options, delays, shared, words = READINGS[name]
    network = load_network(TYPED / name, **options)
    assert {f"{link.a} {link.b}": link.delay_ms for link in network.links} == delays
    assert all(getattr(link, key) == value for link in network.links for key, value in shared.items())
    assert words in " ".join(network.notes) if words else not network.notes


@pytest.mark.parametrize("name", [name for name, (options, *_) in READINGS.items() if options])
def test_a_file_that_needs_a_flag_names_it(name):
    (option,) = READINGS[name][0]
    with pytest.raises(InputError, match=f"seems to be.*--{option.replace('_', '-')}"):
        load_network(TYPED / name)
