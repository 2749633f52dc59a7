"""A real instance on loopback, in a cluster whose other member is a set of stored samples in a real etcd."""

import json
import os
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import requests
from etcd3gw.client import Etcd3Client
from etcd3gw.exceptions import Etcd3Exception

from tests.released.facts import SAMPLES
from tests.released.internals import connect_switch, free_port, unavailable, wait_for

TOKEN = "the-token-of-the-guard"
PREFIX = "/sdn-placement/"


@dataclass(frozen=True)
class Cluster:
    url: str
    config: Path
    etcd: Etcd3Client

    def request(self, method, path, body=None):
        with requests.Session() as session:
            session.trust_env = False
            headers = {"Authorization": f"Bearer {TOKEN}"}
            return session.request(method, self.url + path, json=body, headers=headers, timeout=30)


@contextmanager
def running_cluster(folder):
    if not shutil.which("etcd"):
        unavailable("etcd is not installed. Run: scripts/install --test")
    etcd_port, api_port, openflow_port = free_port(), free_port(), free_port()
    etcd_url, etcd = f"http://127.0.0.1:{etcd_port}", Etcd3Client("127.0.0.1", etcd_port, api_path="/v3/")
    etcd.session.trust_env = False
    cluster = Cluster(f"http://127.0.0.1:{api_port}", folder / "west.conf", etcd)
    cluster.config.write_text(
        f"[placement]\nname = west\nsite = 1\netcd = {etcd_url}\ncluster_key = {TOKEN}\n"
        f"api_address = 127.0.0.1:{api_port}\napi_token = {TOKEN}\n[switch:1]\nlat = 46.9\nlon = 7.4\n"
    )
    with ExitStack() as stack:

        def start(*command):
            # Ryu's green threads and os-ken's native ones serve the same API.
            process = subprocess.Popen(command, cwd=folder, env=os.environ | {"SDNPLACE_FRAMEWORK": "os-ken"})
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        def until(process, attempt):
            def succeeds():
                assert process.poll() is None, f"{process.args} has ended."
                with suppress(OSError, Etcd3Exception):
                    return attempt()
                return None

            return wait_for(succeeds, 40)

        server = start(
            *("etcd", "--listen-client-urls", etcd_url, "--advertise-client-urls", etcd_url),
            *("--listen-peer-urls", f"http://127.0.0.1:{free_port()}"),
        )
        until(server, lambda: _store_samples(etcd))
        controller = start(
            *(sys.executable, "-m", "sdnplace", "controller", "--config-file", cluster.config),
            *("--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(openflow_port), "placement_app"),
        )
        until(controller, lambda: socket.create_connection(("127.0.0.1", openflow_port)).close() or True)
        connection, answer = connect_switch(1, openflow_port)
        stack.callback(connection.close)
        threading.Thread(target=_keep_answering, args=(answer,), daemon=True).start()
        until(controller, lambda: cluster.request("GET", "/readyz").ok)
        until(controller, lambda: 'switch="Bern"' in cluster.request("GET", "/metrics").text)
        yield cluster


def _store_samples(etcd):
    """With `east` as the leader, the instance under test follows the stored plan and never replaces it."""
    report = json.loads((SAMPLES / "etcd-report-1.json").read_bytes())
    report["data"]["heartbeat"] = None  # Otherwise its silence would start a failover.
    values = {
        "leader": "east",
        "instances/east": json.dumps(report),
        "plan": (SAMPLES / "etcd-plan-1.json").read_bytes(),
        "directives": (SAMPLES / "etcd-directives-1.json").read_bytes(),
    }
    lease = etcd.lease(3600)  # A leader without a lease counts as absent.
    return all(etcd.put(PREFIX + key, value, lease) for key, value in values.items())


def _keep_answering(answer):
    with suppress(OSError, ValueError):
        while True:
            answer()
