"""The files of one run, each with the machine that it is for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from placement.io.atomic_write import new_folder
from ryu_apps.config.schema import SECTION
from sdnplace.deployment.installers import UNITS, unit
from sdnplace.deployment.record import RECORD_FILE, Deployment

SECRET_KEYS = {"cluster_key", "old_cluster_key", "etcd_password", "api_token"}


@dataclass(frozen=True)
class File:
    name: str
    text: str
    is_secret: bool = False
    machine: str = ""  # Without one, the command doesn't list the file.
    address: str = ""
    is_optional: bool = False  # That of the earlier run will do, though its text differs.


@dataclass(frozen=True)
class Output:
    record: Deployment
    files: list[File]
    notes: list[str] = field(default_factory=list)
    max_rtt_ms: float = 0.0  # From an instance to a member of etcd.


def has_secrets(config: Mapping[str, Mapping[str, str]]) -> bool:
    return not SECRET_KEYS.isdisjoint(config.get(SECTION, ()))


def unit_files() -> list[File]:
    return [File(name, unit(name)) for name in UNITS]


def write_folder(out: Path, record: Deployment, files: Iterable[File]) -> None:
    with new_folder(out) as folder:
        for file in (*files, File(RECORD_FILE, record.text())):
            path = folder / file.name
            path.parent.mkdir(exist_ok=True)
            mode = 0o755 if path.suffix == ".sh" else 0o644
            path.touch(mode & 0o700 if file.is_secret else mode)
            path.write_text(file.text, encoding="utf-8", newline="")
