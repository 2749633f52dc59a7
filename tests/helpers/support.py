import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

SCRIPTS = Path(sys.executable).parent
REPOSITORY = Path(__file__).parents[2]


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
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def unavailable(reason):
    """Skip on a developer's laptop, but never under scripts/test or in CI."""
    if os.environ.get("SDNPLACE_NO_SKIPS") or os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
