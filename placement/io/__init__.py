"""Read networks. The readers load on first use, so that importing the package is quick."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from placement.network import Network

if TYPE_CHECKING:
    from networkx import Graph

FilePath = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read a source. `load_network` explains the fields."""

    nodes: FilePath | None = None
    demands: FilePath | None = None
    link_delay_ms: float | None = None
    keep_external: bool = False
    encoding: str | None = None
    strict: bool = False


def load_network(
    source: "FilePath | Graph",
    *,
    nodes: FilePath | None = None,
    demands: FilePath | None = None,
    link_delay_ms: float | None = None,
    keep_external: bool = False,
    encoding: str | None = None,
    strict: bool = False,
) -> Network:
    """Load `internet2`, `abilene`, a TopoHub key such as `topozoo/AttMpls`, a file or a NetworkX graph.

    `nodes` is a node table and `demands` a demand file. `link_delay_ms` goes to each link that has no delay.
    `keep_external` takes the Topology Zoo's external nodes as switches. `encoding` is the code page of files
    that are not Unicode. What had to be repaired is in the network's `notes`; `strict` refuses it instead.
    """
    from placement.io.load import open_source

    reading = Reading(
        nodes=nodes,
        demands=demands,
        link_delay_ms=link_delay_ms,
        keep_external=keep_external,
        encoding=encoding,
        strict=strict,
    )
    return open_source(source, reading)[0]
