"""A small file for each shape in which public projects keep their networks, and its right reading."""

from itertools import combinations

import pytest
from pytest import approx

from placement import InputError, load_network
from tests.helpers.networks import FILES

TYPED = FILES / "typed"
CHAIN = {"a b": 5, "b c": 7}
TRIANGLE = {"a b": 1, "b c": 2, "a c": 3}
RING = {"A B": 4, "B C": 3, "C D": 5, "D E": 2, "A E": 6}
TWO_MS = {"link_delay_ms": 2}


def triangle(*names):
    return dict.fromkeys(map(" ".join, combinations(names, 2)), 2)


def cities(*delays):
    return dict(
        zip(map(" ".join, combinations(["Athens", "Dublin", "Lisbon", "Oslo"], 2)), delays, strict=True)
    )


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
    "big-means-no-link.csv": ({}, RING, {}, "Took 99 to mean that there is no link, for 5 pairs"),
    "big-means-no-link-9999.csv": ({}, RING, {}, "Took 9999 to mean"),
    "device-slash-port.json": (
        {},
        approx({"East North": 1.28, "East South": 2.52, "North West": 1.78, "South West": 2.28}, abs=0.01),
        {},
        "",
    ),
    "unit-in-format.xlsx": ({}, {"a b": 0.05, "b c": 0.07}, {}, ""),
    "plain_script.py": (
        {"custom": TYPED / "plain_script.py"},
        {"s1 s4": 2, "s1 s2": 3, "s2 s3": 4, "s3 s4": 5},
        {"capacity_mbps": 100},
        "Left out 4 hosts",
    ),
    "two_step_topo.py": (
        {"custom": TYPED / "two_step_topo.py"},
        triangle("s1", "s2", "s3"),
        {},
        "Ran two_step",
    ),
    "ryu-links.json": (
        TWO_MS,
        triangle(*(f"{n:016}" for n in (1, 2, 3))),
        {"capacity_mbps": 1500},
        "once: 3",
    ),
    "onos-links.json": (TWO_MS, triangle(*(f"of:{n:016}" for n in (1, 2, 3))), {}, "once: 3"),
    "lab.clab.yml": (TWO_MS, triangle("east", "south", "west"), {}, "Left out 1 host"),
    "list.yml": (TWO_MS, {"s1 s2": 2, "s2 s3": 2}, {}, "2 links"),
    "ping-matrix-with-diagonal.csv": (
        {},
        cities(33, 35.1, 30.55, 20.4, 17.05, 29),
        {},
        "Ignored the matrix's diagonal",
    ),
    "index-column-matrix.csv": ({}, cities(33, 35, 31, 20, 17, 29), {}, "matrix of 4 nodes"),
    "five-columns.txt": (
        {"columns": "source,target,delay_ms,capacity_mbps,-"},
        {"1 2": 10, "2 3": 20, "3 4": 30, "1 4": 40},
        {"capacity_mbps": 1000},
        "",
    ),
    "units-row.csv": ({}, CHAIN, {}, ""),
    "both-directions-columns.csv": ({}, {"a b": 0.5, "b c": 1}, {}, "Ignored the column 'Fiber type'"),
    "semicolons.dot": ({}, {"a b": 2, "b c": 3, "a d": 4, "c d": 4}, {}, "names no unit"),
}
NETWORKS = {path.name for path in TYPED.iterdir() if not path.name.startswith("demand-series")}


@pytest.mark.parametrize("name", sorted({*READINGS, *NETWORKS}))
def test_a_file_has_its_right_reading(name):
    options, delays, shared, words = READINGS[name]
    network = load_network(TYPED / name, **options)
    assert {f"{link.a} {link.b}": link.delay_ms for link in network.links} == delays
    assert all(getattr(link, key) == value for link in network.links for key, value in shared.items())
    assert words in " ".join(network.notes) if words else not network.notes


@pytest.mark.parametrize("name", [name for name, (options, *_) in READINGS.items() if options])
def test_a_file_that_needs_a_flag_names_it(name):
    (option,) = READINGS[name][0]
    with pytest.raises(InputError, match=f"(seems to be|can't be known).*--{option.replace('_', '-')}"):
        load_network(TYPED / name)
