"""Detect a file's format from its content, and call the reader for that format."""

import re
from collections.abc import Sequence

from placement.errors import InputError
from placement.io.formats import repetita, sndlib
from placement.io.formats.demand_table import add_demand_table
from placement.io.formats.edge_list import read_edge_list
from placement.io.formats.gml import read_gml
from placement.io.formats.graphml import read_graphml
from placement.io.formats.node_link import read_node_link
from placement.io.formats.rocketfuel import read_rocketfuel
from placement.io.notes import Notes
from placement.io.raw_network import RawLink, RawNetwork, RawNode
from placement.io.schema import Stored, StoredNetwork, decode
from placement.io.text.decode import TextFile
from placement.io.text.json_text import parse_json
from placement.io.text.xml_text import parse_xml
from placement.network import numbers_of

_HEAD_CHARACTERS = 20_000
_SIGNATURES = {
    "xml": r"\A<[?!\w]",
    "json": r'\A(\{\s*["}]|\[\s*[\[{\]])',
    "sndlib": r"\A\?SNDlib|^ *(NODES|DEMANDS) *\( *$",
    "repetita": r"\A(NODES|DEMANDS)[ \t]+\d+\s*\n\s*label\s",
    "gml": r'(^|")[ \t]*graph\s*\[',
}
_ROCKETFUEL = re.compile(r"\S+[ \t]+\S+[ \t]+[-+.]?\d\S*[ \t]*(\n|\Z)")


def read_network_file(file: TextFile, notes: Notes) -> tuple[RawNetwork, Stored | None]:
    """Also return the record, if the file is a saved plan or a snapshot."""
    kind = _kind(file)
    if kind != "json":
        return _read_other(file, kind, notes), None
    document = parse_json(file.path, file.text)
    if record := decode(file.path, document):
        return read_stored(record.network, str(file.path), notes), record
    return read_node_link(file.path, document, notes), None


def add_demand_file(file: TextFile, raw: RawNetwork, names_by_position: Sequence[str]) -> None:
    """The file's demands take the place of the network's own."""
    raw.demands, kind = {}, _kind(file)
    if kind == "xml":
        sndlib.add_sndlib_demands(sndlib.parse_xml_form(parse_xml(file)), raw)
    elif kind == "sndlib":
        sndlib.add_sndlib_demands(sndlib.parse_native(file), raw)
    elif kind == "repetita":
        repetita.add_repetita_demands(file, raw, names_by_position)
    else:
        add_demand_table(file, raw)
    if not any(raw.demands.values()):
        raise InputError(f"{file.path} holds no demand above zero.")


def read_stored(network: StoredNetwork, origin: str, notes: Notes) -> RawNetwork:
    raw = RawNetwork(network.name, origin, notes)
    for text in network.notes:
        notes.remark(text)
    for node in network.nodes:
        raw.add_node(origin, node.name, RawNode(node.name, numbers_of(node)))
    for link in network.links:
        raw.add_link(origin, RawLink(link.a, link.b, numbers_of(link)))
    for demand in network.demands:
        raw.add_demand(origin, *demand)
    return raw


def _read_other(file: TextFile, kind: str | None, notes: Notes) -> RawNetwork:
    if kind == "xml":
        xml = parse_xml(file)
        if xml.root.tag == "graphml":
            return read_graphml(xml, notes)
        if xml.root.find("networkStructure") is not None:
            return sndlib.read_sndlib(sndlib.parse_xml_form(xml), notes)
        raise InputError(f"{file.path} is XML that starts with <{xml.root.tag}>, not GraphML or SNDlib.")
    if kind == "sndlib":
        return sndlib.read_sndlib(sndlib.parse_native(file), notes)
    if kind == "repetita":
        return repetita.read_repetita(file, notes)
    if kind == "gml":
        return read_gml(file, notes)
    if raw := read_edge_list(file, notes):
        return raw
    if file.path.suffix == ".intra" or (not _is_named_as_table(file) and _ROCKETFUEL.match(_head(file))):
        return read_rocketfuel(file, notes)
    raise InputError(
        f"{file.path} is not a network. A CSV file needs the header source,target,delay_ms; the other "
        "formats are GraphML, GML, SNDlib, Rocketfuel, REPETITA and node-link JSON. "
        "A node table goes with --nodes, and a demand matrix with --demands."
    )


def _kind(file: TextFile) -> str | None:
    if not file.text.strip():
        raise InputError(f"{file.path} is empty.")
    head = _head(file)
    kind = next((kind for kind, sign in _SIGNATURES.items() if re.search(sign, head, re.MULTILINE)), None)
    if _is_named_as_table(file) and re.search(r"(?im)^\W*source\W+target", head):
        return None  # Whatever its title or a name in it looks like.
    return kind or {".gml": "gml", ".json": "json", ".graphml": "xml"}.get(file.path.suffix.lower())


def _head(file: TextFile) -> str:
    return re.sub(r"(?m)^[ \t]*#.*", "", file.text.lstrip()[:_HEAD_CHARACTERS]).lstrip()


def _is_named_as_table(file: TextFile) -> bool:
    return file.path.suffix.lower() in (".csv", ".tsv")
