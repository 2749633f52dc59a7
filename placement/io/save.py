"""Write a network in a format that other tools read, and that we read back with nothing lost."""

import io
import json
import os
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.io.atomic_write import write_files
from placement.network import Link, Network, Node, all_demands, has_assumed_load, numbers_of


def save_network(network: Network, path: str | os.PathLike[str]) -> list[Path]:
    """Write a network atomically, and return the paths of the files written.

    A CSV file holds only links, so NAME.nodes.csv and NAME.demands.csv are written too if they are needed.

    Args:
        network: The network to write.
        path: Its suffix selects the format: .graphml, .gml, .json (node-link) or .csv.

    Raises:
        InputError: The suffix is unknown, a file can't be written, or a CSV file would have no links.

    Example:
        >>> import tempfile
        >>> from placement import load_network, save_network
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     [path.name for path in save_network(load_network("internet2"), f"{folder}/net.csv")]
        ['net.csv', 'net.nodes.csv']
    """
    contents = network_files(network, Path(path))
    write_files(contents)
    return list(contents)


def network_files(network: Network, path: Path) -> dict[Path, bytes]:
    suffix = path.suffix.lower()
    demands = all_demands(network.names, network.demands, network.base_demand)
    network = replace(network, demands=demands or None, base_demand=0.0)
    if suffix == ".csv":
        return _tables(network, path)
    if suffix not in _GRAPH_WRITERS:
        raise InputError(
            f"Can't tell which format {path} should have. End it in {', '.join(_GRAPH_WRITERS)} or .csv."
        )
    return {path: _GRAPH_WRITERS[suffix](network)}


def _graphml(network: Network) -> bytes:
    import networkx as nx

    return _written(nx.write_graphml_xml, _graph(network, network.names))


def _gml(network: Network) -> bytes:
    import networkx as nx

    # GML numbers the nodes in their order, and makes their names labels.
    return _written(nx.write_gml, _graph(network, map(str, range(len(network.nodes)))))


def _node_link(network: Network) -> bytes:
    document = {
        "directed": False,
        "multigraph": False,
        "graph": {"demands": _demands(network, network.names)} if network.demands else {},
        "nodes": [{"id": node.name, **numbers_of(node)} for node in network.nodes],
        "edges": [{"source": link.a, "target": link.b, **numbers_of(link)} for link in network.links],
    }
    return json.dumps(document, indent=1).encode() + b"\n"


_GRAPH_WRITERS = {".graphml": _graphml, ".gml": _gml, ".json": _node_link}


def _tables(network: Network, path: Path) -> dict[Path, bytes]:
    from placement.io.tables.csv_file import table_bytes

    if not network.links:
        raise InputError(
            f"{network.name} has no links, so an edge list can't hold it. Choose another format."
        )
    link_columns = ["delay_ms", "capacity_mbps"]
    link_columns += [name for name in _columns_in_use(network.links) if name not in link_columns]
    links = ([link.a, link.b, *map(numbers_of(link).get, link_columns)] for link in network.links)
    tables = {path: table_bytes(["source", "target", *link_columns], links, exact=True)}
    # A load that was given is written even at Node's default, which is not what a reader assumes.
    used = {*_columns_in_use(network.nodes), "control_load_mbps"}
    used -= {"control_load_mbps"} if has_assumed_load(network) else set()
    if node_columns := [column.name for column in fields(Node) if column.name in used]:
        nodes = (
            [node.name, *(numbers_of(node).get(name, "") for name in node_columns)] for node in network.nodes
        )
        tables[path.with_suffix(".nodes.csv")] = table_bytes(["name", *node_columns], nodes, exact=True)
    if network.demands:
        demands = ([*pair, float(weight)] for pair, weight in sorted(network.demands.items()))
        tables[path.with_suffix(".demands.csv")] = table_bytes(
            ["source", "target", "demand"], demands, exact=True
        )
    return tables


def _columns_in_use(parts: Iterable[Node | Link]) -> list[str]:
    """Leave out a column in which everything has its default."""
    first, *others = parts
    return [
        column.name
        for column in fields(first)
        if column.type is not str
        and any(getattr(part, column.name) != column.default for part in (first, *others))
    ]


def _graph(network: Network, ids: Iterable[str]) -> Any:
    graph = network.to_networkx()
    graph.graph.clear()
    if network.demands:
        graph.graph["demands"] = json.dumps(_demands(network, ids))
    return graph


def _demands(network: Network, ids: Iterable[str]) -> dict[str, dict[str, float]]:
    id_of = dict(zip(network.names, ids, strict=True))
    rows: dict[str, dict[str, float]] = {}
    for (source, destination), weight in sorted((network.demands or {}).items()):
        rows.setdefault(id_of[source], {})[id_of[destination]] = float(weight)
    return rows


def _written(write: Callable[[Any, io.BytesIO], None], graph: Any) -> bytes:
    buffer = io.BytesIO()
    write(graph, buffer)
    return buffer.getvalue()
