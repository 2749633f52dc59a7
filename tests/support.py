import json
import socket
import subprocess
import sys
import time
from pathlib import Path

from placement import Link, Network, Node

SCRIPTS = Path(sys.executable).parent
REPOSITORY = Path(__file__).parent.parent


def network_of(*links, **options):
    links = [link if isinstance(link, Link) else Link(*link) for link in links]
    return Network(
        [Node(name) for name in {end for link in links for end in (link.a, link.b)}], links, **options
    )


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
