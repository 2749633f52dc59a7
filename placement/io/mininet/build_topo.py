"""A script that builds a Mininet topology, and writes its nodes and links as JSON. It starts no network."""

import difflib
import json
import os
import re
import sys
import traceback
from collections import Counter
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

from mininet import topo, topolib
from mininet.util import splitArgs

from placement.io.mininet.stand_ins import Stop, recording, replace_mininet, skip_commands

_BUILT_IN = {
    "linear": topo.LinearTopo,
    "minimal": topo.MinimalTopo,
    "reversed": topo.SingleSwitchReversedTopo,
    "single": topo.SingleSwitchTopo,
    "torus": topolib.TorusTopo,
    "tree": topolib.TreeTopo,
}


class RefusedError(BaseException):
    """Not an `Exception`, so that a user's own handlers let it through."""


def build(spec: str, files: list[str]) -> dict[str, Any]:
    name, arguments, keywords = splitArgs(spec)
    topos, names, has_dictionary = dict(_BUILT_IN), dict[str, Any](), False
    for file in files:
        if not _is_safe_to_load(file):
            skip_commands()
        names = _run(file, "custom", [])
        # A class is found by its own name too, so that a file needs no `topos`.
        topos |= {
            title: one
            for title, one in names.items()
            if isinstance(one, type)
            and issubclass(one, topo.Topo)
            and not one.__module__.startswith("mininet.")
        }
        topos |= names.get("topos", {})
        has_dictionary |= "topos" in names
    known, is_script = list(map(str, topos)), bool(files) and _builds_a_network(files[-1])
    if name in topos:
        built = topos[name](*arguments, **keywords)
        if not isinstance(built, topo.Topo):
            raise RefusedError(f"{name} must return a Mininet Topo")
        if built.switches() or not is_script:  # A script may fill its Topo later.
            return _described(built)
    elif not is_script or (
        name not in ("", Path(files[-1]).stem)
        and (has_dictionary or difflib.get_close_matches(name, known[len(_BUILT_IN) :]))
    ):
        return {"name": name, "known": known, "is_script": is_script}

    skip_commands()
    function = None if name in topos else names.get(name)
    if recording.topo is None and (name == Path(files[-1]).stem or not callable(function)):
        _run(files[-1], "__main__", spec.split(",")[1:])
    if recording.topo is None and callable(function):
        with suppress(Stop):
            function(*arguments, **keywords)
    if recording.topo is None:
        raise RefusedError(f"{files[-1]} made no Mininet network. Name a function of it that does")
    return _described(recording.topo) | {"is_script": True}


def _described(built: Any) -> dict[str, Any]:
    return {
        "switches": [(str(one), built.nodeInfo(one)) for one in built.switches(sort=False)],
        "hosts": list(map(str, built.hosts(sort=False))),
        "links": [(str(a), str(b), options) for a, b, options in built.links(withInfo=True)],
        "skipped": recording.skipped,
    }


def _builds_a_network(file: str) -> bool:
    return re.search(rb"\bMininet\s*[()]", Path(file).read_bytes()) is not None


def _is_safe_to_load(file: str) -> bool:
    """A file that is written for `mn --custom` may need its commands, and starts nothing when loaded."""
    code = Path(file).read_bytes()
    return not _builds_a_network(file) or (
        b"__main__" in code and re.search(rb"(?m)^topos\b", code) is not None
    )


def _run(file: str, module_name: str, arguments: list[str]) -> dict[str, Any]:
    sys.path.append(str(Path(file).resolve().parent))
    sys.argv[:] = [file, *arguments]
    names: dict[str, Any] = {"__file__": file, "__name__": module_name}
    with suppress(Stop):
        exec(compile(Path(file).read_bytes(), file, "exec"), names)
    return names


def _count_against(limits: dict[str, int]) -> None:
    """Refuse tree,30,30 when it reaches a limit, and not once it has filled the memory."""
    counts: Counter[str] = Counter()
    add_node, add_link = topo.Topo.addNode, topo.Topo.addLink

    def count(kind: str) -> None:
        counts[kind] += 1
        if counts[kind] > limits[kind]:
            raise RefusedError(f"it has more than the limit of {limits[kind]:,} {kind}")

    def counted_node(*arguments: Any, **options: Any) -> Any:
        count("switches" if options.get("isSwitch") else "hosts")
        return add_node(*arguments, **options)

    def counted_link(*arguments: Any, **options: Any) -> Any:
        count("links")
        return add_link(*arguments, **options)

    topo.Topo.addNode, topo.Topo.addLink = counted_node, counted_link


def _explain(error: BaseException, files: list[str]) -> str:
    if isinstance(error, SyntaxError):
        where = f"{error.filename}, line {error.lineno}" if error.filename else ", ".join(files)
        return f"{where}: this is not valid Python 3 ({error.msg})"
    own = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename in files]
    where = f"{own[-1].filename}, line {own[-1].lineno}: " if own else ""
    return f"{where}{type(error).__name__}: {' '.join(str(error).split()):.300}"


def _plain(value: object) -> object:
    return float(value) if isinstance(value, Real) else str(value)


def main() -> None:
    job, descriptor = json.loads(sys.argv[1]), int(sys.argv[2])
    # Our own modules beside this script must not hide a user's, and a user's folder gets no cache files.
    sys.path[:] = [folder for folder in sys.path if Path(folder) != Path(__file__).resolve().parent]
    sys.dont_write_bytecode = True
    _count_against(job["limits"])
    replace_mininet()
    try:
        answer = json.dumps(build(job["topo"], job["files"]), default=_plain, skipkeys=True)
    except RefusedError as error:
        answer = json.dumps({"error": str(error)})
    except (Exception, SystemExit) as error:
        answer = json.dumps({"error": _explain(error, job["files"])})
    with os.fdopen(descriptor, "w") as file:
        file.write(answer)


if __name__ == "__main__":
    main()
