"""Each way to misread a network, in every format where it can occur."""

import json

import networkx as nx
import pytest
from pytest import approx

from placement import InputError, Link, load_network
from tests.helpers.network_files import GRAPH_WRITERS, WRITERS, delays, read

# They are 1105 and 764 km apart.
CITIES = {"Paris": (48.857, 2.352), "Rome": (41.903, 12.496), "Vienna": (48.208, 16.373)}


@pytest.fixture(params=WRITERS)
def through_file(request, tmp_path):
    return lambda graph, **options: read(tmp_path, WRITERS[request.param](graph), **options)


def chain(**columns):
    graph = nx.MultiGraph()
    for position, ends in enumerate((("Paris", "Rome"), ("Rome", "Vienna"))):
        graph.add_edge(*ends, **{title: values[position] for title, values in columns.items()})
    return graph


def on_map(graph):
    nx.set_node_attributes(graph, {name: {"lat": lat, "lon": lon} for name, (lat, lon) in CITIES.items()})
    return graph


def test_an_attribute_is_used_or_named(through_file):
    network = through_file(
        chain(LinkDelay=(3, 4), LinkFwdCap=(200, 200), prob_failure=(0.3, 0.3), owner="ab", length_km=(1, 2))
    )
    assert network.links[0] == Link("Paris", "Rome", 3, 200, failure_probability=0.3)
    assert "'length_km', 'owner'" in network.notes[0]


def test_hundreds_of_ms_with_no_unit_are_questioned(through_file):
    with pytest.raises(InputError, match=r"no unit for 'delay'.*Rome.*1000 ms.*--unit"):
        through_file(chain(delay=(1000, 50)))
    assert delays(through_file(chain(delay=(1000, 50)), unit="us")) == {"Paris Rome": 1, "Rome Vienna": 0.05}


def test_a_weight_is_a_delay_only_with_a_unit(through_file):
    with pytest.raises(InputError, match=r"--link-delay-ms.*If 'weight' holds delays.*--unit"):
        through_file(chain(weight=(400, 600)))
    network = through_file(chain(weight=(400, 600)), unit="km")
    assert delays(network) == {"Paris Rome": 2, "Rome Vienna": 3} and "Ignored" not in str(network.notes)


def test_samples_over_time_are_one_link(through_file):
    graph = nx.MultiGraph()
    for time, delay_ms in (("10:00", 40), ("10:05", 42), ("10:10", 4)):
        graph.add_edge("x", "y", timestamp=time, delay_ms=delay_ms, capacity_mbps=100)
    network = through_file(graph)
    assert network.links == (Link("x", "y", 40, 100),)
    assert network.notes == ("Took the median where a link has samples from several times: x – y.",)
    nx.set_edge_attributes(graph, "10:00", "timestamp")
    assert through_file(graph).links == (Link("x", "y", 4, 300),)


def test_nodes_that_are_named_like_hosts_are_not_sites(through_file):
    graph = nx.Graph([("h1", "s1"), ("s1", "s2"), ("s2", "h2")])
    nx.set_edge_attributes(graph, 1, "delay_ms")
    assert through_file(graph).names == ("s1", "s2")
    assert len(through_file(graph, keep_external=True).names) == 4
    graph.add_edge("h1", "s2", delay_ms=1)
    assert len(through_file(graph).names) == 4


@pytest.mark.parametrize("write", GRAPH_WRITERS.values(), ids=GRAPH_WRITERS)
def test_types_and_coordinates_count_in_every_graph_format(tmp_path, write):
    graph = on_map(chain(distance=(1_200_000, 800_000)))
    graph.add_node("laptop", type="Host")
    graph.add_edge("laptop", "Rome", distance=10)
    network = read(tmp_path, write(graph))
    assert delays(network) == {"Paris Rome": 6, "Rome Vienna": 4}
    assert "laptop" in network.notes[0] and "in m, which fits" in network.notes[1]


def test_a_node_table_gives_types_and_reveals_units(tmp_path):
    rows = "".join(f"{name},{lat},{lon},switch\n" for name, (lat, lon) in CITIES.items())
    (tmp_path / "nodes.csv").write_text(f"name,lat,lon,role\n{rows}pc,,,host\n")
    links = "from,to,length\nParis,Rome,690\nRome,Vienna,475\npc,Rome,1\n"
    network = read(tmp_path, links, nodes=tmp_path / "nodes.csv")
    assert delays(network) == approx({"Paris Rome": 5.55, "Rome Vienna": 3.82}, abs=0.01)


def test_a_link_faster_than_light_is_questioned():
    with pytest.raises(
        InputError, match=r"Paris – Rome would take 0\.5 ms, which is faster than light.*--unit"
    ):
        load_network(on_map(chain(delay=(0.5, 0.4))))
    for graph, unit in (
        (chain(delay=(0.5, 40)), "ms"),
        (chain(delay=(0.5, 40)), None),
        (chain(ms=(0.5, 40)), None),
    ):
        network = load_network(on_map(graph), unit=unit)
        assert network.links[0].delay_ms == 0.5 and network.notes[-1].endswith("coordinates: Paris – Rome.")
    assert not load_network(on_map(chain(delay_ms=(3.7, 2.6)))).notes  # By radio.
    assert load_network(on_map(chain(delay=(0.006, 0.004)))).links[0].delay_ms == 6


def test_the_unit_flag_leaves_a_stated_unit_alone():
    network = load_network(chain(rtt=("4 ms", 6000)), unit="us")
    assert delays(network) == {"Paris Rome": 2, "Rome Vienna": 3}
    assert "changed nothing" in load_network(chain(delay_ms=(400, 5)), unit="km").notes[0]
    with pytest.raises(InputError, match="above the limit"):
        load_network(chain(delay=(400, 5)), unit="s")
    with pytest.raises(InputError, match="Unknown unit 'yards'"):
        load_network("abilene", unit="yards")


LINK = {"source": "a", "target": "b"}


@pytest.mark.parametrize(
    "document",
    [
        [LINK | {"delay_ms": 5}],
        [{"source": {"id": "a"}, "target": {"id": "b"}, "delay_ms": 5}],
        {"nodes": [{"id": "a", "country": {"name": "Peru"}}, {"id": "b"}], "links": [LINK | {"ms": 5}]},
        {"edges": [{"Node A": "a", "Node Z": "b", "attrs": {"qos": {"delay_ms": 5}}}]},
        {
            "nodes": ["a", "b"],
            "links": [{"from_node": "a", "to_node": "b", "delay": {"value": 5000, "unit": "us"}}],
        },
        {"topology": {"delay_unit": "s", "nodes": {"a": {}, "b": {}}, "links": [LINK | {"delay": 0.005}]}},
        {"elements": {"nodes": [{"data": {"id": x}} for x in "ab"], "edges": [{"data": LINK | {"ms": 5}}]}},
        {"switches": ["a", "b"], "hosts": ["c"], "links": [LINK | {"ms": 5}, {"src": "c", "dst": "b"}]},
    ],
)
def test_json_is_read_in_its_usual_shapes(tmp_path, document):
    assert read(tmp_path, json.dumps(document)).links == (Link("a", "b", 5),)


def test_a_nested_attribute_that_loses_is_named(tmp_path):
    network = read(tmp_path, json.dumps([LINK | {"up": {"delay_ms": 5}, "down": {"delay_ms": 9}}]))
    assert network.notes == ("Ignored the link attribute 'down.delay_ms'.",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Origem;Destino;Atraso\nx;y;1\n", "columns 'Origem', 'Destino', 'Atraso'.*source or target"),
        ("Origem,Destino\nx,y\ny,z\n", "columns 'Origem', 'Destino'"),
        ("src,peer,delay\nx,y,1\n", "none is known as a link's target"),
        ("name,lat,lon\nx,1,2\n", "table of nodes.*--nodes"),
        ("x y 1 10\ny z 2 10\n", "4 columns with no header"),
        ("x 48.8 2.3\ny 41.9 12.4\n", "3 columns with no header"),
        ("1 2 6 1\n2 3 7 2\n3 4 9 3\n4 1 3 2\n", "zeros on its diagonal"),
        ("source,target,delay,unit\nx,y,5,us\n", "may be in 'unit'.*--unit"),
        ("1 2 3 4\n5 6 7 8\n", "table of numbers.*square"),
        ("source,target,demand\nx,y,1\n", "no delay_ms.*Ignored the column 'demand'"),
        ('{"routers": [], "cables": []}', "no list of .*'cables', 'routers'"),
        ('{"links": [{"one": 1, "other": 2}]}', "needs a \"source\".*'one', 'other'"),
        ('{"front": []}', "output of --json.*plan --out"),
        ("[[0, 1], [1, 0]]", "matrix"),
        ("<html><body/></html>", "web page"),
        ("<mxfile/>", "draw.io"),
        ("nodes:\n  - a\n", "YAML"),
        ("*Vertices 2\n1 a\n2 b\n", "Pajek"),
        ("import networkx as nx\n", "Python program"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (b"\x80\x04\x95", "pickle"),
        (b"\x1f\x8b\x08", "compressed"),
        (b"\xd0\xcf\x11\xe0", r"\.xlsx"),
    ],
)
def test_a_refusal_says_what_the_file_seems_to_be(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)
