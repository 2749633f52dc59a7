"""Controller instances, and etcd if there are several, as processes on loopback."""

import json
import os
import secrets
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import requests

_START_TIMEOUT_S = 60.0


@dataclass(frozen=True)
class LocalInstance:
    process: subprocess.Popen[bytes]
    openflow_port: int
    api_port: int
    log: Path

    def get(self, path: str) -> requests.Response:
        with requests.Session() as session:
            session.trust_env = False
            response = session.get(f"http://127.0.0.1:{self.api_port}{path}", timeout=30)
        response.raise_for_status()
        return response

    def processor_s(self) -> float:
        """That of the controller's own process, without its solver, heartbeats and API server."""
        fields = Path(f"/proc/{self.process.pid}/stat").read_text().rpartition(") ")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    def memory_mb(self) -> float:
        pages = int(Path(f"/proc/{self.process.pid}/statm").read_text().split()[1])
        return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


@contextmanager
def local_cluster(python: str, folder: Path, sites: list[int], setup: str) -> Iterator[list[LocalInstance]]:
    """Yield the instances once their APIs answer. Their config files and logs are in `folder`."""
    with ExitStack() as stack:
        shared, instances = f"setup = {setup}\n", []
        if len(sites) > 1:
            shared += f"etcd = {_start_etcd(stack, folder)}\ncluster_key = {secrets.token_hex()}\n"
        for site in sites:
            openflow_port, api_port, config = _free_port(), _free_port(), folder / f"{site}.conf"
            own = f"name = at-{site}\nsite = {site:016x}\napi_address = 127.0.0.1:{api_port}\n"
            config.write_text(f"[placement]\n{own}{shared}")
            command = [python, "-m", "ryu_apps.runtime.launcher", "--config-file", config, "placement_app"]
            command += ["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", str(openflow_port)]
            log = config.with_suffix(".log")
            instances.append(LocalInstance(_start(stack, command, log), openflow_port, api_port, log))
        for instance in instances:
            _wait_for_api(instance)
        yield instances


def _start_etcd(stack: ExitStack, folder: Path) -> str:
    url, config = f"http://127.0.0.1:{_free_port()}", folder / "etcd.yaml"
    settings = {
        "listen-client-urls": url,
        "advertise-client-urls": url,
        "listen-peer-urls": f"http://127.0.0.1:{_free_port()}",
        "enable-grpc-gateway": True,
        "data-dir": str(folder / f"etcd-{secrets.token_hex(4)}"),
    }
    config.write_text(json.dumps(settings))
    _start(stack, ["etcd", "--config-file", config], folder / "etcd.log")
    return url


def _start(stack: ExitStack, command: list[Any], log: Path) -> subprocess.Popen[bytes]:
    with log.open("w") as file:
        process = stack.enter_context(subprocess.Popen(command, cwd=log.parent, stdout=file, stderr=file))
    stack.callback(process.kill)
    return process


def _wait_for_api(instance: LocalInstance) -> None:
    until_s = time.monotonic() + _START_TIMEOUT_S
    while time.monotonic() < until_s and instance.process.poll() is None:
        with suppress(requests.RequestException):
            if "sdnplace_in_cluster 1" in instance.get("/metrics").text:
                return
        time.sleep(0.2)
    raise RuntimeError(f"An instance did not start:\n{instance.log.read_text()}")


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])
