"""The output of the BRITE topology generator (Medina et al.), in km, ms and Mbps."""

import io
import re

from placement.errors import InputError
from placement.io.limits import require_within_limit
from placement.io.notes import Notes
from placement.io.raw_network import RawLink, RawNetwork, RawNode
from placement.io.tables.columns import CAPACITY, DELAY, DISTANCE, Column
from placement.io.tables.units import read_link
from placement.io.text.decode import TextFile

_SECTION = re.compile(r"\s*(nodes|edges)\s*:\s*\(\s*(\d{1,18})\s*\)", re.IGNORECASE)
_LENGTH, _DELAY = Column("length", DISTANCE), Column("delay", DELAY, "ms")
_BANDWIDTH = Column("bandwidth", CAPACITY, "mbps")
_NOT_SET = re.compile(r"-1([.,]0*)?")


def read_brite(file: TextFile, notes: Notes) -> RawNetwork:
    raw = RawNetwork(file.path.stem, str(file), notes, why_not_degrees="BRITE places nodes on a plane")
    declared: dict[str, int] = {}
    section = ""
    for line, text in enumerate(io.StringIO(file.text), 1):
        words = text.split()
        if heading := _SECTION.match(text):
            section = heading[1].lower()
            declared[section] = int(heading[2])
            require_within_limit(file, declared[section], section.replace("edges", "links"))
        elif not words or words[0].startswith("#"):
            continue
        elif section == "nodes":
            raw.add_node(file.at(line), words[0], RawNode(words[0]))
        elif section == "edges":
            raw.add_link(file.at(line), _link(file.at(line), words, notes))
    for name, count in (("nodes", len(raw.nodes)), ("edges", len(raw.links))):
        if name not in declared:
            raise InputError(f"{file} seems to be from BRITE, but it has no {name}. Is the file truncated?")
        if declared[name] != count:
            raise InputError(
                f"{file} declares {declared[name]} {name} and has {count}. Is the file truncated?"
            )
    return raw


def _link(where: str, words: list[str], notes: Notes) -> RawLink:
    if len(words) < 6:
        raise InputError(f"{where}: an edge must start with: id from to length delay bandwidth.")
    _, source, target, length, delay, bandwidth = words[:6]
    # Links between autonomous systems have only a length.
    cells = {_LENGTH: length} if _NOT_SET.fullmatch(delay) else {_DELAY: delay}
    if not _NOT_SET.fullmatch(bandwidth):
        cells[_BANDWIDTH] = bandwidth
    return read_link(f"{where}, column", (source, target), cells, notes)
