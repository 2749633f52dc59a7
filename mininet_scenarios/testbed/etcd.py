"""The testbed's etcd: on the controllers' machines, or on the side network."""

import os
import shutil
from typing import Any

from mininet_scenarios.layout import Layout
from mininet_scenarios.system.processes import Daemons
from ryu_apps.inband.etcd_cluster import environment_of

_FIRST_PEER_PORT = 2480

# By member: the node that it runs on, or None for the testbed's own namespace, and its flags.
_Members = dict[str, tuple[str | None, dict[str, object]]]


class Etcd:
    def __init__(self, daemons: Daemons, layout: Layout, net: Any) -> None:
        self._daemons, self._net = daemons, net
        self._members = _at_sites(layout) if layout.east_west_in_band else _on_side_network(layout)
        self.members = list(self._members)

    def start(self, member: str) -> None:
        node, flags = self._members[member]
        # Any other variable of this machine's could be a setting.
        kept = {key: value for key, value in os.environ.items() if key in ("PATH", "ETCD_UNSUPPORTED_ARCH")}
        environment = kept | environment_of(flags | {"data-dir": member})
        self._daemons.start(member, self._net[node] if node else None, "etcd", env=environment)

    def kill(self, member: str, *, wipe: bool = False) -> None:
        self._daemons.kill(member)
        if wipe:
            shutil.rmtree(self._daemons.folder / member)


def _at_sites(layout: Layout) -> _Members:
    """These are the members that `bootstrap` writes. Each also listens for the testbed's own reads."""
    cluster, members = layout.etcd_cluster, _Members()
    for site, url in zip(cluster.sites, layout.etcd_urls, strict=True):
        flags = cluster.flags(site)
        flags["listen-client-urls"] = f"{flags['listen-client-urls']},{url}"
        members[cluster.member_name(site)] = layout.controller_node(site), flags
    return members


def _on_side_network(layout: Layout) -> _Members:
    urls = {f"etcd{number}": url for number, url in enumerate(layout.etcd_urls, 1)}
    peers = {name: f"http://127.0.0.1:{port}" for port, name in enumerate(urls, _FIRST_PEER_PORT)}
    members = _Members()
    for member, url in urls.items():
        flags: dict[str, object] = {
            "name": member,
            "listen-client-urls": url,
            "advertise-client-urls": url,
            "listen-peer-urls": peers[member],
            "initial-advertise-peer-urls": peers[member],
            "initial-cluster": ",".join(f"{name}={peer}" for name, peer in peers.items()),
            "auto-compaction-mode": "revision",
            "auto-compaction-retention": 1000,
        }
        members[member] = None, flags
    return members
