"""Run a command, and see what it leaves behind on the machine."""

import os
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

from tests.helpers.support import SCRIPTS


def footprint(scratch):
    interfaces = {path.name for path in Path("/sys/class/net").iterdir()}
    return processes_and_namespaces() | interfaces | set(scratch.iterdir())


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


def processes_and_namespaces():
    """Return each process that lives in other namespaces than ours, and so each such namespace."""
    found, ours = set(), {Path(f"/proc/self/ns/{kind}").readlink() for kind in ("net", "pid")}
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if {(process / "ns" / kind).readlink() for kind in ("net", "pid")} != ours:
                found.add((process.name, (process / "comm").read_text().strip()))
    return found
