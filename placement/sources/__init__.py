"""Find and read the network that a user names."""

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from placement.errors import InputError, did_you_mean
from placement.network import Network
from placement.sources.edge_list import read_edge_list
from placement.sources.internet2 import internet2
from placement.sources.topohub_maps import read_topohub, topohub_keys

_BUILT_IN: dict[str, Callable[[], Network]] = {
    "internet2": internet2,
    "abilene": lambda: replace(read_topohub("topozoo/Abilene"), name="abilene"),
}


def load_network(source: str | os.PathLike[str]) -> Network:
    """Load `internet2`, `abilene`, a TopoHub key such as `topozoo/AttMpls`, or a CSV edge list."""
    if not isinstance(source, str):
        return read_edge_list(Path(source))
    if source.lower() in _BUILT_IN:
        return _BUILT_IN[source.lower()]()
    if os.path.exists(source):  # noqa: PTH110 - Path.exists raises on a name that is too long.
        return read_edge_list(Path(source))
    keys = topohub_keys()
    if source in keys:
        return read_topohub(source)
    raise InputError(
        f"{source!r} is not a file, a built-in network (internet2, abilene) or a TopoHub key "
        f"(such as topozoo/AttMpls).{did_you_mean(source, [*_BUILT_IN, *keys])}"
    )
