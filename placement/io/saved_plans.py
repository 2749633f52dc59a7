"""Save a plan together with its network and settings."""

import os
from dataclasses import dataclass
from pathlib import Path

from placement.errors import InputError
from placement.io.atomic_write import write_files
from placement.io.schema import Stored, StoredNetwork, StoredPlan, decode, encode
from placement.network import Network
from placement.results import Plan
from placement.settings import Settings


@dataclass(frozen=True)
class SavedPlan:
    network: Network
    settings: Settings
    plan: Plan


def save_plan(saved: SavedPlan, path: str | os.PathLike[str]) -> None:
    """Write a versioned JSON file, whole or not at all."""
    record = StoredPlan(settings=saved.settings, plan=saved.plan, network=StoredNetwork.of(saved.network))
    write_files({Path(path): encode(record)})


def load_plan(path: str | os.PathLike[str]) -> SavedPlan:
    """Open what `save_plan` or `sdnplace plan --out` wrote, in this release or an earlier one."""
    record = read_record(path)
    if not isinstance(record, StoredPlan):
        raise InputError(f"{path} is not a saved plan. Make one with: sdnplace plan SRC -k K --out FILE")
    stored = record.network
    demands = {(source, destination): weight for source, destination, weight in stored.demands}
    network = Network(
        stored.nodes, stored.links, name=stored.name, demands=demands or None, notes=stored.notes
    )
    return SavedPlan(network, record.settings, record.plan)


def read_record(path: str | os.PathLike[str]) -> Stored | None:
    """Return the saved plan or snapshot in a JSON file, or None if the file holds something else."""
    from placement.io.text.decode import read_text
    from placement.io.text.json_text import parse_json

    return decode(path, parse_json(path, read_text(Path(path))))
