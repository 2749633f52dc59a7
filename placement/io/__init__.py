"""Read networks. The readers load on first use, so that importing the package is quick."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from placement.network import Network

if TYPE_CHECKING:
    from networkx import Graph

FilePath = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read a source. `load_network` explains the fields."""

    nodes: FilePath | None = None
    demands: FilePath | None = None
    link_delay_ms: float | None = None
    unit: str | None = None
    custom: FilePath | None = None
    keep_external: bool = False
    encoding: str | None = None
    strict: bool = False
    columns: tuple[str, ...] | None = None


def column_names(given: str | Sequence[str] | None) -> tuple[str, ...] | None:
    names = given.split(",") if isinstance(given, str) else given
    return None if names is None else tuple(str(name).strip() for name in names)


def load_network(
    source: "FilePath | Graph",
    *,
    nodes: FilePath | None = None,
    demands: FilePath | None = None,
    link_delay_ms: float | None = None,
    unit: str | None = None,
    custom: FilePath | None = None,
    keep_external: bool = False,
    encoding: str | None = None,
    strict: bool = False,
    columns: str | Sequence[str] | None = None,
) -> Network:
    """Read a network and repair it. The result's `notes` list what was repaired or assumed.

    Args:
        source: "internet2", "abilene", a TopoHub key such as "topozoo/AttMpls", a Mininet topology such as
            "mininet:tree,3,2", the path of a file in one of the formats of docs/networks.md, or a NetworkX
            graph.
        nodes: A table of the nodes' coordinates, control loads and failure probabilities.
        demands: A table, SNDlib or REPETITA file of demands, which replace the source's own.
        link_delay_ms: The delay of each link that has none. Without it, such a delay follows from distance.
        unit: "ms", "us", "s", "km", "m" or "mi": the unit of the links' delays or lengths that name none.
        custom: A Python file that defines the Mininet topology, as for `mn --custom`, or a script that
            builds one. It is run, but starts no network.
        keep_external: Treat the Topology Zoo's external nodes, and nodes that are only named like hosts, as
            switches, instead of dropping them.
        encoding: The code page of files that are not Unicode. It is detected by default.
        strict: Refuse a network that needs any repair.
        columns: The names of an edge list's columns in order, in place of its header. "-" skips one.

    Raises:
        InputError: The source is unknown, unreadable, malformed, ambiguous or too large, its delays can't
            be determined, or it needs a repair and `strict` is set.

    Example:
        >>> from placement import load_network
        >>> network = load_network("internet2")
        >>> len(network.nodes), len(network.links)
        (34, 42)
    """
    from placement.io.load import open_source

    read_options = ReadOptions(
        nodes=nodes,
        demands=demands,
        link_delay_ms=link_delay_ms,
        unit=unit,
        custom=custom,
        keep_external=keep_external,
        encoding=encoding,
        strict=strict,
        columns=column_names(columns),
    )
    return open_source(source, read_options)[0]
