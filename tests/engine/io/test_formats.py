"""Each format's reader, on a small file of our own with that format's irregularities."""

import json
from dataclasses import replace

import networkx as nx
import pytest
from pytest import approx

from placement import InputError, Link, Node, load_network
from tests.helpers.networks import DEGREE_MS, FILES


def figures(network):
    return {(link.a, link.b): (approx(link.delay_ms, abs=1e-4), link.capacity_mbps) for link in network.links}


@pytest.fixture
def edited(tmp_path):
    def edited(name, *changes, encoding="utf-8"):
        text = (FILES / name).read_text("latin-1" if name == "sndlib.xml" else "utf-8")
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return edited


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "net").write_text(text, "utf-8")
        return load_network(tmp_path / "net", **options)

    return read


@pytest.mark.parametrize("name", ["zoo.gml", "zoo.graphml"])
def test_every_irregularity_of_the_zoo_is_repaired_and_noted(name):
    network = load_network(FILES / name)
    assert figures(network) == {
        ("Port #0", "Port #1"): (0, 12_500),
        ("Port #1", "Relais-Crépy"): (2 * DEGREE_MS, 155),
        ("Relais-Crépy", "São Tomé"): (2 * DEGREE_MS, 1500),
        ("East", "São Tomé"): (3 * DEGREE_MS, 622),
        ("Cape", "São Tomé"): (6 * DEGREE_MS, 34),
        ("Cape", "East"): (3 * DEGREE_MS, 34),
    }
    assert Node("Relais-Crépy", 0, 2, control_load_mbps=0.1) in network.nodes
    expected = [
        "Ignored the link attribute 'LinkLabel'",
        "link speeds",
        "1 external node, of other networks: Upstream",
        "Port #0, Port #1",
        "São Tomé to itself",
        "dropped Island",
        "from their neighbours: Relais-Crépy",
        "default capacity of 1500 Mbps to 1 link",
        "Port #0 – Port #1 (2)",
        "1 hyperedge node, where a line branches, by 3 links",
    ]
    for note, words in zip(network.notes, expected, strict=True):
        assert words in note
    with pytest.raises(InputError) as refusal:
        load_network(FILES / name, strict=True)
    assert all(words in str(refusal.value) for words in expected[2:])


def test_the_zoo_loads_with_one_delay_and_with_its_external_nodes():
    network = load_network(FILES / "zoo.gml", link_delay_ms=3, keep_external=True)
    assert {link.delay_ms for link in network.links} == {3} and "Upstream" in network.names


@pytest.mark.parametrize("name", ["sndlib.txt", "sndlib.xml"])
def test_sndlib_has_installed_capacities_and_demands(name):
    network = load_network(FILES / name)
    assert figures(network) == {("Côte", "West"): (DEGREE_MS, 622), ("007", "Côte"): (2 * DEGREE_MS, 1500)}
    assert network.demands == {("West", "007"): 30.5, ("007", "Côte"): 10}
    assert network.nodes[0] == Node("007", 0, 3, control_load_mbps=0.1)


@pytest.mark.parametrize(
    "change", [("sndlib.txt", "3.00 0.00", "300.00 0.00"), ("sndlib.xml", "geographical", "pixel")]
)
def test_pixels_give_no_delays(edited, change):
    with pytest.raises(InputError, match=r"pixels.*--link-delay-ms"):
        load_network(edited(*change))
    network = load_network(edited(*change), link_delay_ms=2)
    assert {link.delay_ms for link in network.links} == {2} and {node.lat for node in network.nodes} == {None}


def test_sndlib_demands_can_come_in_a_file_of_their_own(edited):
    demands = edited("sndlib.xml", "<links>", "<!--", "</links>", "-->", "30.5", "7")
    assert load_network(FILES / "sndlib.txt", demands=demands).demands == {
        ("West", "007"): 7,
        ("007", "Côte"): 10,
    }
    with pytest.raises(InputError, match="--demands"):
        load_network(demands)


def test_repetita_is_in_microseconds_and_kilobits():
    network = load_network(FILES / "repetita.graph", demands=FILES / "repetita.demands")
    assert network.links == (Link("Côte", "Nowhere", 0.5, 100), Link("Côte", "West", 1.234, 2488.32))
    places = [(node.name, node.lat, node.lon) for node in network.nodes]
    assert places == [("Côte", 46.75, 7.5), ("Nowhere", None, None), ("West", 47.25, 8.5)]
    assert network.demands == {("West", "Nowhere"): 300, ("Nowhere", "Côte"): 100}
    assert network.notes[-1].endswith("directions differ: Côte – Nowhere.")
    with pytest.raises(InputError, match=r"needs its REPETITA \.graph"):
        load_network("abilene", demands=FILES / "repetita.demands")


def test_rocketfuel_lists_each_link_twice(tmp_path):
    assert load_network(FILES / "latencies.intra").links == (
        Link("Côte7", "Old+Town,+AA2", 12.5),
        Link("Old+Town,+AA1", "Old+Town,+AA2", 1),
    )
    (tmp_path / "weights.intra").write_text("a b 2\n")
    with pytest.raises(InputError, match="routing weights"):
        load_network(tmp_path / "weights.intra")


def test_node_link_json_keeps_parallel_links_that_share_a_key():
    network = load_network(FILES / "node-link.json")
    assert network.links == (Link("3", "null", 2.5, 10_000), Link("Zürich", "null", 1.5, 150))
    assert network.demands == {("Zürich", "3"): 2.5}


def test_d3_links_go_by_position(read):
    document = {"nodes": [{"name": "1"}, {"name": "0"}, {"name": "x"}], "links": []}
    document["links"] = [{"source": 0, "target": 2, "delay_ms": 1}, {"source": 1, "target": 2, "delay_ms": 2}]
    assert read(json.dumps(document)).links == (Link("0", "x", 2), Link("1", "x", 1))


@pytest.mark.parametrize(("kind", "capacity_mbps"), [(nx.MultiGraph, 2000), (nx.DiGraph, 1000)])
def test_a_networkx_graph_is_read_and_left_alone(kind, capacity_mbps):
    graph = kind(name="mine", capacity_unit="Gbps")
    graph.add_node(7, load="20 Mbps")
    graph.add_edges_from([(7, "b"), ("b", 7)], delay_ms=2, capacity=1)
    before = graph.copy()
    network = load_network(graph)
    assert (network.name, network.links) == ("mine", (Link("7", "b", 2, capacity_mbps),))
    assert network.nodes[0].control_load_mbps == 20 and nx.utils.graphs_equal(graph, before)


def test_a_weight_is_not_a_delay_and_a_layout_is_not_a_map():
    graph = nx.Graph([("a", "b", {"weight": 5})])
    nx.set_node_attributes(graph, {"a": (0.1, 0.2), "b": (0.5, 0.9)}, "pos")
    with pytest.raises(InputError, match=r"no delay_ms.*drawing positions.*--link-delay-ms"):
        load_network(graph)


def located(links, **longitudes):
    graph = nx.Graph(links)
    nx.set_node_attributes(graph, {name: {"lat": 0, "lon": lon} for name, lon in longitudes.items()})
    return graph


def test_a_chain_without_coordinates_is_spread_out_across_the_date_line():
    network = load_network(located(["ab", "bc", "cd"], a=178, d=-176))
    assert [node.lon % 360 for node in network.nodes] == approx([178, 180, 182, 184], abs=0.01)
    with pytest.raises(InputError, match="2 of its 5 switches have coordinates"):
        load_network(located(["ab", "bc", "cd", "de"], a=178, d=-176))


def test_a_chain_of_junctions_joins_every_switch_on_it():
    graph = nx.Graph()
    graph.add_nodes_from("JK", hyperedge=1)
    graph.add_weighted_edges_from([("a", "J", 1), ("J", "K", 2), ("K", "b", 4), ("K", "c", 8)], "delay_ms")
    assert load_network(graph).links == (Link("a", "b", 7), Link("a", "c", 11), Link("b", "c", 12))


def test_an_added_id_never_takes_another_nodes_name():
    graph = nx.path_graph(3)
    nx.set_node_attributes(graph, {0: "A", 1: "A", 2: "A #1"}, "label")
    assert load_network(graph, link_delay_ms=1).names == ("A #0", "A #1", "A #1'")


def test_gml_values_that_networkx_would_misread(read):
    text = """Creator "me" graph [ directed 1 node [ id 1 label 007 ] node [ id 2 label "[]" ]
        node [ id 3 label "two
        lines" ] edge [ source 1 target 2 delay_ms 1e-05 ] edge [ source 2 target 1 delay_ms 1e-05 ]
        edge [ source 2 target 3 delay_ms 2E1 key 0 ] edge [ source 2 target 3 delay_ms 30 key 0 ] ]"""
    assert read(text).links == (Link("007", "[]", 0.00001), Link("[]", "two lines", 20, 3000))


def test_graphml_defaults_groups_and_drawn_labels(read):
    text = """<graphml xmlns:y="http://www.yworks.com/xml/graphml">
        <key id="d" for="edge" attr.name="delay_ms" attr.type="int"><default>4</default></key>
        <key id="f" for="all" attr.name="failure_probability"><default>0.5</default></key>
        <key id="g" for="node" yfiles.type="nodegraphics"/>
        <graph><node id="box"><graph><node id="a"/><node id="b"/></graph></node>
        <node id="n2"><data key="g"><y:ShapeNode><y:NodeLabel>Drawn</y:NodeLabel></y:ShapeNode></data></node>
        <edge source="a" target="b"/>
        <edge source="b" target="n2"><data key="d">1.5</data><data key="f">0</data></edge>
        </graph></graphml>"""
    assert read(text).links == (
        Link("Drawn", "b", 1.5, failure_probability=0),
        Link("a", "b", 4, failure_probability=0.5),
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "name", ["zoo.graphml", "sndlib.xml", "sndlib.txt", "node-link.json", "repetita.graph"]
)
def test_every_format_survives_being_saved_again(edited, name, encoding):
    again = load_network(edited(name, "\n", "\r\n", encoding=encoding))
    assert replace(again, notes=()) == replace(load_network(FILES / name), notes=())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            ("zoo.gml", "34000000.0", "-5"),
            "zoo.gml, line 20, link '4' – '6', attribute LinkSpeedRaw: .*negative",
        ),
        (
            ("zoo.gml", "Longitude 7.0", "Longitude NAN"),
            "line 9, node '5', attribute Longitude: .*not a number",
        ),
        (("zoo.gml", "Longitude 7.0", ""), "line 9.*both a latitude and a longitude"),
        (("zoo.gml", "id 8", "id 7"), "'7' is duplicated"),
        (("zoo.gml", "id 8", "id [ a 1 ]"), "one id"),
        (("zoo.gml", "7 ]\n]", "7 ]"), "expected ']'"),
        (("zoo.gml", '"Dark fibre"', '"Dark'), "line 16: a quote"),
        (("zoo.graphml", ">34000000.0<", "><"), r"line \d+, link '4' – '6', .*missing"),
        (("zoo.graphml", 'id="8"', 'id="7"'), "line 22: the node id '7' is used twice"),
        (("zoo.graphml", 'target="7"', 'target="77"'), "no node has the id '77'. Did you mean '7'"),
        (("zoo.gml", "&#233;", f"&#{'9' * 5000};"), "can't be read as GML"),
        (
            ("zoo.graphml", 'name="Internal"', 'name="node_for_adding"'),
            "can't be read as GraphML.*NetworkX reserves",
        ),
        (("zoo.graphml", "</graphml>", ""), "not valid XML"),
        (("zoo.graphml", "</graph>", "</graph><graph/>"), "2 graphs"),
        (("sndlib.txt", "30.50", "inf"), "line 21, column demand"),
        (("sndlib.txt", "( Côte 007 )", "( Cote 007 )"), "line 17: .*Did you mean 'Côte'"),
        (("sndlib.txt", "  )\n)", ""), "truncated"),
        (("sndlib.xml", "622.0", "-622"), "line 10, column capacity: .*negative"),
        (("repetita.graph", "EDGES 4", "EDGES 5"), "declares 5 EDGES and has 4"),
        (("repetita.graph", "bw delay", "delay bw"), "line 8: a line of EDGES must be"),
        (("repetita.demands",), "--demands"),
        (("latencies.intra", "Côte7 12.5", "Côte7"), "line 3: a line must hold"),
        (("node-link.json", '"2ms"', "NaN"), "link '2' – '1', attribute delay: nan is not a finite"),
        (("node-link.json", '"2ms"', "true"), "true is not a number"),
        (("node-link.json", '"2ms"', '["2ms"]'), "a list is not a number"),
        (("node-link.json", '"2ms"', "null"), "missing"),
        (("node-link.json", '"bw": 50', '"bw": 50, "bw": 5'), "'bw' twice"),
        (("node-link.json", '"target": 3', '"target": 4'), "no node '4'"),
        (("node-link.json", '"null"', '"a\\u001b[2J"'), "control character"),
        (("node-link.json", " ]\n}", ""), "line 9, column 1: this is not valid JSON"),
    ],
)
def test_a_damaged_file_is_refused_with_the_location(edited, change, message):
    with pytest.raises(InputError, match=message):
        load_network(edited(*change))


@pytest.mark.parametrize(
    "doctype",
    ['[<!ENTITY e "Port">]', '[<!ENTITY e SYSTEM "zoo.gml">]', 'SYSTEM "graphml.dtd"'],
)
def test_xml_entities_are_not_expanded(edited, doctype):
    with pytest.raises(InputError, match="line 2: a DOCTYPE with entities"):
        load_network(
            edited("zoo.graphml", "<graphml ", f"<!DOCTYPE graphml {doctype}><graphml ", "Port", "&e;")
        )


TOO_MUCH = {
    "10,000 nodes": [
        "source,target,delay_ms\n" + "".join(f"{n},x,1\n" for n in range(10_000)),
        "graph [" + "node [ ]" * 10_001,
        "<graphml>" + "<node/>" * 10_001,
        json.dumps({"nodes": [{}] * 10_001, "links": []}),
        "NODES (\n" + "a\n" * 10_001,
        "NODES 10001\nlabel x y\n",
    ],
    "200,000 links": ["source,target\n" + "x,y\n" * 200_001],
    "2,000,000 JSON": ["[" + "[]," * 2_000_000],
    "100 levels": ["graph [" + "a [" * 100, "<a>" * 101, "[" * 101 + "]" * 101, '{"a":' * 10**5],
}


@pytest.mark.parametrize(("limit", "texts"), TOO_MUCH.items(), ids=TOO_MUCH)
def test_a_limit_stops_the_reading_before_the_rest_is_looked_at(read, limit, texts):
    for text in texts:
        with pytest.raises(InputError, match=f"limit of {limit}"):
            read(text)


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**32)
    with pytest.raises(InputError, match="limit of 64 MiB"):
        load_network(tmp_path / "huge")
