"""Bring up the emulated network and its controllers. Use it only inside `run_isolated`, which ends it."""

import logging
import os
import resource
import secrets
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from mininet.net import Mininet

from mininet_scenarios import layout as numbers
from mininet_scenarios import linux, scheduling
from mininet_scenarios.instance_config import instance_config
from mininet_scenarios.layout import ETCD_ADDRESS, ETCD_URL, MANAGEMENT_BRIDGE, PREFIX_LENGTH, Layout
from mininet_scenarios.links import NetemLink, RelayedLink, kernel_has_netem, start_relay
from mininet_scenarios.processes import Daemons, configure, run
from mininet_scenarios.readiness import not_yet_controlled, silent_hosts
from mininet_scenarios.switch import PrivateSwitch
from ryu_apps.bootstrap import bootstrap_rules
from ryu_apps.config import Config
from ryu_apps.records import Snapshot
from ryu_apps.store import EtcdReader, StoreError

_READY_TIMEOUT_S = 90
_ROLE_COLUMN_LAG_S = 15
_HOSTS_SPREAD_S = 0.6
_SWITCHES_STARTED_AT_ONCE = 6

_log = logging.getLogger(__name__)


class Emulation:
    def __init__(self, folder: Path, layout: Layout) -> None:
        self.layout = layout
        self.daemons = Daemons(folder)
        self.uses_netem = kernel_has_netem()
        self._store = EtcdReader([ETCD_URL], Config.etcd_prefix)
        # Mininet's own set-up would change the whole machine's kernel settings.
        Mininet.inited = True
        most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(most_files, 16384), most_files))
        self.net = Mininet(controller=None, build=False)
        self.controllers: dict[str, Any] = {}

    def start(self, *, for_timing: bool = False) -> None:
        """Return once the controllers know the network and its hosts, and their plan is in force."""
        layout = self.layout
        _log.info("Building %d switches and %d links.", len(layout.network.nodes), len(layout.network.links))
        self._build_data_network()
        self._start_cluster()
        self._start_switches(for_timing)
        _log.info("Waiting for the controllers to discover the network.")
        self.daemons.wait_until(lambda: not_yet_controlled(layout, self.snapshot()), _READY_TIMEOUT_S)
        self.daemons.wait_until(self._announce_silent_hosts, _READY_TIMEOUT_S)
        time.sleep(_HOSTS_SPREAD_S)

    def switch(self, name: str) -> Any:
        return self.net[self.layout.switch_node(name)]

    def host(self, switch: str) -> Any:
        return self.net[self.layout.host_node(switch)]

    def snapshot(self) -> Snapshot:
        try:
            return self._store.read()
        except StoreError:
            return Snapshot({}, None, None)

    def reported_masters(self, expected: dict[str, str]) -> dict[str, list[str]]:
        """Return the sites that each switch calls master, giving its database time to catch up."""
        site_at = {self.layout.controller_address(site): site for site in self.layout.sites}
        deadline_s = time.monotonic() + _ROLE_COLUMN_LAG_S
        masters = {}
        for name in self.layout.network.names:
            while True:
                masters[name] = sorted(site_at[address] for address in self.switch(name).masters())
                if masters[name] == [expected[name]] or time.monotonic() > deadline_s:
                    break
                time.sleep(0.5)
        return masters

    def _build_data_network(self) -> None:
        layout, net = self.layout, self.net
        for name in layout.network.names:
            switch = net.addSwitch(layout.switch_node(name), cls=PrivateSwitch, daemons=self.daemons)
            address = f"{layout.host_address(name)}/{PREFIX_LENGTH}"
            host = net.addHost(layout.host_node(name), ip=address, mac=layout.host_mac(name))
            self._attach(host, switch, numbers.HOST_PORT)
        for link in layout.network.links:
            net.addLink(
                self.switch(link.a),
                self.switch(link.b),
                layout.port_towards[link.a, link.b],
                layout.port_towards[link.b, link.a],
                cls=NetemLink if self.uses_netem or not link.delay_ms else RelayedLink,
                delay_ms=link.delay_ms * layout.delay_scale,
            )
        net.build()
        if relayed := [link for link in net.links if isinstance(link, RelayedLink)]:
            start_relay(self.daemons, relayed)

    def _attach(self, host: Any, switch: Any, port: int) -> None:
        # IPv6 autoconfiguration would send requests of its own in the middle of a measurement.
        for node in (host, switch):
            with linux.network_of(node.pid), suppress(FileNotFoundError):
                Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
        link = self.net.addLink(host, switch, 0, port)
        # The userspace datapath passes on the unfinished checksums that offloading leaves.
        run(host, "ethtool", "-K", link.intf1.name, "tx", "off")

    def _start_cluster(self) -> None:
        layout, folder, bridge = self.layout, self.daemons.folder, MANAGEMENT_BRIDGE
        configure(
            None,
            f"link add {bridge} address 02:00:00:01:00:00 type bridge",
            f"address add {ETCD_ADDRESS}/{PREFIX_LENGTH} dev {bridge}",
            f"link set {bridge} up",
        )
        start_etcd(self.daemons, ETCD_URL)
        cluster_key = secrets.token_hex()
        for site in layout.sites:
            name = layout.controller_node(site)
            # Kept out of Mininet's hosts, so that `pingall` doesn't try the control network.
            node = self.controllers[site] = self.net.nameToNode[name] = self.net.host(name)
            self.net.controllers.append(node)
            self._attach(node, self.switch(site), numbers.CONTROLLER_PORT)
            node.setIP(layout.controller_address(site), PREFIX_LENGTH)
            configure(
                None,
                f"link add {name} type veth peer name {bridge} netns {node.pid}",
                f"link set {name} master {bridge} up",
            )
            address = f"{layout.management_address(site)}/{PREFIX_LENGTH}"
            configure(node, f"address add {address} dev {bridge}", f"link set {bridge} up", "link set lo up")

            config = folder / f"{name}.conf"
            config.write_text(instance_config(layout, site, cluster_key), encoding="utf-8")
            # By module, because another package may own the `ryu-manager` script.
            manager = sys.executable, "-m", "ryu_apps.launcher"
            options = "--config-file", config, "--ofp-tcp-listen-port", numbers.OPENFLOW_PORT
            self.daemons.start(
                f"{name}-controller",
                node,
                *manager,
                *options,
                "placement_app",
                env={**os.environ, "PYTHONUTF8": "1"},
            )

    def _start_switches(self, for_timing: bool) -> None:
        layout = self.layout
        rules = bootstrap_rules(layout.network, layout.port_towards, layout.attachments())
        controllers = [layout.controller_address(site) for site in layout.sites]
        with ThreadPoolExecutor(_SWITCHES_STARTED_AT_ONCE) as pool:
            list(pool.map(lambda name: self.switch(name).boot(layout.switch_address(name)), rules))
            if for_timing:
                self._favour_the_packet_path()
            list(pool.map(lambda name: self.switch(name).connect(controllers, rules[name]), rules))

    def _favour_the_packet_path(self) -> None:
        daemons = self.daemons
        daemons.check()
        scheduling.keep_processors_awake(daemons)
        scheduling.put_first([*daemons.pids("relay"), *daemons.pids("ovs-vswitchd")])
        for pid in daemons.pids("controller"):
            scheduling.put_first(scheduling.threads_of(pid))

    def _announce_silent_hosts(self) -> str | None:
        silent = silent_hosts(self.layout, self.snapshot())
        for name in silent:
            with (
                linux.network_of(self.host(name).pid),
                socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw,
            ):
                mac = bytes.fromhex(self.layout.host_mac(name).replace(":", ""))
                # Addressed to the host itself, so that it is learnt and goes no further.
                raw.sendto(mac + mac + b"\x90\x00" + bytes(46), (self.host(name).defaultIntf().name, 0))
        return f"no controller has heard from the host at {silent[0]}" if silent else None


def start_etcd(daemons: Daemons, url: str) -> None:
    daemons.start(
        "etcd",
        None,
        *(
            "etcd",
            "--data-dir",
            daemons.folder / "etcd",
            "--listen-client-urls",
            url,
            "--advertise-client-urls",
            url,
        ),
        *("--auto-compaction-mode", "revision", "--auto-compaction-retention", "1000"),
        env={key: value for key, value in os.environ.items() if key in ("PATH", "ETCD_UNSUPPORTED_ARCH")},
    )
