"""SNDlib networks and demands, in the native format and in XML (Orlowski et al., SNDlib 1.0)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from placement.errors import InputError
from placement.io.limits import require_within_limit
from placement.io.notes import Notes
from placement.io.raw_network import RawLink, RawNetwork, RawNode, as_name
from placement.io.tables.columns import CAPACITY, DEMAND, LATITUDE, LONGITUDE, Column, unit_key
from placement.io.tables.units import read_quantity, read_values
from placement.io.text.decode import TextFile
from placement.io.text.xml_text import XmlFile

_X, _Y = Column("longitude", LONGITUDE), Column("latitude", LATITUDE)
_NAME = r"[^\s()]+"
_ENDS = rf"{_NAME} \( ({_NAME}) ({_NAME}) \)"
# Each section's lines, with single spaces between tokens: the pattern, and its form for error messages.
_LINES = {
    "NODES": (rf"({_NAME})(?: \( (\S+) (\S+) \))?", "name ( longitude latitude )"),
    "LINKS": (
        rf"{_ENDS} (\S+) \S+ \S+ \S+ \([^()]*\)",
        "id ( source target ) capacity cost cost cost ( modules )",
    ),
    "DEMANDS": (rf"{_ENDS} \S+ (\S+) \S+", "id ( source target ) unit value length"),
}

Entry = tuple[str, str, str | None, str | None]  # Its location in the file, and three tokens.


@dataclass
class Sndlib:
    """A node's tokens are its name, x and y. A link's or a demand's are its ends and its size."""

    file: TextFile
    entries: dict[str, list[Entry]] = field(default_factory=lambda: {section: [] for section in _LINES})
    unit: str = "MBITPERSEC"
    is_in_pixels: bool = False


def parse_native(file: TextFile) -> Sndlib:
    parsed = Sndlib(file)
    for section, where, text in _sectioned_lines(file):
        if section == "META" and (match := re.fullmatch(r"unit ?= ?(\S+)", text)):
            parsed.unit = match[1]
        elif section in _LINES:
            pattern, shape = _LINES[section]
            if not (match := re.fullmatch(pattern, text)):
                raise InputError(f"{where}: a line of {section} must be: {shape}.")
            parsed.entries[section].append((where, match[1], match[2], match[3]))
            require_within_limit(file.path, len(parsed.entries[section]), section.lower())
    return parsed


def parse_xml_form(xml: XmlFile) -> Sndlib:
    root = xml.root
    parsed = Sndlib(xml.file, unit=root.findtext("meta/unit", "").strip() or Sndlib.unit)
    parsed.is_in_pixels = root.find("networkStructure/nodes[@coordinatesType='pixel']") is not None
    parsed.entries["NODES"] = [
        (xml.at(node), node.get("id", ""), node.findtext("coordinates/x"), node.findtext("coordinates/y"))
        for node in root.iterfind("networkStructure/nodes/node")
    ]
    for section, path, size, absent in (
        ("LINKS", "networkStructure/links/link", "preInstalledModule/capacity", "0"),
        ("DEMANDS", "demands/demand", "demandValue", ""),
    ):
        parsed.entries[section] = [
            (xml.at(one), one.findtext("source", ""), one.findtext("target", ""), one.findtext(size, absent))
            for one in root.iterfind(path)
        ]
    return parsed


def read_sndlib(parsed: Sndlib, notes: Notes) -> RawNetwork:
    path = parsed.file.path
    if parsed.entries["DEMANDS"] and not parsed.entries["LINKS"]:
        raise InputError(
            f"{path} holds demands but no links. Give its network, and this file with --demands."
        )
    raw = RawNetwork(path.stem, str(path), notes)
    for where, name, x, y in parsed.entries["NODES"]:
        values = read_values(f"{where}, column", {_X: x, _Y: y}, notes)
        raw.add_node(where, as_name(name), RawNode(as_name(name), values))
    if parsed.is_in_pixels and not raw.why_not_degrees:
        raw.why_not_degrees = "the file says so"

    unit = unit_key(parsed.unit)
    bits = 8 if "byte" in unit else 1
    unit = unit.replace("byte", "bit")
    if unit not in CAPACITY.units:
        notes.repair(f"The file's unit is {parsed.unit!r}, which is not a bit rate. Took it to be Mbps.")
    # Read as a demand, which unlike a capacity may be zero.
    installed = Column("capacity", DEMAND, unit if unit in CAPACITY.units else None)
    for where, source, target, size in parsed.entries["LINKS"]:
        capacity_mbps = bits * read_quantity(f"{where}, column capacity", size, installed, notes)
        values = {CAPACITY.name: capacity_mbps} if capacity_mbps else {}
        raw.add_link(where, RawLink(as_name(source), as_name(target), values))
    if not any(link.values for link in raw.links):
        notes.remark(
            "No link has capacity installed, only modules on offer, so each has the default capacity."
        )
    add_sndlib_demands(parsed, raw)
    return raw


def add_sndlib_demands(parsed: Sndlib, raw: RawNetwork) -> None:
    for where, source, target, size in parsed.entries["DEMANDS"]:
        weight = read_quantity(f"{where}, column demand", size, Column("demand", DEMAND), raw.notes)
        raw.add_demand(where, as_name(source), as_name(target), weight)


def _sectioned_lines(file: TextFile) -> Iterator[tuple[str, str, str]]:
    section, depth = "", 0
    for line, raw in enumerate(file.text.split("\n"), 1):
        text = " ".join(re.sub(r"(^|\s)#.*", "", raw).replace("(", " ( ").replace(")", " ) ").split())
        if not text or (not section and text.startswith("?")):
            continue
        if not section:
            if not (match := re.fullmatch(r"(META|NODES|LINKS|DEMANDS|ADMISSIBLE_PATHS) \(( \))?", text)):
                raise InputError(
                    f"{file.at(line)}: expected the start of an SNDlib section, such as NODES (."
                )
            section, depth = ("", 0) if match[2] else (match[1], 1)
        elif text == ")" and depth == 1:
            section = ""
        else:
            if section == "ADMISSIBLE_PATHS":  # Only there do brackets span lines.
                depth += text.count("(") - text.count(")")
            yield section, file.at(line), text
    if section:
        raise InputError(f"{file.path} ends inside its {section} section. Is the file truncated?")
