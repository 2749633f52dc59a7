"""MiniEdit's .mn files."""

from pathlib import Path
from typing import Any

from placement.errors import InputError
from placement.io.mininet.options import read_options
from placement.io.notes import Notes, first_few
from placement.io.raw_network import RawNetwork
from placement.network import MININET_PREFIX


def is_miniedit(document: Any) -> bool:
    switches = document.get("switches") if isinstance(document, dict) else None
    return isinstance(switches, list) and any(isinstance(one, dict) and "opts" in one for one in switches)


def read_miniedit(path: Path, document: Any, notes: Notes) -> RawNetwork:
    try:
        switches = [(_name(one, "s"), one["opts"].get("switchType")) for one in document["switches"]]
        hosts = {_name(one, "h") for one in document.get("hosts", ())}
        links = [(str(one["src"]), str(one["dest"]), {**one.get("opts", {})}) for one in document["links"]]
    except KeyError as error:
        raise InputError(
            f"{path} seems to be from MiniEdit, but the key {error.args[0]!r} is missing."
        ) from None
    except (TypeError, AttributeError):
        raise InputError(
            f"{path} seems to be from MiniEdit, but its switches, hosts and links must be lists of objects, "
            'each with an object "opts".'
        ) from None
    if legacy := [name for name, kind in switches if kind in ("legacySwitch", "legacyRouter")]:
        notes.repair(f"Took the legacy switches and routers to be OpenFlow switches: {first_few(legacy)}.")
    raw = RawNetwork(MININET_PREFIX + path.stem, str(path), notes)
    return read_options(raw, ((name, {}) for name, _ in switches), hosts, links)


def _name(node: Any, prefix: str) -> str:
    """The first version of the format has only numbers."""
    options = node["opts"]
    return str(
        options["hostname"] if "hostname" in options or "number" not in node else f"{prefix}{node['number']}"
    )
