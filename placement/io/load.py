"""Find the source that a user names, and take it through its reader and the repairs."""

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from placement.errors import InputError, did_you_mean, require_choice, require_number, shortened
from placement.io import FilePath, ReadOptions
from placement.io.formats.demand_series import add_demands
from placement.io.formats.detect import read_network_file, read_node_file, read_stored
from placement.io.formats.generated import GENERATORS, generate
from placement.io.formats.internet2 import internet2
from placement.io.formats.node_table import apply_node_table
from placement.io.formats.topohub import read_topohub, topohub_keys
from placement.io.graphs.networkx_graph import read_graph
from placement.io.mininet.topo import custom_files, read_topo
from placement.io.notes import Notes, counted
from placement.io.raw_network import RawNetwork
from placement.io.repair.bare_numbers import note_faster_than_light, settle_units
from placement.io.repair.missing_delays import drop_pixel_coordinates
from placement.io.repair.no_link_value import drop_absent_links
from placement.io.repair.node_names import (
    drop_external_nodes,
    drop_hosts,
    find_hosts_by_name,
    keep_external_nodes,
    name_nodes,
)
from placement.io.repair.pipeline import repaired
from placement.io.repair.ports import join_ports
from placement.io.schema import Stored, StoredNetwork, StoredPlan
from placement.io.tables.columns import UNITS
from placement.network import MAX_DELAY_MS, MININET_PREFIX, Network

if TYPE_CHECKING:
    from networkx import Graph

_BUILT_IN = ("internet2", "abilene")
_MAX_WORD_CHARACTERS, _MAX_MESSAGE_CHARACTERS = 250, 2_000


def open_source(source: "FilePath | Graph", read_options: ReadOptions) -> tuple[Network, Stored | None]:
    """Also return the record, if the source is a saved plan or a snapshot."""
    notes = Notes()
    try:
        network, record, origin = _read_and_repair(source, read_options, notes)
    except InputError as error:  # A message may quote a cell or a name, and those can be of any length.
        words = (shortened(word, _MAX_WORD_CHARACTERS) for word in str(error).split(" "))
        raise InputError(shortened(" ".join(words), _MAX_MESSAGE_CHARACTERS)) from None
    if read_options.strict and notes.repairs:
        raise InputError(f"--strict refuses {origin}, which needs these repairs: {' '.join(notes.repairs)}")
    return network, record


def _read_and_repair(
    source: "FilePath | Graph", read_options: ReadOptions, notes: Notes
) -> tuple[Network, Stored | None, str]:
    if read_options.link_delay_ms is not None:
        require_number("--link-delay-ms", read_options.link_delay_ms, 0, MAX_DELAY_MS)
    if read_options.unit is not None:
        require_choice("unit", read_options.unit, UNITS)
    encoding = read_options.encoding
    raw, record = _read_source(source, notes, read_options)
    if record is None:
        join_ports(raw)
        drop_absent_links(raw)
    (keep_external_nodes if read_options.keep_external else drop_external_nodes)(raw)
    name_of_id = name_nodes(raw)
    drop_pixel_coordinates(raw)
    if read_options.nodes is not None:
        apply_node_table(read_node_file(Path(read_options.nodes), notes, encoding), raw, name_of_id)
    if record is None and not read_options.keep_external and not raw.name.startswith(MININET_PREFIX):
        find_hosts_by_name(raw)
    drop_hosts(raw)
    settle_units(raw, read_options.unit)
    if record is None:  # A snapshot's delays were measured, perhaps in a testbed that scaled them.
        note_faster_than_light(raw)
    if read_options.demands is not None:
        add_demands(Path(read_options.demands), encoding, raw, list(name_of_id.values()))
    if raw.demands and (read_options.demands is not None or not isinstance(record, StoredPlan)):
        notes.remark(f"Flows are weighted by {counted(len(raw.demands), 'demand')}.")
    return repaired(raw, read_options.link_delay_ms), record, raw.origin


def _read_source(
    source: "FilePath | Graph", notes: Notes, read_options: ReadOptions
) -> tuple[RawNetwork, Stored | None]:
    # Path.exists would raise on a name that is too long.
    is_file = isinstance(source, str | os.PathLike) and os.path.exists(source)  # noqa: PTH110
    if read_options.columns is not None and not (is_file or isinstance(source, os.PathLike)):
        raise InputError("--columns names the columns of a table. Give SRC as the path of one that exists.")
    if isinstance(source, str) and source.startswith(MININET_PREFIX):
        return read_topo(source, read_options.custom, notes), None
    if read_options.custom is not None:
        script = custom_files(read_options.custom)[-1]
        if is_file and script.exists() and script.samefile(str(source)):
            return read_topo(MININET_PREFIX + script.stem, read_options.custom, notes), None
        raise InputError("--custom goes with a Mininet topology. Give SRC as mininet:NAME, as for mn --topo.")
    if not isinstance(source, str | os.PathLike):
        import networkx as nx

        if not isinstance(source, nx.Graph):
            raise InputError(f"Give a name, a path or a NetworkX graph, not a {type(source).__name__}.")
        return read_graph(source, str(source.name or "graph"), "the graph", notes), None
    if isinstance(source, str):
        if source.lower() == "internet2":
            return read_stored(StoredNetwork.of(internet2()), source, notes), None
        if source.lower() == "abilene":
            return replace(read_topohub("topozoo/Abilene", notes), name="abilene"), None
        if not is_file:
            if source.partition(":")[0].lower() in GENERATORS:
                return generate(source, notes), None
            return read_topohub(_topohub_key(source), notes), None
    return read_network_file(Path(source), notes, read_options)


def _topohub_key(source: str) -> str:
    keys = topohub_keys()
    if source in keys:
        return source
    known = [*_BUILT_IN, *keys]
    with suppress(OSError, ValueError):
        known += map(str, Path(source).parent.iterdir())
    if source.partition(",")[0] in ("tree", "linear", "single", "reversed", "torus", "minimal"):
        raise InputError(f"{source!r} seems to be a Mininet topology. Give it as {MININET_PREFIX}{source}.")
    in_collections = [key for key in keys if key.casefold().endswith(f"/{source.casefold()}")]
    hint = did_you_mean(in_collections[0], in_collections) if in_collections else did_you_mean(source, known)
    raise InputError(
        f"{source!r} is not a file, a built-in network ({', '.join(_BUILT_IN)}) or a TopoHub key "
        f"(such as topozoo/AttMpls).{hint}"
    )
