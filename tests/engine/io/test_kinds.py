"""The shapes of the typed files, in the other formats where they occur, and what only looks like them."""

import json

import numpy as np
import pytest

from placement import InputError
from tests.helpers.network_files import WRITERS, delays, mat_file, read, workbook
from tests.helpers.networks import FILES

CHAIN = {"a b": 5, "b c": 7}


def matrix(rows):
    return "ms,a,b,c,d\n" + "".join(f"{name},{row}\n" for name, row in zip("abcd", rows, strict=True))


def test_a_large_value_is_no_link_in_any_table_of_all_pairs(tmp_path):
    listed = "a b 5\nb c 7\na c 9999\n"
    assert delays(read(tmp_path, listed)) == CHAIN
    with pytest.raises(InputError, match=r"--strict.*Took 9999"):
        read(tmp_path, listed, strict=True)
    rows = np.array([[0, 1, 1000, 1000], [1, 0, 2, 1000], [1000, 2, 0, 3], [1000, 1000, 3, 0]], float)
    assert delays(read(tmp_path, mat_file(topology=rows), unit="ms")) == {"1 2": 1, "2 3": 2, "3 4": 3}


@pytest.mark.parametrize(
    ("text", "link_count"),
    [
        (matrix(["0,2,80,80", "2,0,80,80", "80,80,0,3", "80,80,3,0"]), 6),  # Two continents.
        (matrix(["0,20,99,70", "20,0,80,60", "99,80,0,30", "70,60,30,0"]), 6),
        (matrix(["0,2,99,99", "2,0,3,", "99,3,0,4", "99,,4,0"]), 5),
        ("source,target,delay_ms\na,b,1\nb,c,2\na,c,99\n", 3),
    ],
)
def test_a_large_value_that_may_be_a_delay_is_kept(tmp_path, text, link_count):
    assert len(read(tmp_path, text).links) == link_count


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("port", [":eth{}", "/{}", ":Gi0/{}", "-eth{}"])
def test_ports_are_not_nodes(tmp_path, kind, port):
    import networkx as nx

    graph = nx.Graph()
    graph.add_edge("a" + port.format(1), "b" + port.format(1), delay_ms=5)
    graph.add_edge("b" + port.format(2), "c" + port.format(1), delay_ms=7)
    assert delays(read(tmp_path, WRITERS[kind](graph))) == CHAIN


def test_switches_that_are_named_like_ports_stay(tmp_path):
    text = "source,target,delay_ms\npod/1,core/1,5\ncore/1,pod/2,7\n"
    assert read(tmp_path, text).names == ("core/1", "pod/1", "pod/2")


def test_links_may_name_switches_by_datapath_id(tmp_path):
    switches = [{"name": name, "dpid": dpid} for dpid, name in enumerate("abc", 1)]
    text = json.dumps({"switches": switches, "links": [[1, 2], [2, 3]]})
    assert delays(read(tmp_path, text, link_delay_ms=1)) == {"a b": 1, "b c": 1}


@pytest.mark.parametrize(
    ("number_format", "delay_ms"),
    [
        (r"0\ \u\s", 2.5),
        ('General" µs"', 2.5),
        ("0 [$us]", 2.5),
        ('[Red]0.0" us"_);(0)', 2.5),
        ('[<1000]0" us";0.0," ms"', 2.5),
        ('0.0E+00" ns"', 0.0025),
    ],
)
def test_a_unit_in_a_number_format_is_the_values(tmp_path, number_format, delay_ms):
    book = workbook({"C2": number_format}, Links=[["source", "target", "delay"], ["a", "b", 2500]])
    assert delays(read(tmp_path, book)) == {"a b": delay_ms}


def test_a_row_of_units_serves_every_table(tmp_path):
    (tmp_path / "nodes.csv").write_text("name,load\n,[kbps]\na,500\n")
    book = workbook(Links=[["from", "to", "delay", "bw"], [None, None, "(µs)", "Gbps"], ["a", "b", 500, 2]])
    network = read(tmp_path, book, nodes=tmp_path / "nodes.csv")
    assert (network.links[0].delay_ms, network.links[0].capacity_mbps) == (0.5, 2000)
    assert network.nodes[0].control_load_mbps == 0.5


@pytest.mark.parametrize(
    "content",
    [
        "x 5 a b\ny 7 b c\n",
        "Netzplan\nNr;Laufzeit;von;nach\n1;5,0;a;b\n2;7,0;b;c\n",
        workbook(Blatt=[["Nr", "Laufzeit", "von", "nach"], [1, 5, "a", "b"], [2, 7, "b", "c"]]),
    ],
    ids=["no header", "another language", "workbook"],
)
def test_columns_take_the_place_of_a_header(tmp_path, content):
    assert delays(read(tmp_path, content, columns=["-", "delay_ms", "source", "target"])) == CHAIN


@pytest.mark.parametrize(
    ("content", "columns", "message"),
    [
        ("a b 5\n", "source,target,dealy_ms", "Did you mean 'delay_ms'"),
        ("a b 5\n", "source,-,delay_ms", "must name a source and a target"),
        ("a b 5\n", "source,source,target", "there twice"),
        ("a b 5\nNew York b 7\n", "source,target,delay_ms", "line 2 has 4 values, but --columns names 3"),
        ("a b ?\nb c 7\n", "source,target,delay_ms", "line 1, column delay_ms"),
        ("3 3\na b 5\nb c 7\n", "source,target,delay_ms", "truncated"),
        ("graph { a -- b }", "source,target", "is not one"),
    ],
)
def test_columns_that_do_not_fit_are_refused(tmp_path, content, columns, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, columns=columns)


def test_yaml_keeps_names_as_typed_and_follows_aliases(tmp_path):
    text = """
usual: &usual {delay: 5 ms, bw: 1e3}
links:
  - {<<: *usual, source: NO, target: 007}
  - {<<: *usual, source: 007, target: 1.10, delay: 7.5}
"""
    network = read(tmp_path, text)
    assert delays(network) == {"007 NO": 5, "007 1.10": 7.5} and network.links[0].capacity_mbps == 1000


def test_dot_takes_the_whole_grammar(tmp_path):
    text = """graph { # As Graphviz reads it.
        subgraph left { edge [delay=5us] a:p1:n -- -1 }
        subgraph left { "b" + "c" } -- d [delay="2 ms";][bw=9]
        a, d [label=<<b>\\N</b>>]
    }"""
    assert delays(read(tmp_path, text)) == {"-1 a": 0.005, "-1 d": 2, "a d": 2, "bc d": 2}


@pytest.mark.parametrize(("unit", "factor"), [("BITSPERSEC", 1e-6), ("GBITSPERSEC", 1e3), ("MBYTEPERSEC", 8)])
def test_sndlibs_unit_is_read(tmp_path, unit, factor):
    text = (
        f"?SNDlib\nMETA (\n unit = {unit}\n)\nNODES (\n a ( 1 1 )\n b ( 2 2 )\n)\n"
        "LINKS (\n l ( a b ) 4000 0 0 0 ( )\n)\n"
    )
    assert read(tmp_path, text, strict=True).links[0].capacity_mbps == pytest.approx(4000 * factor)


def _group(prefix):
    return "{" + " ".join(f"{prefix}{number}" for number in range(4000)) + "}"


def _aliases(first, count):
    lines = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * count)}]" for n in range(1, 120)]
    return "\n".join(["links: []", f"a0: &a0 {first}", *lines])


REFUSALS = {
    "limit of 200,000 links": lambda: f"graph {{ {_group('a')} -- {_group('b')} }}",
    "limit of 4,000,000 lines": lambda: "source,target\n" + "\n" * 5_000_000,
    "limit of 2,000,000 YAML values": lambda: "---\n" + _aliases("x", 9),
    "unpacks to more than": lambda: "---\n" + _aliases("x" * 10_000, 9),
    "limit of 100 levels": lambda: "---\n" + _aliases("x", 1),
    "100 levels of nesting": lambda: "links: " + "[" * 200,
    "stands for nothing, or for what holds it": lambda: "links: &a [*a]",
    "line 2, column 3.*python/object": lambda: "links:\n- !!python/object/apply:os.getcwd []",
    "line 2.*'source' is repeated": lambda: "links:\n- {source: a, source: b, target: c}",
    "single document": lambda: "links: []\n---\nlinks: []",
    "line 3: distance_km is there twice, as '2' and '3'": lambda: "from,to,km,km\na,b,1,\nb,c,2,3\n",
    "the unit 'us' is not that of its title": lambda: "from,to,delay_ms\n,,us\na,b,1\n",
    "1111 ... 1111": lambda: f"from,to,delay_ms\na,b,{'1' * 100_000}\n",
    "has no node 'xxx": lambda: json.dumps({"nodes": ["a"], "links": [["a", "x" * 100_000]]}),
    "--columns source,target,delay_ms,-,-": (FILES / "typed" / "five-columns.txt").read_text,
}


@pytest.mark.parametrize("message", REFUSALS)
def test_a_refusal_is_short_and_has_the_cause(tmp_path, message):
    with pytest.raises(InputError, match=message) as refusal:
        read(tmp_path, REFUSALS[message]())
    assert len(str(refusal.value)) < 2100
