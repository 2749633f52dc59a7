"""A script that builds a Mininet `Topo`, and writes its nodes and links as JSON. It starts no network."""

import json
import os
import sys
import traceback
from collections import Counter
from numbers import Real
from pathlib import Path
from typing import Any, NoReturn


class RefusedError(BaseException):
    """Not an `Exception`, so that a user's own handlers let it through."""


def build(spec: str, files: list[str], limits: dict[str, int]) -> dict[str, Any]:
    from mininet import topo, topolib
    from mininet.util import splitArgs

    _count_against(topo.Topo, limits)
    topos = {
        "linear": topo.LinearTopo,
        "minimal": topo.MinimalTopo,
        "reversed": topo.SingleSwitchReversedTopo,
        "single": topo.SingleSwitchTopo,
        "torus": topolib.TorusTopo,
        "tree": topolib.TreeTopo,
    }
    for file in files:
        names = _run(file)
        # A class is found by its own name too, so that a file needs no `topos`.
        topos |= {
            name: one
            for name, one in names.items()
            if isinstance(one, type)
            and issubclass(one, topo.Topo)
            and not one.__module__.startswith("mininet.")
        }
        topos |= names.get("topos", {})
    name, arguments, keywords = splitArgs(spec)
    if name not in topos:
        return {"name": name, "known": list(map(str, topos))}
    built = topos[name](*arguments, **keywords)
    if not isinstance(built, topo.Topo):
        raise RefusedError(f"{name} must return a Mininet Topo")
    return {
        "switches": [(str(one), built.nodeInfo(one)) for one in built.switches(sort=False)],
        "hosts": list(map(str, built.hosts(sort=False))),
        "links": [(str(a), str(b), options) for a, b, options in built.links(withInfo=True)],
    }


def _run(file: str) -> dict[str, Any]:
    from mininet import clean, net

    def refuse(*_: object, **__: object) -> NoReturn:
        raise RefusedError(
            f"{file} starts or cleans up a network when it is loaded. Put that under "
            "if __name__ == '__main__', and the switches and links in a Topo class"
        )

    net.Mininet.__init__ = clean.cleanup = clean.Cleanup.cleanup = refuse
    sys.path.append(str(Path(file).resolve().parent))
    sys.argv[:] = [file]
    names: dict[str, Any] = {"__file__": file, "__name__": "custom"}
    exec(compile(Path(file).read_bytes(), file, "exec"), names)
    return names


def _count_against(topo: Any, limits: dict[str, int]) -> None:
    """Refuse tree,30,30 when it reaches a limit, and not once it has filled the memory."""
    counts: Counter[str] = Counter()
    add_node, add_link = topo.addNode, topo.addLink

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

    topo.addNode, topo.addLink = counted_node, counted_link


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
    try:
        answer = json.dumps(build(job["topo"], job["files"], job["limits"]), default=_plain, skipkeys=True)
    except RefusedError as error:
        answer = json.dumps({"error": str(error)})
    except (Exception, SystemExit) as error:
        answer = json.dumps({"error": _explain(error, job["files"])})
    with os.fdopen(descriptor, "w") as file:
        file.write(answer)


if __name__ == "__main__":
    main()
