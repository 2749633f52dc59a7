import csv
import json
import random
from dataclasses import replace

import networkx as nx
import pytest

from placement import (
    InputError,
    Link,
    Network,
    Node,
    SavedPlan,
    Settings,
    load_network,
    load_plan,
    plan,
    save_network,
    save_plan,
)
from placement.io.tables.csv_file import as_cell
from tests.helpers.networks import network_of

AWKWARD_NAMES = [
    *("007", "7", "1e5", "1.50", "NaN", "null", "None", "true", "[]", "()", "0", "1"),
    *("source", "target", "a", "b", "#1", "-x", "+1", "@x", "=1+1", "'=x", "'x", '="x"'),
    *("Zürich", "東京", "🙂", 'say "hi"', "a,b", "a;b", "a|b", "two  spaces"),
    *("<b>&amp;</b>", "&#233;", "back\\slash", "graph [", "$(id)"),
]


def random_network(seed):
    draw = random.Random(seed)
    names = draw.sample(AWKWARD_NAMES, draw.randint(2, 12))

    def number(high):
        return draw.choice([0, 1e-7 * high, round(draw.uniform(0, high), 3), draw.uniform(0, high), high])

    def some(**values):
        return values if draw.random() < 0.6 else {}

    nodes = [
        Node(
            name,
            **some(lat=number(180) - 90, lon=number(360) - 180),
            **some(control_load_mbps=number(1e4), failure_probability=number(1)),
        )
        for name in names
    ]
    pairs = {frozenset((name, draw.choice(names[:at]))) for at, name in enumerate(names) if at}
    pairs |= {frozenset(draw.sample(names, 2)) for _ in names}
    links = [
        Link(
            *ends,
            number(1e3),
            0.001 + number(1e8),
            **some(background_mbps=number(1e3), failure_probability=number(1)),
        )
        for ends in sorted(map(sorted, pairs))
    ]
    demands = {(draw.choice(names), draw.choice(names)): number(1e9) for _ in names} | {
        (names[0], names[1]): 1
    }
    return Network(nodes, links, name="net", **some(demands=demands))


@pytest.mark.parametrize("suffix", [".graphml", ".gml", ".json", ".csv"])
@pytest.mark.slow
def test_what_is_written_is_read_back_exactly(tmp_path, suffix):
    for seed in range(100):
        network = random_network(seed)
        main, *beside = save_network(network, tmp_path / f"net{suffix}")
        again = load_network(main, strict=True, **{path.suffixes[0][1:]: path for path in beside})
        assert replace(again, notes=()) == network, seed


def test_a_saved_plan_is_read_back_exactly(tmp_path):
    for seed in range(30):
        network, settings = random_network(seed), Settings(seed=seed, priority=f"PV{seed % 4 + 1}")
        saved = SavedPlan(network, settings, plan(network, 2, settings))
        save_plan(saved, tmp_path / "plan.json")
        assert load_plan(tmp_path / "plan.json") == saved, seed
        assert load_network(tmp_path / "plan.json", strict=True) == network, seed


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        (".graphml", nx.read_graphml),
        (".gml", nx.read_gml),
        (".json", lambda path: nx.node_link_graph(json.loads(path.read_text()), edges="edges")),
    ],
)
def test_networkx_reads_what_we_write(tmp_path, suffix, read):
    (path,) = save_network(network_of(("Zürich", "007", 1.5, 40)), tmp_path / f"net{suffix}")
    edge = read(path).edges["007", "Zürich"]
    assert (edge["delay_ms"], edge["capacity_mbps"]) == (1.5, 40)


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    path, _ = save_network(network_of(("=1+1", "007", 1), ("007", "x;@y", 2)), tmp_path / "net.csv")
    lines = path.read_text("utf-8-sig").splitlines()[1:]
    assert list(csv.reader(lines, quoting=csv.QUOTE_NONNUMERIC)) == [
        ["007", "'=1+1", 1, 1500],
        ["007", "x;@y", 2, 1500],
    ]


def test_a_cell_that_rounds_to_zero_has_no_sign():
    assert [as_cell(value) for value in (-0.0, -1e-9, -0.5)] == ["0.0000", "0.0000", "-0.5000"]


def test_an_unknown_format_writes_nothing(tmp_path, internet2):
    with pytest.raises(InputError, match=r"\.graphml"):
        save_network(internet2, tmp_path / "net.xlsx")
    assert not list(tmp_path.iterdir())
