"""Write files atomically."""

import errno
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from placement.errors import InputError


@contextmanager
def open_atomic(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once it is complete. Any failure leaves `path` alone."""
    if path.exists() and not path.is_file():  # A pipe or a device must not be renamed away.
        with path.open("wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".sdnplace-{os.urandom(8).hex()}")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def write_files(contents: Mapping[Path, bytes]) -> None:
    """No file is replaced until all have been written."""
    with ExitStack() as stack:
        for path, content in contents.items():
            stack.enter_context(_as_input_error(path))
            file = stack.enter_context(open_atomic(path))
            file.write(content)
            file.flush()


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Yield a folder that becomes `path` once it is complete. Nothing is overwritten or left half written."""
    try:
        if path.is_dir() and any(path.iterdir()):
            raise OSError(errno.ENOTEMPTY, os.strerror(errno.ENOTEMPTY))
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
            folder = Path(scratch, "files")
            folder.mkdir()
            yield folder
            folder.rename(path)  # This fails if the folder has since got anything in it.
    except OSError as error:
        raise InputError(
            f"Can't write {path}: {error.strerror}. Give a new or empty folder with --out."
        ) from None


def require_writable(path: Path) -> None:
    """Check before a long computation that its result can be written."""
    with _as_input_error(path):
        if path.is_dir():
            raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
        if path.is_file() or not path.exists():
            tempfile.TemporaryFile(dir=Path(os.path.realpath(path)).parent).close()


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Can't write {path}: {error.strerror}. Choose another file.") from None
