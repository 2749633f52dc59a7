import json
import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

SCRIPTS = Path(sys.executable).parent
REPOSITORY = Path(__file__).parents[2]

_worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_ports = iter(range(12_000 + _worker % 10 * 2000, 14_000 + _worker % 10 * 2000))


def sdnplace(*arguments, scripts=SCRIPTS, **options):
    return subprocess.run(
        [scripts / "sdnplace", *map(str, arguments)], capture_output=True, text=True, **options
    )


def sdnplace_json(*arguments, **options):
    done = sdnplace(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def wait_for(condition, timeout_s=60, poll_s=0.1):
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting at line {condition.__code__.co_firstlineno}"
        time.sleep(poll_s)
    return value


def free_port():
    """Never the same twice, nor one that the kernel or another worker may take before it is used."""
    for port in _ports:
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    raise AssertionError("no port is free")


def unavailable(reason):
    """Skip on a developer's laptop, but never under scripts/test or in CI."""
    if os.environ.get("SDNPLACE_NO_SKIPS") or os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
