"""A plug-in's source files, so that a change is noticed, and so that another machine can run it."""

import ast
import hashlib
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module, invalidate_caches
from pathlib import Path

from placement import plugins
from placement.errors import PluginError


@dataclass(frozen=True)
class PluginCode:
    """`files` are the plug-in's own, and those under `folder` that it imports, by their relative paths."""

    text: str
    folder: Path
    files: Mapping[str, bytes]

    @classmethod
    def of(cls, text: str) -> "PluginCode":
        """The plug-in must have been loaded."""
        where = text.rpartition(":")[0]
        if where.endswith(".py"):
            path = Path(plugins.absolute(text).rpartition(":")[0])
            return cls(text, path.parent, _with_imports(path.parent, [path]))
        path = Path(getattr(import_module(where), "__file__", None) or "/")
        depth = where.count(".") + (path.stem == "__init__")
        folder = path.parents[depth] if depth < len(path.parents) else path
        return cls(text, folder, _with_imports(folder, list(_files_of(folder, where))))

    @property
    def digest(self) -> str:
        return hashlib.sha256(repr(sorted(self.files.items())).encode()).hexdigest()[:16]

    def made_loadable(self, scratch: Path) -> str:
        """Return a name that loads this very code here: from its own folder, or else from a copy."""
        where, _, name = self.text.rpartition(":")
        if not where.endswith(".py") and {"site-packages", "dist-packages"} & set(self.folder.parts):
            with suppress(ImportError):  # A package may have data and compiled parts, so it isn't copied.
                if self.of(self.text).digest == self.digest:
                    return self.text
            raise PluginError(f"{self.text} is in a package, which is missing or differs on this worker.")
        folder = self.folder
        if any(_read(folder / path) != source for path, source in self.files.items()):
            folder = scratch / self.digest
            for path, source in self.files.items():
                (folder / path).parent.mkdir(parents=True, exist_ok=True)
                (folder / path).write_bytes(source)
            sys.path.insert(0, str(folder))
            invalidate_caches()
        sys.path.append(str(folder))
        return f"{folder / Path(where).name}:{name}" if where.endswith(".py") else self.text


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        return path.read_bytes()
    return None


def _with_imports(folder: Path, unread: list[Path]) -> dict[str, bytes]:
    """Reading the import statements also finds those inside functions, which loading doesn't run."""
    files: dict[str, bytes] = {}
    while unread:
        path = unread.pop().relative_to(folder)
        if path.as_posix() not in files and (source := _read(folder / path)) is not None:
            files[path.as_posix()] = source
            for module in _imported_by(source, path.parts[:-1]):
                unread += _files_of(folder, module)
    return files


def _imported_by(source: bytes, package: tuple[str, ...]) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # It shows when the file is run, if it ever is.
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = package[: len(package) + 1 - node.level] if node.level else ()
                yield from (".".join(filter(None, (*base, node.module, each.name))) for each in node.names)


def _files_of(folder: Path, module: str) -> Iterator[Path]:
    """Yield where the module and its packages may be. A file beside the plug-in never replaces these."""
    parts = module.split(".")
    if parts[0] != "placement" and parts[0] not in sys.stdlib_module_names:
        for length in range(1, len(parts) + 1):
            path = folder.joinpath(*parts[:length])
            yield from (path / "__init__.py", path.with_name(f"{path.name}.py"))
