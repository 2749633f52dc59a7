"""Rocketfuel latency maps (Mahajan et al.): two routers and the milliseconds between them on each line."""

import io

from placement.errors import InputError
from placement.io.notes import Notes
from placement.io.raw_network import RawNetwork
from placement.io.tables.columns import DELAY, UNNAMED, Column
from placement.io.tables.units import read_link
from placement.io.text.decode import TextFile


def read_rocketfuel(file: TextFile, notes: Notes) -> RawNetwork:
    path = file.path
    # Only its name tells a file of routing weights from one of latencies.
    if path.name.lower().endswith("weights.intra"):
        raise InputError(
            f"{path} holds routing weights, not delays. Give the latencies.intra file beside it."
        )
    latency = Column("3", DELAY, "ms") if "latencies" in path.name.lower() else Column("3", UNNAMED)
    raw = RawNetwork(path.stem, str(path), notes)
    for line, text in enumerate(io.StringIO(file.text), 1):
        words = text.split()
        if not words or words[0].startswith("#"):
            continue
        if len(words) != 3:
            raise InputError(f"{file.at(line)}: a line must hold two nodes and a latency in ms, and no more.")
        link = read_link(f"{file.at(line)}, column", (words[0], words[1]), {latency: words[2]}, notes)
        raw.add_link_by_names(file.at(line), link)
    return raw
