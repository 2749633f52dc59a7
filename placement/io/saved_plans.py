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
    """A plan together with its inputs, as `save_plan` writes it and `load_plan` returns it.

    Args:
        network: The network that was planned for.
        settings: The settings that the plan was made with.
        plan: The result of `plan`.

    Example:
        >>> from placement import SavedPlan, Settings, load_network, plan
        >>> network, settings = load_network("abilene"), Settings(priority="PV4")
        >>> saved = SavedPlan(network, settings, plan(network, 2, settings))
        >>> saved.network.name, saved.settings.priority, len(saved.plan.recommended.controllers)
        ('abilene', 'PV4', 2)
    """

    network: Network
    settings: Settings
    plan: Plan


def save_plan(saved: SavedPlan, path: str | os.PathLike[str]) -> None:
    """Write a plan atomically, as a versioned JSON file that needs no other file.

    Args:
        saved: The plan, with its network and settings.
        path: The file to write.

    Raises:
        InputError: The file can't be written, or the plan's `chosen` is not an index of its front.

    Example:
        >>> import json, pathlib, tempfile
        >>> from placement import SavedPlan, Settings, load_network, plan, save_plan
        >>> network = load_network("abilene")
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "plan.json")
        ...     save_plan(SavedPlan(network, Settings(), plan(network, 2)), path)
        ...     json.loads(path.read_text())["format"]
        'sdn-placement plan'
    """
    record = StoredPlan(settings=saved.settings, plan=saved.plan, network=StoredNetwork.of(saved.network))
    write_files({Path(path): encode(record)})


def load_plan(path: str | os.PathLike[str]) -> SavedPlan:
    """Read a plan that this release or an earlier one saved.

    Args:
        path: A file from `save_plan` or `sdnplace plan --out`.

    Raises:
        InputError: The file can't be read, is not a saved plan, is damaged, or has a later format version
            or an unknown key in its settings or network.

    Example:
        >>> import tempfile
        >>> from placement import SavedPlan, Settings, load_network, load_plan, plan, save_plan
        >>> network = load_network("abilene")
        >>> saved = SavedPlan(network, Settings(), plan(network, 2))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     save_plan(saved, f"{folder}/plan.json")
        ...     load_plan(f"{folder}/plan.json") == saved
        True
    """
    record = read_record(path)
    if not isinstance(record, StoredPlan):
        raise InputError(f"{path} is not a saved plan. Make one with: sdnplace plan SRC -k K --out FILE")
    stored = record.network
    demands = {(source, destination): weight for source, destination, weight in stored.demands}
    network = Network(
        stored.nodes,
        stored.links,
        name=stored.name,
        demands=demands or None,
        notes=stored.notes,
        assumed=stored.assumed,
        base_demand=stored.base_demand,
    )
    return SavedPlan(network, record.settings, record.plan)


def read_record(path: str | os.PathLike[str]) -> Stored | None:
    """Return the saved plan or snapshot in a JSON file, or None if the file holds something else."""
    from placement.io.text.decode import read_text
    from placement.io.text.json_text import parse_json

    return decode(path, parse_json(path, read_text(Path(path))))
