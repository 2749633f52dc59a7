"""Mininet's topologies, as `mn --topo` and `mn --custom` take them, and those that scripts build."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from placement.errors import InputError, did_you_mean, shown
from placement.io import FilePath
from placement.io.limits import MAX_HOSTS, MAX_LINKS
from placement.io.mininet.options import read_options
from placement.io.notes import Notes, first_few
from placement.io.raw_network import RawNetwork
from placement.io.text.decode import read_bytes
from placement.network import MAX_NODES, MININET_PREFIX

_TIMEOUT_S = 60


def read_topo(source: str, custom: FilePath | None, notes: Notes) -> RawNetwork:
    """A child process builds the topology, so that a user's file can't print into our output, or exit."""
    files = custom_files(custom)
    for path in files:
        read_bytes(path)  # For the usual errors.
    job = {
        "topo": source.removeprefix(MININET_PREFIX),
        "files": list(map(str, files)),
        "limits": {"switches": MAX_NODES, "hosts": MAX_HOSTS, "links": MAX_LINKS},
    }
    with tempfile.TemporaryFile() as answer:
        script = Path(__file__).with_name("build_topo.py")
        try:
            status = subprocess.run(
                [sys.executable, script, json.dumps(job), str(answer.fileno())],
                pass_fds=[answer.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=2,
                timeout=_TIMEOUT_S,
            ).returncode
        except subprocess.TimeoutExpired:
            raise InputError(f"{source} was not built within the limit of {_TIMEOUT_S} s.") from None
        answer.seek(0)
        built = json.loads(answer.read() or "null")
    if built is None:
        raise InputError(f"Python ended with status {status} before it had built {source}.")
    if "known" in built:
        advice = "A file names its own in a dictionary, as in topos = {'mine': MyTopo}."
        if built["is_script"]:
            advice += f" To read the network that the script builds, give {MININET_PREFIX}{files[-1].stem}."
        raise InputError(
            f"Unknown Mininet topology {built['name']!r}. Choose from {', '.join(built['known'])}. "
            + (advice if files else "Give the file of your own with --custom.")
            + did_you_mean(built["name"], built["known"])
        )
    if "error" in built:
        raise InputError(f"Can't build {source}: {built['error'].rstrip('.')}.")
    if built.get("is_script"):
        notes.remark(f"Ran {files[-1].name} until it would start its network, and took what it had built.")
    if built["skipped"]:
        notes.remark(f"Skipped these commands: {first_few(map(shown, set(built['skipped'])))}.")
    return read_options(
        RawNetwork(source, source, notes), built["switches"], set(built["hosts"]), built["links"]
    )


def custom_files(custom: FilePath | None) -> list[Path]:
    """As for `mn`, commas separate several files, unless the whole is the name of one."""
    if custom is None:
        return []
    return [Path(custom)] if os.path.lexists(custom) else list(map(Path, os.fspath(custom).split(",")))
