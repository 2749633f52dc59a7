"""Networks from the TopoHub package (Jurkiewicz, SoftwareX 2023)."""

import json
from importlib.resources import files
from pathlib import Path

from placement.io.notes import Notes
from placement.io.raw_network import RawLink, RawNetwork, RawNode
from placement.network import (
    DEFAULT_CAPACITY_MBPS,
    DEFAULT_CONTROL_LOAD_MBPS,
    DEFAULT_LINK_FAILURE,
    DEFAULT_NODE_FAILURE,
    FIBRE_KM_PER_MS,
)

# Like Internet2, this network is the paper's, and comes with the paper's numbers.
_ABILENE = "topozoo/Abilene"
_PAPER_NODE = {"control_load_mbps": DEFAULT_CONTROL_LOAD_MBPS, "failure_probability": DEFAULT_NODE_FAILURE}
_PAPER_LINK = {"capacity_mbps": DEFAULT_CAPACITY_MBPS, "failure_probability": DEFAULT_LINK_FAILURE}


def _folder() -> Path:
    return Path(str(files("topohub"))) / "data"


def topohub_keys() -> list[str]:
    folder = _folder()
    return sorted(
        path.relative_to(folder).as_posix().removesuffix(".json") for path in folder.rglob("*.json")
    )


def read_topohub(key: str, notes: Notes) -> RawNetwork:
    # `topohub.get` reads in the locale's encoding, which garbles accented names.
    data = json.loads((_folder() / f"{key}.json").read_bytes())
    raw = RawNetwork(key, key, notes)
    of_nodes, of_links = (_PAPER_NODE, _PAPER_LINK) if key == _ABILENE else ({}, {})
    for node in data["nodes"]:
        # Gabriel graphs are drawn on a plane, in kilometres.
        place = {} if key.startswith("gabriel/") else {"lon": node["pos"][0], "lat": node["pos"][1]}
        label = " ".join(str(node.get("name") or "").split())
        raw.add_node(key, str(node["id"]), RawNode(label, place | of_nodes))
    for edge in data["edges"]:
        # TopoHub takes lengths from pixels too, as if they were degrees.
        delay = {} if raw.why_not_degrees else {"delay_ms": edge["dist"] / FIBRE_KM_PER_MS}
        raw.add_link(key, RawLink(str(edge["source"]), str(edge["target"]), delay | of_links))
    for source, row in data["graph"]["demands"].items():
        for destination, weight in row.items():
            raw.add_demand(key, source, destination, weight)
    return raw
