"""Networks from the TopoHub package (Jurkiewicz, SoftwareX 2023)."""

import json
from collections import Counter
from importlib.resources import files
from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.network import FIBRE_KM_PER_MS, Network, Node
from placement.sources.repair import ListedLink, repaired


def _folder() -> Path:
    return Path(str(files("topohub"))) / "data"


def topohub_keys() -> list[str]:
    folder = _folder()
    return sorted(
        path.relative_to(folder).as_posix().removesuffix(".json") for path in folder.rglob("*.json")
    )


def read_topohub(key: str) -> Network:
    # `topohub.get` reads in the locale's encoding, which garbles accented names.
    data = json.loads((_folder() / f"{key}.json").read_bytes())
    # Gabriel graphs are drawn on a plane, in kilometres.
    on_globe = not key.startswith("gabriel/")
    if on_globe and any(abs(node["pos"][0]) > 180 or abs(node["pos"][1]) > 90 for node in data["nodes"]):
        raise InputError(
            f"{key} is drawn in pixels, not degrees, so its delays can't be known. "
            "Give its links and their delays in a CSV file."
        )
    names, notes = _names(data["nodes"])
    nodes = [Node(names[str(node["id"])], *(node["pos"][::-1] if on_globe else ())) for node in data["nodes"]]
    links = [
        ListedLink(names[str(edge["source"])], names[str(edge["target"])], edge["dist"] / FIBRE_KM_PER_MS)
        for edge in data["edges"]
    ]
    demands = {
        (names[source], names[destination]): weight
        for source, row in data["graph"]["demands"].items()
        for destination, weight in row.items()
    }
    if demands:
        notes.append(f"Flows are weighted by the {len(demands)} demands that come with this network.")
    return repaired(key, nodes, links, notes, demands or None)


def _names(nodes: list[dict[str, Any]]) -> tuple[dict[str, str], list[str]]:
    labels = {str(node["id"]): " ".join(str(node.get("name") or "").split()) for node in nodes}
    uses = Counter(labels.values())
    renamed = {
        key: f"{label} #{key}".strip() for key, label in labels.items() if not label or uses[label] > 1
    }
    notes = [f"Added their ids to {len(renamed)} nodes that had no name of their own."] if renamed else []
    return labels | renamed, notes
