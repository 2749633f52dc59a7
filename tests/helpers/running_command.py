"""Run a command, and see what it leaves behind on the machine."""

import os
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.helpers.support import SCRIPTS


def footprint(scratch):
    interfaces = {path.name for path in Path("/sys/class/net").iterdir()}
    return processes_of(scratch) | interfaces | set(scratch.iterdir())


@contextmanager
def started(tmp_path, *arguments):
    """Yield the running command, and a function that returns what exists now and didn't before."""
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    before = footprint(scratch)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = {**os.environ, "TMPDIR": str(scratch), "HOME": str(tmp_path)}
    command = [SCRIPTS / "sdnplace", *arguments]
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, text=True, start_new_session=True, **pipes
    ) as process:
        try:
            yield process, lambda: footprint(scratch) - before
        finally:
            process.kill()


def processes_of(scratch):
    """Return the command's processes that live in other namespaces than ours, and so each such namespace.

    Other tests' networks run meanwhile. Ours have the scratch folder in their environment, or work in it.
    """
    found, ours = set(), {Path(f"/proc/self/ns/{kind}").readlink() for kind in ("net", "pid")}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            traces = (process / "environ").read_bytes() + bytes((process / "cwd").readlink())
            namespaces = {(process / "ns" / kind).readlink() for kind in ("net", "pid")}
            if bytes(scratch) in traces and namespaces != ours:
                found.add((process.name, (process / "comm").read_text().strip()))
    return found
