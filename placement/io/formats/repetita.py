"""REPETITA graphs and demands (Gay, Schaus and Vissicchio). Links and demands name nodes by position."""

import re
from collections.abc import Sequence

from placement.errors import InputError
from placement.io.limits import require_within_limit
from placement.io.notes import Notes
from placement.io.raw_network import RawLink, RawNetwork, RawNode
from placement.io.tables.columns import CAPACITY, DELAY, DEMAND, LATITUDE, LONGITUDE, Column
from placement.io.tables.units import read_quantity, read_values
from placement.io.text.decode import TextFile

_SECTIONS = {
    "NODES": ("nodes", ["label", "x", "y"]),
    "EDGES": ("links", ["label", "src", "dest", "weight", "bw", "delay"]),
    "DEMANDS": ("demands", ["label", "src", "dest", "bw"]),
}
_PLACE = Column("x", LONGITUDE), Column("y", LATITUDE)
_LINK = Column("bw", CAPACITY, "kbps"), Column("delay", DELAY, "us")

Rows = list[tuple[str, dict[str, str]]]


def read_repetita(file: TextFile, notes: Notes) -> RawNetwork:
    sections = _sections(file)
    if "NODES" not in sections:
        raise InputError(
            f"{file.path} holds REPETITA demands, not a network. "
            "Give its .graph file, and this one with --demands."
        )
    raw = RawNetwork(file.path.stem, str(file.path), notes, is_numbered=True)
    for position, (where, row) in enumerate(sections["NODES"]):
        place = read_values(f"{where}, column", {column: row[column.title] for column in _PLACE}, notes)
        is_placed = any(place.values())  # REPETITA writes 0 0 for an unknown location.
        raw.add_node(where, str(position), RawNode(row["label"], place if is_placed else {}))
    for where, row in sections.get("EDGES", ()):
        values = read_values(f"{where}, column", {column: row[column.title] for column in _LINK}, notes)
        raw.add_link(where, RawLink(row["src"], row["dest"], values))
    _add_demands(sections.get("DEMANDS", []), raw, list(raw.nodes))
    return raw


def add_repetita_demands(file: TextFile, raw: RawNetwork, names_by_position: Sequence[str]) -> None:
    if not raw.is_numbered:
        raise InputError(f"{file.path} names nodes by their positions, so it needs its REPETITA .graph file.")
    _add_demands(_sections(file).get("DEMANDS", []), raw, names_by_position)


def _add_demands(rows: Rows, raw: RawNetwork, keys: Sequence[str]) -> None:
    key_at = {str(position): key for position, key in enumerate(keys)}
    for where, row in rows:
        for end in ("src", "dest"):
            if row[end] not in key_at:
                raise InputError(f"{where}, column {end}: {raw.name} has no node number {row[end]}.")
        weight = read_quantity(f"{where}, column bw", row["bw"], Column("bw", DEMAND), raw.notes)
        raw.add_demand(where, key_at[row["src"]], key_at[row["dest"]], weight)


def _sections(file: TextFile) -> dict[str, Rows]:
    sections: dict[str, Rows] = {}
    declared: dict[str, int] = {}
    section = ""
    for line, text in enumerate(file.text.split("\n"), 1):
        words = text.split()
        if not words or words[0].startswith("#"):
            continue
        if (
            len(words) == 2
            and words[0] in _SECTIONS.keys() - sections
            and re.fullmatch(r"\d{1,18}", words[1])
        ):
            section = words[0]
            sections[section], declared[section] = [], int(words[1])
            require_within_limit(file.path, declared[section], _SECTIONS[section][0])
            continue
        if not section:
            raise InputError(f"{file.at(line)}: expected NODES or DEMANDS, and their number.")
        things, titles = _SECTIONS[section]
        if len(words) != len(titles) or (words[0].lower() == "label" and text.lower().split() != titles):
            raise InputError(f"{file.at(line)}: a line of {section} must be: {' '.join(titles)}.")
        if words[0].lower() != "label":
            sections[section].append((file.at(line), dict(zip(titles, words, strict=True))))
            require_within_limit(file.path, len(sections[section]), things)
    for section, rows in sections.items():
        if len(rows) != declared[section]:
            raise InputError(
                f"{file.path} declares {declared[section]} {section} and has {len(rows)}. "
                "Is the file truncated?"
            )
    return sections
