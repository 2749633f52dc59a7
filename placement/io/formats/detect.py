"""Detect a file's format from its content, and call the reader for that format."""

import re
from collections.abc import Sequence
from pathlib import Path

from placement.errors import InputError, require_number
from placement.io import ReadOptions
from placement.io.formats import diagnose, repetita, sndlib, workbook
from placement.io.formats.brite import read_brite
from placement.io.formats.demand_table import add_demand_table
from placement.io.formats.edge_list import read_edge_list
from placement.io.formats.headerless import read_headerless
from placement.io.formats.matrix import read_matrix
from placement.io.formats.named_columns import read_named_columns
from placement.io.formats.poco import is_mat_file, read_poco
from placement.io.formats.rocketfuel import read_rocketfuel
from placement.io.graphs.dot import read_dot
from placement.io.graphs.gexf import read_gexf
from placement.io.graphs.gml import read_gml
from placement.io.graphs.graphml import read_graphml
from placement.io.graphs.networkx_edge_list import read_networkx_edge_list
from placement.io.graphs.node_link import read_node_link
from placement.io.limits import require_within_limit
from placement.io.mininet.miniedit import is_miniedit, read_miniedit
from placement.io.notes import Notes
from placement.io.raw_network import RawLink, RawNetwork, RawNode
from placement.io.schema import Stored, StoredNetwork, decode
from placement.io.tables.sheets import is_workbook, read_sheets
from placement.io.text.decode import TextFile, as_text_file, read_bytes
from placement.io.text.json_text import parse_json
from placement.io.text.xml_text import parse_xml
from placement.network import all_demands, numbers_of

_HEAD_CHARACTERS = 20_000
_SIGNATURES = {
    "xml": r"\A<[?!\w]",
    "json": r'\A(\{\s*["}]|\[\s*[\[{\]])',
    "sndlib": r"\A\?SNDlib|^ *(NODES|DEMANDS) *\( *$",
    "repetita": r"\A(NODES|DEMANDS)[ \t]+\d+\s*\n\s*label\s",
    "brite": r"(?i)\ATopology: *\(|^Nodes: *\( *\d+ *\)",
    "dot": r'(?i)\A(strict\s+)?(di)?graph\b\s*("[^"]*"|[\w.]+)?\s*\{',
    "networkx": r"\A[^{\n]+[ \t,;]\{(['\"].*)?\}[ \t]*$",
    "gml": r'(^|")[ \t]*graph\s*\[',
}
_COMMENT = re.compile(r"^[ \t]*(#.*|//.*|/\*(?s:.*?)(\*/|\Z))", re.MULTILINE)
_YAML = re.compile(r"---|%YAML|-\s|[\[{]|[^\n,]+:\s")
_YAML_NETWORK = re.compile(r"(?m)\A(---|- +\w+:)|^(nodes|links?|edges|switch(es)?|topology):( *$| +[\[{&#])")
_SUFFIXES = {".gml": "gml", ".json": "json", ".mn": "json", ".graphml": "xml", ".dot": "dot", ".gv": "dot"}
_READERS = {
    "repetita": repetita.read_repetita,
    "gml": read_gml,
    "dot": read_dot,
    "brite": read_brite,
    "networkx": read_networkx_edge_list,
}


def read_network_file(path: Path, notes: Notes, options: ReadOptions) -> tuple[RawNetwork, Stored | None]:
    """Also return the record, if the file is a saved plan or a snapshot."""
    data = read_bytes(path)
    if options.columns is not None:
        return read_named_columns(
            _table_of_links(path, data, notes, options.encoding), options.columns, notes
        ), None
    if is_mat_file(data):
        return read_poco(path, data, notes), None
    if is_workbook(data):
        return workbook.read_workbook(read_sheets(path, data, notes), notes), None
    if data.startswith(b"Topology:"):
        data = data.replace(b"\0", b"")  # BRITE's C++ version ends its line of parameters with one.
    file = as_text_file(path, data, notes, options.encoding)
    kind = _kind(file)
    if kind != "json":
        return _read_other(file, kind, notes), None
    document = parse_json(path, file.text)
    if record := decode(path, document):
        return read_stored(record.network, str(path), notes), record
    return (read_miniedit if is_miniedit(document) else read_node_link)(path, document, notes), None


def read_node_file(path: Path, notes: Notes, encoding: str | None) -> TextFile:
    return _read_table_file(path, "nodes", notes, encoding)


def add_demand_file(
    path: Path, encoding: str | None, raw: RawNetwork, names_by_position: Sequence[str]
) -> None:
    """The file's demands take the place of the network's own."""
    file = _read_table_file(path, "demands", raw.notes, encoding)
    raw.demands, kind = {}, _kind(file)
    if kind == "xml":
        sndlib.add_sndlib_demands(sndlib.parse_xml_form(parse_xml(file)), raw)
    elif kind == "sndlib":
        sndlib.add_sndlib_demands(sndlib.parse_native(file), raw)
    elif kind == "repetita":
        repetita.add_repetita_demands(file, raw, names_by_position)
    else:
        add_demand_table(file, raw)


def read_stored(network: StoredNetwork, origin: str, notes: Notes) -> RawNetwork:
    raw = RawNetwork(network.name, origin, notes, assumed=dict(network.assumed))
    for text in network.notes:
        notes.remark(text)
    for node in network.nodes:
        raw.add_node(origin, node.name, RawNode(node.name, numbers_of(node)))
    for link in network.links:
        raw.add_link(origin, RawLink(link.a, link.b, numbers_of(link)))
    for demand in network.demands:
        raw.add_demand(origin, *demand)
    require_number(f"The base demand of {origin}", network.base_demand)
    raw.demands = dict(all_demands(list(raw.nodes), raw.demands, network.base_demand))
    return raw


def _read_table_file(path: Path, content: str, notes: Notes, encoding: str | None) -> TextFile:
    data = read_bytes(path)
    if is_workbook(data):
        return workbook.sheet_of(content, read_sheets(path, data, notes))
    return as_text_file(path, data, notes, encoding)


def _table_of_links(path: Path, data: bytes, notes: Notes, encoding: str | None) -> TextFile:
    if is_workbook(data):
        return workbook.only_sheet(read_sheets(path, data, notes), notes)
    file = as_text_file(path, data, notes, encoding)
    if _kind(file):
        raise InputError(f"--columns names the columns of a table, but {file} is not one.")
    return file


def _read_yaml(file: TextFile, notes: Notes) -> RawNetwork:
    from placement.io.text.yaml_text import parse_yaml

    return read_node_link(file.path, parse_yaml(file, file.text), notes, "YAML")


def _read_other(file: TextFile, kind: str | None, notes: Notes) -> RawNetwork:
    if kind == "xml":
        xml = parse_xml(file)
        if xml.root.tag == "graphml":
            return read_graphml(xml, notes)
        if xml.root.tag == "gexf":
            return read_gexf(xml, notes)
        if xml.root.find("networkStructure") is not None:
            return sndlib.read_sndlib(sndlib.parse_xml_form(xml), notes)
        raise diagnose.unknown_xml(xml)
    if kind == "sndlib":
        return sndlib.read_sndlib(sndlib.parse_native(file), notes)
    if kind == "yaml":
        return _read_yaml(file, notes)
    if kind in _READERS:
        return _READERS[kind](file, notes)
    # A matrix comes first, since nodes named a and b would make its top row the header of an edge list.
    if raw := read_matrix(file, notes) or read_edge_list(file, notes):
        return raw
    if file.path.suffix == ".intra":
        return read_rocketfuel(file, notes)
    diagnose.refuse_other_languages(file)
    if _YAML_NETWORK.search(_head(file)):
        return _read_yaml(file, notes)
    if raw := read_headerless(file, notes):
        return raw
    raise diagnose.unknown_table(file)


def _kind(file: TextFile) -> str | None:
    if not file.text.strip():
        raise InputError(f"{file} is empty.")
    if file.sheet:
        return None
    head = _head(file)
    if file.path.suffix.lower() in (".yml", ".yaml") and _YAML.match(head):
        return "yaml"
    kind = next((kind for kind, sign in _SIGNATURES.items() if re.search(sign, head, re.MULTILINE)), None)
    kind = kind or _SUFFIXES.get(file.path.suffix.lower())
    if _is_named_as_table(file) and re.search(r"(?im)^[^\w\n]*source\W+target", head):
        kind = None  # Whatever its title or a name in it looks like.
    if kind not in ("json", "xml"):  # The others are read line by line.
        require_within_limit(file, file.text.count("\n"), "lines")
    return kind


def _head(file: TextFile) -> str:
    return _COMMENT.sub("", file.text.lstrip()[:_HEAD_CHARACTERS]).lstrip()


def _is_named_as_table(file: TextFile) -> bool:
    return file.path.suffix.lower() in (".csv", ".tsv")
