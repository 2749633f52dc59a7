"""The files of POCO, BRITE, Graphviz, Gephi, NetworkX and spreadsheets."""

import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
import scipy.sparse
from pytest import approx

from placement import InputError, Link, Node, load_network
from tests.helpers.network_files import cell_array, delays, mat_file, read, workbook
from tests.helpers.networks import FILES

INF = np.inf
METRES = np.array([[0, 1_105_300, INF], [1_105_300, 0, 764_200], [INF, 764_200, 0]])
LON_LAT = np.array([[2.352, 48.857], [12.496, 41.903], [16.373, 48.208]])
BRITE = (FILES / "waxman.brite").read_text()
GEXF = (FILES / "typed" / "tiny.gexf").read_text()
LINKS = [["From", "To", "Delay (ms)"], ["a", "b", 5]]


@pytest.mark.parametrize("variable", ["coordinates", "latlong"])
def test_poco_coordinates_reveal_metres(tmp_path, variable):
    content = mat_file(
        topology=METRES, nodenames=cell_array("Paris", "Roma", "Wien"), tm=np.ones(3), **{variable: LON_LAT}
    )
    network = read(tmp_path, content)
    assert delays(network) == approx({"Paris Roma": 5.5265, "Roma Wien": 3.821})
    assert network.nodes[0] == Node("Paris", 48.857, 2.352, control_load_mbps=0.1)
    assert network.notes[0] == "Ignored the variable 'tm'." and "in m, which fits" in network.notes[-1]


def test_a_matlab_matrix_may_be_sparse_and_have_any_name(tmp_path):
    content = mat_file(
        A=scipy.sparse.csc_array([[0, 5, 0], [5, 0, 7], [0, 7, 0]]), nodenames=["a", "bb", "c"]
    )
    assert delays(read(tmp_path, content, unit="ms")) == {"a bb": 5, "bb c": 7}


def test_brite_has_delays_or_lengths(tmp_path):
    network = read(tmp_path, BRITE.replace("1024.0\n", "1024.0\0\n"))
    assert network.links == (Link("0", "1", 1.67, 10), Link("1", "2", 1.5, 622.08))
    assert network.nodes[0].lat is None


def test_dot_defaults_apply_from_where_they_stand(tmp_path):
    text = """/* A drawing. */ strict graph "our net" {
        delay_unit = us; node [shape=box, label="\\N"]; edge [delay=1000, color=red]
        a -- b -- "c:d":north  // A port.
        subgraph cluster { edge [bw="1G"]; b -- { e f } }
        edge [delay="2 ms"]; a -- g; b -- a [bw=10]
        g [label=<<b>Genève</b>>]; pc [type=host]; pc -- a
    }"""
    assert read(tmp_path, text).links == (
        Link("Genève", "a", 2),
        Link("a", "b", 1, 10),
        Link("b", "c:d", 1),
        Link("b", "e", 1, 1000),
        Link("b", "f", 1, 1000),
    )


def test_a_dot_label_is_a_delay_if_it_has_a_unit(tmp_path):
    assert delays(read(tmp_path, 'digraph { a -> b [label="5 ms"]; b -> a [label="1000 km"] }')) == {"a b": 5}
    with pytest.raises(InputError, match=r"If 'label' holds delays.*--unit"):
        read(tmp_path, "graph { a -- b [label=5] }")


def test_gexf_defaults_and_labels(tmp_path):
    text = GEXF.replace('type="double" />', 'type="double"><default>9</default></attribute>')
    text = text.replace('<attvalue for="0" value="7.0" />', "").replace('label="c"', 'label="Côte"')
    assert delays(read(tmp_path, text)) == {"a b": 5, "Côte b": 9}


def test_a_networkx_edge_list_may_have_numpy_numbers_and_another_delimiter(tmp_path):
    assert delays(read(tmp_path, "New York;b;{'delay_ms': np.float64(5.0)}\n")) == {"New York b": 5}


def test_a_workbook_has_titles_and_several_sheets(tmp_path):
    content = workbook(
        {"E5": "0.0%", "E6": "0.0%", "D5": '0 "µs"'},
        Circuits=[
            ["", "Links from A to B"],
            [],
            ["", "As of May", 2026],
            ["", "A end", "Z end", "Delay\n(ms)", "Failure (%)", "Speed (Gbps)"],
            ["", 1, 2, 1500, 0.005, 1.544],
            ["", 2, 3, "2,5", 0.01, 10],
        ],
        About=[["Ask the network team."]],
        Sites=[
            ["Our sites"],
            ["ID", "Name", "Load (Mbps)"],
            [1, "Zürich", 80],
            [2, "Bern", 90],
            [3, "Sion", 5],
        ],
        Traffic=[[None, "bern", "sion", "Remarks"], ["Zürich", 3, 4, "a guess"]],
    )
    network = read(tmp_path, content)
    assert network.links == (
        Link("Bern", "Sion", 2.5, 10_000, failure_probability=0.01),
        Link("Bern", "Zürich", 1.5, 1544, failure_probability=0.005),
    )
    assert network.nodes[0] == Node("Bern", control_load_mbps=90)
    assert network.demands == {("Zürich", "Bern"): 3, ("Zürich", "Sion"): 4}
    assert "Ignored the sheet 'About'." in network.notes


def test_a_workbook_may_hold_a_matrix_or_only_the_other_tables(tmp_path):
    matrix = [["Latency (ms)", "x", "y"], ["x", None, 1.125], ["y", 1.125]]
    assert delays(read(tmp_path, workbook(Sheet1=matrix))) == {"x y": 1.125}
    path = tmp_path / "more.xlsx"
    path.write_bytes(
        workbook(A=[["name", "load"], ["Denver", 7]], B=[["src", "dst", "demand"], ["Denver", "Chicago", 2]])
    )
    network = load_network("abilene", nodes=path, demands=path)
    assert network.nodes[2].control_load_mbps == 7 and network.demands == {("Denver", "Chicago"): 2}


def with_member(name, content):
    buffer = io.BytesIO(workbook(Links=LINKS))
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr(name, content)
    return buffer.getvalue()


def packed_element(content):
    packed = zlib.compress(content, 1)
    return mat_file() + struct.pack("=II", 15, len(packed)) + packed


DAMAGED = {
    "no square matrix named topology.*'x'": lambda: mat_file(x=np.ones(3)),
    "damaged MATLAB file: it is truncated": lambda: mat_file(topology=METRES)[:-9],
    "unknown data type 99": lambda: packed_element(struct.pack("=IIII", 14, 8, 99, 0)),
    # With the flag of complex numbers, SciPy would take the next variable for their imaginary parts.
    "does not hold what it declares": lambda: mat_file(topology=METRES, x=1, is_packed=False).replace(
        struct.pack("=III", 6, 8, 6), struct.pack("=III", 6, 8, 0x806), 1
    ),
    "version 7.3.*-v7": lambda: b"MATLAB 7.3 MAT-file",
    "one text for each of the 3": lambda: mat_file(topology=METRES, nodenames=cell_array("a", "b")),
    "a longitude and a latitude": lambda: mat_file(topology=METRES, coordinates=LON_LAT[:2]),
    "row 1, column 2: '-5.0' is negative": lambda: mat_file(topology=[[0, -5], [-5, 0]]),
    "net unpacks to more than the limit of 64 MiB": lambda: packed_element(bytes(2**26 + 1)),
    "limit of 4,000,000 cells": lambda: mat_file(topology=scipy.sparse.csc_array((2001, 2001))),
    "declares 3 edges and has 2": lambda: BRITE.replace("( 2 )", "( 3 )"),
    "limit of 200,000 links": lambda: BRITE.replace("( 2 )", "( 200001 )"),
    "net has more than the limit of 200,000": lambda: "a b {}\n" * 200_001,
    "has no edges": lambda: BRITE.partition("Edges:")[0],
    "line 11: net has no node '7'": lambda: BRITE.replace("1\t1\t2", "1\t1\t7"),
    "line 3, column 1: this is not valid DOT": lambda: "graph {\n a -- b [delay=5\n}",
    "'us' has no value.*quotes": lambda: "graph { a -- b [delay=5 us] }",
    "several graphs": lambda: "graph { a -- b } graph { c -- d }",
    "limit of 100 levels of nesting": lambda: "graph " + "{" * 200 + "}" * 200,
    "no node 'd'": lambda: GEXF.replace('target="c"', 'target="d"'),
    "line 18: 'delay_ms' has several values": lambda: GEXF.replace('"5.0" />', '"5" /><attvalue for="0"/>'),
    "no attribute is declared with the id '1'": lambda: GEXF.replace('for="0"', 'for="1"'),
    "line 1: the attributes must be plain": lambda: "a b {'delay_ms': print(5)}\n",
    "line 1: .*delimiter": lambda: "New York b {'delay_ms': 5}\n",
    "limit of 10,000 characters": lambda: "a b {}\nb c {" + " " * 10_000 + "}",
    "sheet 'Links', row 3, column Delay.*missing": lambda: workbook(Links=[*LINKS, ["b", "c", "=C2*2"]]),
    "links on the sheets 'Old' and 'New'": lambda: workbook(Old=LINKS, New=LINKS),
    "no sheet of links.*'A' seems to be a table of nodes": lambda: workbook(A=[["name", "lat", "lon"]]),
    "decimals or thousands": lambda: workbook(Links=[*LINKS, ["b", "c", 0.5], ["c", "d", "1,500 us"]]),
    "damaged workbook": lambda: workbook(Links=LINKS)[:-30],
    "declares XML entities": lambda: with_member("xl/a.xml", '<!DOCTYPE a [<!ENTITY e "x">]><a/>'),
    "unpacks to more than the limit of 64 MiB": lambda: with_member("xl/a.xml", bytes(2**26)),
}


@pytest.mark.parametrize("message", DAMAGED)
def test_a_damaged_or_huge_file_is_refused_with_the_cause(tmp_path, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, DAMAGED[message]())
