"""Seeded random networks are read back exactly, and damage to their files never causes a crash."""

import json
import random
from contextlib import suppress

import networkx as nx
import pytest

from placement import InputError
from tests.helpers.network_files import WRITERS, mat_file, read


def random_graph(seed):
    rng = random.Random(seed)
    size = rng.randint(2, 9)
    graph = nx.Graph((node, rng.randrange(node)) for node in range(1, size))
    graph.add_edges_from(rng.sample(range(size), 2) for _ in range(rng.randrange(size)))
    for *_, data in graph.edges(data=True):
        data["delay_ms"] = rng.choice([rng.randint(2, 9), rng.randint(2, 99), rng.randint(101, 9999) / 100])
    pool = rng.choice(
        [range(size), range(1, size + 1), ["a", "b", "c", "u", "v", "to", "007", "Köln", "R-1"]]
    )
    return nx.relabel_nodes(graph, dict(enumerate(map(str, rng.sample(pool, size))))), rng


def joined(rows, rng, delimiters=(" ", "\t", "   ", ",", ";", ", ")):
    delimiter = rng.choice(delimiters)
    text = "".join(delimiter.join(map(str, row)) + rng.choice(["\n", "\r\n", "\n\n"]) for row in rows)
    return rng.choice(["", "# A comment\n", "\ufeff"]) + text


def entries(graph, absent):
    return [
        [graph[a][b]["delay_ms"] if b in graph[a] else 0 if a == b else absent for b in graph] for a in graph
    ]


def headerless(graph, rng):
    counts = rng.choice([[], [[len(graph)], [graph.size()]], [[len(graph), graph.size()]]])
    return joined([*counts, *graph.edges(data="delay_ms")], rng)


def named_matrix(graph, rng):
    rows = [
        [name, *row] for name, row in zip(graph, entries(graph, rng.choice([0, "inf", "-"])), strict=True)
    ]
    rng.shuffle(rows)
    return joined([[rng.choice(["", "from/to"]), *graph], *rows], rng, (",", ";", "\t"))


def bare_matrix(graph, rng):
    return joined(entries(graph, rng.choice([0, "inf", -1])), rng)


def poco(graph, rng):
    return mat_file(
        topology=entries(graph, float("inf")), nodenames=list(graph), is_packed=rng.random() < 0.5
    )


def brite(graph, rng):
    nodes = [["Nodes:", f"({len(graph)})"], *([name, 1, 2, 1, 1, -1, "RT_NODE"] for name in graph)]
    links = (
        [0, a, b, 9.0, delay_ms, 10, -1, -1, "E_RT", "U"] for a, b, delay_ms in graph.edges(data="delay_ms")
    )
    return joined(
        [["Topology: ( 1 Nodes, 1 Edges )"], *nodes, [f"Edges: ( {graph.size()} ):"], *links], rng, " \t"
    )


def miniedit(graph, _):
    links = [{"src": a, "dest": b, "opts": {"delay": f"{ms}ms"}} for a, b, ms in graph.edges(data="delay_ms")]
    return json.dumps({"switches": [{"opts": {"hostname": name}} for name in graph], "links": links})


FORMATS = {one.__name__: one for one in (headerless, named_matrix, bare_matrix, poco, brite, miniedit)} | {
    name: lambda graph, _, name=name: WRITERS[name](graph)
    for name in ("gexf", "dot", "json", "edgelist", "spaces", "xlsx")
}
SEEDS = {name: range(5 if name in ("dot", "xlsx") else 40) for name in FORMATS}

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("name", FORMATS)]


def test_what_is_written_is_what_is_read(tmp_path, name):
    for seed in SEEDS[name]:
        graph, rng = random_graph(seed)
        if name == "bare_matrix":
            graph = nx.relabel_nodes(graph, {node: str(position) for position, node in enumerate(graph)})
        if name == "headerless" and next(iter(graph.edges)) == ("2", "1") and len(graph) == 3:
            continue  # That first line could be the counts, and test_plain_tables has its refusal.
        network = read(tmp_path, FORMATS[name](graph, rng), unit="ms")
        expected = sorted((*sorted(ends), delay_ms) for *ends, delay_ms in graph.edges(data="delay_ms"))
        assert [(link.a, link.b, link.delay_ms) for link in network.links] == expected, seed


def test_a_damaged_file_is_read_or_refused_and_nothing_else(tmp_path, name):
    refusals = 0
    for seed in SEEDS[name]:
        graph, rng = random_graph(seed)
        content = FORMATS[name](graph, rng)
        content = content if isinstance(content, bytes) else content.encode()
        for _ in range(5):
            start = rng.randrange(len(content))
            patch = rng.choice(
                [b"", b"\n", b'"', b"-", b"1e999", b" ", b",", b"{", b"null", rng.randbytes(1)]
            )
            refusals += 1
            with suppress(InputError):
                read(
                    tmp_path,
                    content[:start] + patch + content[start + rng.choice([0, 1, 8, 10**6]) :],
                    unit="ms",
                )
                refusals -= 1
    assert refusals
