"""Time each reader, and weigh its memory, as its file grows tenfold: python -m benchmarks.reader_scaling

The usual network has 100 nodes and 200 links. A matrix grows with the square of its nodes, so it has 100 and
316. The times are processor time, with that of child processes, after the reader has been used once.
"""

import json
import os
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
import openpyxl
import scipy.io

from mininet_scenarios.custom_file import TOPO_NAME, custom_file
from placement import load_network

_USUAL_NODES = 100


def _lines(path: Path, rows: Iterable[Iterable[object]]) -> None:
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))


def _links(graph: Any) -> list[tuple[int, int, float]]:
    return list(graph.edges(data="delay_ms"))


def _brite(graph: Any, path: Path) -> None:
    nodes = ((node, 0, 0, 4, 4, -1, "RT_NODE") for node in graph)
    links = ((0, a, b, 1, delay_ms, 10, -1, -1, "E_RT U") for a, b, delay_ms in _links(graph))
    _lines(path, [[f"Nodes: ({len(graph)})"], *nodes, [f"Edges: ({graph.size()})"], *links])


def _dot(graph: Any, path: Path) -> None:
    _lines(path, [["graph {"], *((a, "--", b, f"[delay_ms={ms}];") for a, b, ms in _links(graph)), ["}"]])


def _miniedit(graph: Any, path: Path) -> None:
    links = [{"src": a, "dest": b, "opts": {"delay": f"{ms}ms"}} for a, b, ms in _links(graph)]
    path.write_text(json.dumps({"switches": [{"opts": {"hostname": one}} for one in graph], "links": links}))


def _workbook(graph: Any, path: Path) -> None:
    book = openpyxl.Workbook()
    for row in [("source", "target", "delay_ms"), *_links(graph)]:
        book.active.append(row)
    book.save(path)


def _matrix(graph: Any) -> Any:
    return nx.to_numpy_array(graph, weight="delay_ms")


_WRITERS: dict[str, Callable[[Any, Path], object]] = {
    "headerless.txt": lambda graph, path: _lines(path, _links(graph)),
    "spaces.txt": lambda graph, path: _lines(path, [("source", "target", "delay"), *_links(graph)]),
    "matrix.txt": lambda graph, path: np.savetxt(path, _matrix(graph), "%g"),
    "matrix.topo.mat": lambda graph, path: scipy.io.savemat(path, {"topology": _matrix(graph)}),
    "net.edgelist": nx.write_edgelist,
    "net.gexf": nx.write_gexf,
    "net.brite": _brite,
    "net.dot": _dot,
    "net.mn": _miniedit,
    "net.xlsx": _workbook,
    "net.py": lambda graph, path: path.write_text(custom_file(load_network(graph))),
}


def _read(path: Path) -> None:
    if path.suffix == ".py":
        load_network(f"mininet:{TOPO_NAME}", custom=path)
    else:
        load_network(path, unit="ms")


def _processor_s() -> float:
    times = os.times()
    return time.process_time() + times.children_user + times.children_system


def _measure(path: Path, node_count: int) -> tuple[float, float, float]:
    """Return the file's KiB, the ms to read it, and the peak MiB that Python allocated in this process."""
    graph = nx.connected_watts_strogatz_graph(node_count, 4, 0.2, seed=1)
    nx.set_edge_attributes(
        graph, {link: 2 + number / 64 for number, link in enumerate(graph.edges)}, "delay_ms"
    )
    _WRITERS[path.name](graph, path)
    started_s = _processor_s()
    _read(path)
    elapsed_s = _processor_s() - started_s
    tracemalloc.start()
    _read(path)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return path.stat().st_size / 2**10, elapsed_s * 1000, peak_bytes / 2**20


def main() -> None:
    print(f"{'file':16} {'KiB':>22} {'ms':>22} {'MiB':>22}")
    with tempfile.TemporaryDirectory() as folder:
        for name in _WRITERS:
            larger = round(_USUAL_NODES * (10**0.5 if name.startswith("matrix") else 10))
            _, usual, large = (_measure(Path(folder, name), count) for count in (10, _USUAL_NODES, larger))
            figures = (f"{a:7.1f} {b:7.1f} ×{b / a:<5.1f}" for a, b in zip(usual, large, strict=True))
            print(f"{name:16}", *figures, flush=True)


if __name__ == "__main__":
    main()
