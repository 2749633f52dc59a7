import networkx as nx
import pytest
from pytest import approx

from placement import InputError, Link, Network, Node, load_network

HEADER = "source,target,delay_ms,capacity_mbps\n"
CLEAN = HEADER + "Zürich,007,1.5,1000\n007,null,2.25,2500\n"
CLEAN_LINKS = (Link("007", "Zürich", 1.5, 1000), Link("007", "null", 2.25, 2500))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "net.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_network(str(path), **options)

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
    ("source", "message"),
    [
        ("sndlib/atlanta", "pixels"),
        ("topozoo/attmpl", "'topozoo/AttMpls'"),
        ("germany50", "'sndlib/germany50'"),
    ],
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
        CLEAN.encode("cp1252"),
        CLEAN.replace("007", "007\u00a0"),
        CLEAN.encode("utf-32-le"),
        CLEAN.replace(",", " "),
        CLEAN.replace(",", "\t").replace(".", ",").encode("utf-16"),
        CLEAN.replace("007", '"=""007"""'),
        "Links from A to B\n" + CLEAN + "# checked in May\n" + HEADER,
        "<Our backbone>\n" + CLEAN,
        CLEAN.replace(HEADER, "From,To,Latency,Bandwidth\n"),
        CLEAN.replace("1.5", "1500 µs").replace("2.25", "0.00225s").replace("2500", "2.5 Gbit/s"),
        "Node A,Node B,Delay [µs],Speed (Gb/s)\nZürich,007,1500,1\n007,null,2250,2.5\n",
        "src,dst,RTT (ms),bw\nZürich,007,3,1G\n007,null,4.5,2500M\n",
        "capacity_kbps,length_km,target,source\n1e6,300,Zürich,007\n2500000,450,007,null\n",
    ],
)
def test_a_file_is_read_alike_however_it_was_saved(read, content):
    assert read(content).links == CLEAN_LINKS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("hello", "needs the header"),
        (HEADER + "a,b,1,1e308\na,b,1,1e308\n", "above the limit"),
        (HEADER, "no links"),
        ("source,target\na,b\n", "gives no delay_ms.*--link-delay-ms"),
        (HEADER + "a,b,,10\n", "line 2, column delay_ms: the value is missing"),
        (HEADER + "a,b,1,10\nb,c,nan,10\n", "line 3, column delay_ms: 'nan' is not a number"),
        (HEADER + "a,b,-1,10\n", "net.csv, line 2, column delay_ms: '-1' is negative"),
        (HEADER + "a,b,1e999,10\n", "line 2, column delay_ms: '1e999' is not a finite"),
        (HEADER + "a,b,1,0\n", "line 2, column capacity_mbps: a capacity must be above 0"),
        (HEADER + "a,b,1 km,10\n", "not a number in ms"),
        (HEADER + "a,b,1,10 MB/s\n", "bits or bytes"),
        (HEADER + "a,b,200 s,10\n", "above the limit"),
        ("from,to,delay,speed\na,b,1,1000000000\n", "too large for Mbps.*speed_bps"),
        ('source,target,delay_ms,note\na,b,1,"open\nb,c,1,\n', "line 2: a quote is opened"),
        ("x,y,1,10\n" + HEADER + "y,z,1,10\n", "line 1: this looks like a row"),
        ("a,b,1\nb,c,2\n", "edge list with no header.*--unit"),
        ("a,b\nb,c\n", "could be a header or a link"),
        ("source,target,delay,latency\na,b,1,2\n", "twice, as 'delay' and 'latency'"),
        ("source,target,delay_ms,capcity\na,b,1,10\n", "unknown column 'capcity'"),
        ("source,target,delay_ms,Speed (MB/s)\na,b,1,10\n", "unknown column 'Speed"),
        (HEADER + "a,,1,10\n", "line 2, column target"),
        (HEADER + "a,b,1,5,10\n", "more values than column names"),
        (HEADER + '"a\nb",c,1,10\n', "line break"),
        ("source;target;delay_ms;capacity_mbps\na;b;1;1,500\n", "decimals or thousands"),
        ("source;target;delay_us\na;b;1.500\n", "decimals or thousands"),
        ("source,target,delay_ms,capacity_baud\na,b,1,10\n", "unknown column 'capacity_baud'"),
        ("source,target,delay_ms,delay_ms\na,b,1,2\n", "twice"),
        (CLEAN.encode().replace(b"null", b"n\xfcll"), "line 3: this is not UTF-8.*--encoding"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_file_that_could_be_misread_is_refused_with_the_reason(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_three_decimals_are_decimals_in_a_plain_file(read):
    assert read("source,target,delay_ms\na,b,1.500\n").links == (Link("a", "b", 1.5, 1500),)


@pytest.mark.parametrize("delay", ["1,500", "1.500"])
def test_an_ambiguous_delay_in_ms_is_read_as_decimals(read, delay):
    network = read(f"source;target;delay_ms\na;b;{delay}\n")
    assert network.links == (Link("a", "b", 1.5),) and "decimal mark" in network.notes[0]


@pytest.mark.parametrize(
    ("code_page", "names"),
    [
        ("cp1252", ["Genève", "København", "São Paulo"]),
        ("cp1250", ["Gdańsk", "Łódź", "Plzeň"]),
        ("cp1250", ["Gdańsk", "Kraków", "Poznań"]),
        ("cp1252", ["Ísafjörður", "Reykjavík", "Þórshöfn"]),
        ("cp1251", ["Казань", "Москва", "Санкт-Петербург"]),
        ("cp1253", ["Αθήνα", "Πάτρα", "Χανιά"]),
        ("cp932", ["東京", "大阪", "名古屋"]),
        ("cp936", ["北京", "上海", "广州"]),
        ("cp850", ["Köln", "München", "Zürich"]),
    ],
)
def test_a_code_page_is_recognised_and_noted(read, code_page, names):
    content = "source,target,delay_ms\n{0},{1},1\n{1},{2},1\n".format(*names).encode(code_page)
    network = read(content)
    assert network.names == tuple(sorted(names)) and code_page in network.notes[0]
    assert read(content, encoding=code_page, strict=True).names == network.names
    with pytest.raises(InputError, match=r"--strict.*--encoding"):
        read(content, strict=True)


@pytest.mark.parametrize(
    ("code_page", "other", "names"),
    [("cp949", "cp936", ("부산", "서울")), ("cp1254", "cp1250", ("Eskişehir", "Muğla"))],
)
def test_a_code_page_that_could_be_two_is_refused_with_both_readings(read, code_page, other, names):
    content = "source,target,delay_ms\n{},{},1\n".format(*names).encode(code_page)
    with pytest.raises(InputError, match=f"line 2.*{other}.*{code_page}, which gives '{names[0]}'"):
        read(content)
    assert read(content, encoding=code_page).names == names
    with pytest.raises(InputError, match="Unknown encoding 'hex'"):
        read(content, encoding="hex")


def test_a_no_break_space_in_a_name_is_a_space(read):
    assert read("source,target,delay_ms\nSan\u00a0José,a,1\nSan José,b,1\n").names == ("San José", "a", "b")


def test_a_missing_unit_and_an_unknown_column_are_noted(read):
    network = read("source,target,latency,owner\na,b,2,us\n")
    assert network.notes == ("Ignored the column 'owner'.", "'latency' names no unit. Took it to be in ms.")


def test_a_misspelt_file_name_gets_a_suggestion(read, tmp_path):
    read(CLEAN)
    with pytest.raises(InputError, match=r"Did you mean '.*net\.csv'"):
        load_network(str(tmp_path / "nett.csv"))


def test_every_repair_is_noted(read):
    network = read(HEADER + "a,b,2,100\na,b,1,50\nb,c,3,10\nc,b,3,10\nc,c,1,1\nx,y,1,1\n")
    assert network.links == (Link("a", "b", 1, 150), Link("b", "c", 3, 10))
    for note, words in zip(
        network.notes, ["c to itself", "dropped x, y", "a – b (2)", "both directions"], strict=True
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
