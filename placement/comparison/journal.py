"""The file of finished runs, from which a comparison resumes.

Its first line gives the format and the inputs, and each later line one outcome, all as JSON.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, TypeVar

import msgspec

from placement.comparison.grid import Inputs, Outcome, Task
from placement.errors import InputError, OperationError
from placement.io.atomic_write import write_files

FILE_NAME = "journal.jsonl"
_FORMAT = 1

Record = TypeVar("Record")


class _Version(msgspec.Struct):
    format: int


class _Header(_Version):
    inputs: Inputs


class Journal:
    def __init__(self, file: BinaryIO, outcomes: dict[Task, Outcome]) -> None:
        self._file, self.outcomes = file, outcomes

    def add(self, outcome: Outcome) -> None:
        self.outcomes[outcome.task] = outcome
        line = _line(outcome)
        try:
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            raise OperationError(f"Can't write {self._file.name}: {error.strerror}.") from None


@contextmanager
def open_journal(folder: Path, inputs: Inputs, *, discard_changed: bool) -> Iterator[Journal]:
    """Keep the runs that succeeded with these inputs. Failed ones are dropped, to be tried again."""
    path = folder / FILE_NAME
    with ExitStack() as stack:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            stack.callback(os.close, lock := os.open(folder, os.O_RDONLY))
            _lock(lock, folder)
            old, outcomes = _read(path) if path.exists() else (inputs, [])
        except OSError as error:
            raise InputError(
                f"Can't use the folder {folder}: {error.strerror}. Choose another --out."
            ) from None
        changes = {each.task: _change(each.task, old, inputs) for each in outcomes if not each.error}
        if (changed := list(filter(None, changes.values()))) and not discard_changed:
            raise InputError(
                f"{folder} holds runs that can't be mixed with new ones, because {changed[0]}. "
                f"Choose another --out, or add --discard-changed to drop {len(changed)} of its "
                f"{len(changes)} runs."
            )
        kept = {each.task: each for each in outcomes if not each.error and not changes[each.task]}
        merged = Inputs(inputs.shared, old.networks | inputs.networks, old.solvers | inputs.solvers)
        write_files({path: b"".join(map(_line, (_Header(_FORMAT, merged), *kept.values())))})
        yield Journal(stack.enter_context(path.open("ab", buffering=0)), kept)


def _lock(descriptor: int, folder: Path) -> None:
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"Another comparison is running in {folder}. Choose another --out.") from None
    except OSError:  # Some network file systems have no such locks, and are still of use.
        pass


def _change(task: Task, old: Inputs, new: Inputs) -> str:
    for name, value in new.shared.items():
        if (before := old.shared.get(name)) != value:
            return f"{name} has changed" if "code" in name else f"{name} was {before}, and is now {value}"
    if task.network in new.networks and old.networks.get(task.network) != new.networks[task.network]:
        return f"the network {task.network} has changed"
    if task.solver in new.solvers and old.solvers.get(task.solver) != new.solvers[task.solver]:
        return f"the code of {task.solver} has changed"
    return ""


def _line(record: msgspec.Struct) -> bytes:
    return msgspec.json.encode(record) + b"\n"


def _read(path: Path) -> tuple[Inputs, list[Outcome]]:
    # What follows the last line break was cut short by a crash or a full disk.
    first, *lines = path.read_bytes().removeprefix(b"\xef\xbb\xbf").split(b"\n")[:-1] or [b""]

    def decoded(number: int, line: bytes, kind: type[Record]) -> Record:
        try:
            return msgspec.json.decode(line, type=kind)
        except (msgspec.DecodeError, UnicodeDecodeError) as error:
            fix = "Delete that line, and its run is done again" if number > 1 else "Choose another --out"
            raise InputError(f"{path} is damaged at line {number}: {error}. {fix}.") from None

    if (version := decoded(1, first, _Version).format) != _FORMAT:
        raise InputError(f"{path} has format {version}. Upgrade sdn-placement, or choose another --out.")
    outcomes = [decoded(number, line, Outcome) for number, line in enumerate(lines, 2) if line.strip()]
    return decoded(1, first, _Header).inputs, outcomes
