"""Sample records, and a real etcd on loopback."""

import json
import re
import shutil
import subprocess
import threading
from contextlib import contextmanager, suppress
from functools import cache

import pytest
import requests

from ryu_apps.cluster.store import StoreError
from ryu_apps.records import (
    Advice,
    Assignment,
    ClusterPlan,
    Counters,
    PlannedLink,
    PortReport,
    Report,
    SwitchReport,
)
from tests.helpers.support import free_port, unavailable, wait_for

PORTS = {
    1: PortReport("edge", 1000.0, hosts={"02:00:00:00:00:01": 2}),
    3: PortReport("link", 1000.0, 12.0, (2, 4), 2.5),
}
EAST = Report(
    "east",
    1,
    {
        1: SwitchReport(0.5, 7, False, PORTS, ("192.0.2.1", "192.0.2.254"), 0.25, (11, 12), role="master"),
        2: SwitchReport(5.5, None, True),
    },
    1,
    Counters(9, 1),
    ((1, 2, 3.5),),
)
WEST = Report("west", 2, {})
PLAN = ClusterPlan(
    1,
    "why",
    {2**64 - 1: Assignment("Zürich", "east", 2**63, ("west",), (2**64 - 1, 1), "west")},
    (PlannedLink((1, 3), (2**64 - 1, 4), 2.5, 1000.0, 12.0),),
    "0123456789abcdef",
    Advice((1,), 0.5, 1.5, 2),
)


def answers(store, report):
    try:
        return store.exchange(report, None)
    except StoreError:
        return None


@cache
def etcd_version():
    """Return that of the etcd on the path, as in (3, 4)."""
    if not shutil.which("etcd"):
        unavailable("etcd is not installed. Run: scripts/install --test")
    text = subprocess.run(["etcd", "--version"], capture_output=True, text=True, check=True).stdout
    return tuple(map(int, re.search(r"(\d+)\.(\d+)", text).groups()))


@contextmanager
def running_etcd(folder, port=None, **settings):
    """Yield its port once it listens. The settings are those of etcd's config file."""
    etcd_version()
    port = port or free_port()
    url = f"http://127.0.0.1:{port}"
    config = {
        "listen-client-urls": url,
        "advertise-client-urls": url,
        "listen-peer-urls": f"http://127.0.0.1:{free_port()}",
        "enable-grpc-gateway": True,
        "heartbeat-interval": 10,  # So that it elects itself quickly.
        "election-timeout": 100,
    } | {key.replace("_", "-"): value for key, value in settings.items()}
    (folder / "etcd.yaml").write_text(json.dumps(config))

    def is_healthy():
        with suppress(OSError), requests.Session() as session:
            session.trust_env = False
            return session.get(f"{url}/health", timeout=5).ok

    with subprocess.Popen(
        ["etcd", "--config-file", "etcd.yaml"], cwd=folder, stderr=subprocess.DEVNULL
    ) as server:
        try:
            wait_for(is_healthy)
            yield port
        finally:
            server.kill()


@pytest.fixture(scope="module")
def etcd_port(tmp_path_factory):
    with running_etcd(tmp_path_factory.mktemp("etcd")) as port:
        yield port


@contextmanager
def watching(store):
    """Run the store's watch in a thread, as the app does."""
    changes = store.changes()
    assert next(changes, "ended") is None  # etcd confirms the watch.
    thread = threading.Thread(target=list, args=(changes,))
    thread.start()
    try:
        yield thread
    finally:
        store._watch.close()
        thread.join()


def large_report(name, rtt_ms=1.5, hosts=20):
    def switch(dpid):
        ports = {
            at: PortReport("edge", 1000.0, hosts={f"02:00:00:00:{dpid:02x}:{at:02x}": 0})
            for at in range(hosts)
        }
        return SwitchReport(rtt_ms, dpid, ports=ports)

    return Report(name, 1, {dpid: switch(dpid) for dpid in range(200)})
