import networkx as nx
import pytest
from pytest import approx

from placement import InputError, Link, Network, Node, load_network

HEADER = "source,target,delay_ms,capacity_mbps\n"
CLEAN = HEADER + "Zürich,007,1.5,1000\n007,null,2.25,2500\n"
CLEAN_LINKS = (Link("007", "Zürich", 1.5, 1000), Link("007", "null", 2.25, 2500))


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "net.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_network(str(path))

    return read


def test_internet2_has_its_published_shape(internet2):
    graph = nx.Graph([(link.a, link.b, {"ms": link.delay_ms}) for link in internet2.links])
    assert (len(internet2.nodes), len(internet2.links), nx.diameter(graph)) == (34, 42, 9)
    assert nx.diameter(graph, weight="ms") == approx(25.36, abs=0.005)


@pytest.mark.parametrize(
    ("source", "nodes", "links"),
    [
        ("abilene", 11, 14),
        ("topozoo/AttMpls", 25, 56),
        ("sndlib/germany50", 50, 88),
        ("gabriel/25/0", 25, 40),
    ],
)
def test_named_networks_load(source, nodes, links):
    network = load_network(source)
    assert (len(network.nodes), len(network.links)) == (nodes, links)


def test_topohub_coordinates_and_delays():
    network = load_network("abilene")
    assert network.nodes[network.index("Chicago")] == Node("Chicago", 41.85, -87.65)
    assert Link("Chicago", "New York", 1146.16 / 200) in network.links


def test_topohub_nodes_without_a_name_of_their_own_stay_apart():
    network = load_network("backbone/africa")
    assert len(network.nodes) == 403
    assert "no name of their own" in network.notes[0]


@pytest.mark.parametrize(
    ("source", "message"), [("sndlib/atlanta", "pixels"), ("topozoo/attmpl", "'topozoo/AttMpls'")]
)
def test_unusable_names_are_refused(source, message):
    with pytest.raises(InputError, match=message):
        load_network(source)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("ü", "u\u0308"),
        CLEAN.replace(",", "\t"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", ";").replace(".", ",").replace("2500", "2.500"),
        CLEAN.replace("2500", '"2,500"'),
        "Our backbone,,,\n\n" + CLEAN.replace("\n007", "\n,,,\n007"),
        CLEAN.replace(HEADER, "Source, TARGET ,Delay (ms),Capacity Mbps\n"),
        CLEAN.replace("1.5", "1.5 ms").replace("1000", "1000Mbps"),
        CLEAN.replace("\n", ",\n"),
    ],
)
def test_a_file_is_read_alike_however_it_was_saved(read, content):
    assert read(content).links == CLEAN_LINKS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "needs the header"),
        (HEADER, "no links"),
        ("source,target\na,b\n", "delay_ms.*is missing"),
        (HEADER + "a,b,,10\n", "line 2, column delay_ms: the value is missing"),
        (HEADER + "a,b,1,10\nb,c,nan,10\n", "line 3, column delay_ms: 'nan' is not a number"),
        (HEADER + "a,b,-1,10\n", "line 2: The delay"),
        (HEADER + "a,b,1e999,10\n", "line 2: The delay"),
        (HEADER + "a,b,1,0\n", "line 2: The capacity"),
        (HEADER + "a,b,1 s,10\n", "not a number"),
        (HEADER + "a,,1,10\n", "line 2, column target"),
        (HEADER + "a,b,1,5,10\n", "more values than column names"),
        (HEADER + '"a\nb",c,1,10\n', "line break"),
        ("source;target;delay_ms\na;b;1,500\n", "decimals or thousands"),
        ("source;target;delay_ms\na;b;1.500\n", "decimals or thousands"),
        ("source,target,delay_ms,capacity_gbps\na,b,1,10\n", "unknown column 'capacity_gbps'"),
        ("source,target,delay_ms,delay_ms\na,b,1,2\n", "twice"),
        (CLEAN.encode("cp1252"), "line 2: this is not UTF-8"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_file_that_could_be_misread_is_refused_with_the_reason(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_three_decimals_are_decimals_in_a_plain_file(read):
    assert read("source,target,delay_ms\na,b,1.500\n").links == (Link("a", "b", 1.5, 1500),)


def test_every_repair_is_noted(read):
    network = read(HEADER + "a,b,2,100\na,b,1,50\nb,c,3,10\nc,b,3,10\nc,c,1,1\nx,y,1,1\n")
    assert network.links == (Link("a", "b", 1, 150), Link("b", "c", 3, 10))
    for note, words in zip(
        network.notes, ["Merged 2 links", "c to itself", "both directions", "dropped x, y"], strict=True
    ):
        assert words in note


@pytest.mark.parametrize(
    ("names", "links", "message"),
    [
        ("aa", [], "2 nodes are named"),
        ("ab", [], "not connected"),
        ("ab", [("a", "c", 1)], "no node 'c'"),
        ("ab", [("a", "b", 1), ("b", "a", 2)], "more than once"),
    ],
)
def test_a_network_built_in_python_is_checked(names, links, message):
    with pytest.raises(InputError, match=message):
        Network([Node(name) for name in names], [Link(*link) for link in links])
