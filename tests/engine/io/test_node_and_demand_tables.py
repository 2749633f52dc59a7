"""Node tables and demand tables."""

import pytest
from pytest import approx

from placement import InputError, Node, load_network
from tests.helpers.networks import DEGREE_MS, FILES

NODES, MATRIX, PAIRS = ((FILES / f"{name}.csv").read_text("utf-8") for name in ("nodes", "matrix", "pairs"))


@pytest.fixture
def read(tmp_path):
    def read(**tables):
        for kind, text in tables.items():
            (tmp_path / f"{kind}.csv").write_text(text, "utf-8")
        paths = {kind: tmp_path / f"{kind}.csv" for kind in tables}
        return load_network(FILES / "links.csv", **{"nodes": FILES / "nodes.csv"} | paths)

    return read


@pytest.mark.parametrize(
    "table",
    [
        NODES,
        "Sites\n\n" + NODES.replace(",", ";").replace(".", ","),
        "ID,Site,Longitude,Latitude,Load (Gbps),Failure probability (%)\n"
        "1,Zürich,1.5° W,0° N,0.08,2\n2,007,,,0.1205,0.5\n3,null,2.5 E,0,1.2,0\n",
        NODES.replace("name", "id").replace("0.02", "2%").replace("-", "−"),
    ],
)
def test_a_node_table_gives_coordinates_loads_and_failures(read, table):
    network = read(nodes=table)
    assert network.nodes == (
        Node("007", 0, 0.5, control_load_mbps=120.5, failure_probability=0.005),
        Node("Zürich", 0, -1.5, control_load_mbps=80, failure_probability=0.02),
        Node("null", 0, 2.5, control_load_mbps=1200, failure_probability=0),
    )
    assert [link.delay_ms for link in network.links] == approx([2 * DEGREE_MS] * 2, abs=1e-4)


def test_a_node_table_overrides_some_nodes_of_any_network(tmp_path, internet2):
    (tmp_path / "loads.csv").write_text("name,control_load_mbps\nDenver,7\n")
    network = load_network("internet2", nodes=tmp_path / "loads.csv")
    assert [node.name for node in network.nodes if node.control_load_mbps == 7] == ["Denver"]
    assert network.links == internet2.links and "no row for Albuquerque" in network.notes[0]


@pytest.mark.parametrize(
    "table",
    [
        MATRIX,
        PAIRS,
        "Traffic in May\n"
        + ("from \\ to" + MATRIX).replace(",", ";").replace(".", ",").replace("1200", "1.200"),
        MATRIX[1:],
        MATRIX.upper(),
        PAIRS.upper(),
        MATRIX.replace("null\n", "null,Remarks\n").replace("1200", "1200,up 5% since May"),
        MATRIX.replace("Zürich,0,", "Zürich,,").replace("3,0,", "3,-,"),
        PAIRS.replace("source,target,demand", "From,To,Traffic").replace("1200", "1.2 Gbps"),
        PAIRS.replace(",3", ",1\n007,Zürich,2"),
    ],
)
def test_demands_are_read_as_a_matrix_or_as_pairs(read, table):
    assert read(demands=table).demands == {
        ("Zürich", "007"): 1.5,
        ("Zürich", "null"): 1200,
        ("007", "Zürich"): 3,
    }


def test_another_letter_case_is_refused_where_two_nodes_fit(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delay_ms\nRome,ROME,1\nRome,Bern,1\n")
    (tmp_path / "demands.csv").write_text("source,target,demand\nbern,ROME,1\nbern,rome,1\n")
    with pytest.raises(InputError, match="line 3, column target: 'rome' could be 'Rome' or 'ROME'"):
        load_network(tmp_path / "net.csv", demands=tmp_path / "demands.csv")


@pytest.mark.parametrize(
    ("kind", "table", "message"),
    [
        ("nodes", NODES.replace("Zürich", "Zurich"), "line 2, column name: .*Did you mean 'Zürich'"),
        (
            "nodes",
            NODES.replace("120.5", ""),
            "nodes.csv, line 3, column control_load_mbps: the value is missing",
        ),
        ("nodes", NODES.replace("007,,", "007,1,"), "line 3, column lon: the value is missing"),
        ("nodes", NODES.replace("0.02", "2"), "line 2, column failure_probability: '2' is above"),
        ("nodes", NODES.replace("null,0", "null,120"), "line 4, column lat: .*swapped"),
        ("nodes", NODES.replace("-1.5", "-1.5 W"), "both a sign and a hemisphere"),
        ("nodes", NODES.replace("null", "007"), "line 4: 007 already has a row, on line 3"),
        ("nodes", NODES.replace("lon,", "longitde,"), "unknown column 'longitde'"),
        ("nodes", PAIRS, "not a node table"),
        ("demands", MATRIX.replace("1200", ""), "demands.csv, line 2, column null: the value is missing"),
        ("demands", MATRIX.replace(",3,", ",-3,"), "line 3, column Zürich: '-3' is negative"),
        ("demands", MATRIX.replace(",null", ",nul"), "line 1: .*Did you mean 'null'"),
        ("demands", MATRIX.replace("\n", ",5\n").replace("null,5", "null,Total"), "no node 'Total'"),
        ("demands", MATRIX.replace("null,0", "007,0"), "line 4: 007 already has a row"),
        ("demands", PAIRS.replace("null", "nul"), "line 3, column target: .*Did you mean 'null'"),
        ("demands", "source,target,demand\n007,null,0\n", "no demand above zero"),
        ("demands", "0,1,2\n1,0,2\n2,1,0\n", "names of nodes"),
    ],
)
def test_a_bad_table_is_refused_with_the_location(read, kind, table, message):
    with pytest.raises(InputError, match=message):
        read(**{kind: table})
