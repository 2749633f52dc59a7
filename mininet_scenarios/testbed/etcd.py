"""The testbed's etcd, on the management network."""

import os
import shutil

from mininet_scenarios.layout import Layout
from mininet_scenarios.system.processes import Daemons

_FIRST_PEER_PORT = 2480


class Etcd:
    def __init__(self, daemons: Daemons, layout: Layout) -> None:
        self._daemons = daemons
        self._urls = {f"etcd{number}": url for number, url in enumerate(layout.etcd_urls, 1)}
        self.members = list(self._urls)

    def start(self, member: str) -> None:
        url = self._urls[member]
        peers = {name: f"http://127.0.0.1:{port}" for port, name in enumerate(self.members, _FIRST_PEER_PORT)}
        flags = {
            "name": member,
            "data-dir": member,
            "listen-client-urls": url,
            "advertise-client-urls": url,
            "listen-peer-urls": peers[member],
            "initial-advertise-peer-urls": peers[member],
            "initial-cluster": ",".join(f"{name}={peer}" for name, peer in peers.items()),
            "auto-compaction-mode": "revision",
            "auto-compaction-retention": 1000,
        }
        # etcd reads settings from the environment too.
        environment = {
            key: value for key, value in os.environ.items() if key in ("PATH", "ETCD_UNSUPPORTED_ARCH")
        }
        self._daemons.start(
            member, None, "etcd", *(f"--{flag}={value}" for flag, value in flags.items()), env=environment
        )

    def kill(self, member: str, *, wipe: bool = False) -> None:
        self._daemons.kill(member)
        if wipe:
            shutil.rmtree(self._daemons.folder / member)
