"""Sample reports, and a real etcd on loopback."""

import shutil
import subprocess

import pytest

from ryu_apps.cluster.store import EtcdStore, StoreError
from ryu_apps.records import (
    Counters,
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


def answers(store, report):
    try:
        return store.exchange(report, None)
    except StoreError:
        return None


@pytest.fixture(scope="module")
def etcd_port(tmp_path_factory):
    if not shutil.which("etcd"):
        unavailable("etcd is not installed. Run: scripts/install --test")
    port, folder = free_port(), tmp_path_factory.mktemp("etcd")
    url = f"http://127.0.0.1:{port}"
    command = ["etcd", "--listen-client-urls", url, "--advertise-client-urls", url]
    command += ["--listen-peer-urls", f"http://127.0.0.1:{free_port()}"]
    with subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL) as server:
        try:
            wait_for(lambda: answers(EtcdStore([url], "/ready/"), WEST))
            yield port
        finally:
            server.kill()
