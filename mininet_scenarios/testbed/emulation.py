"""Bring up the emulated network and its controllers. Use it only inside `run_isolated`, which ends it."""

import atexit
import json
import logging
import os
import secrets
import socket
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.layout import BACKGROUND_ETHER_TYPE, Layout
from mininet_scenarios.system import scheduling, syscalls
from mininet_scenarios.system.processes import Daemons, run
from mininet_scenarios.system.scheduling import Priority
from mininet_scenarios.testbed import arp_entries, capture
from mininet_scenarios.testbed.api_proxy import ApiProxy
from mininet_scenarios.testbed.builder import build_network
from mininet_scenarios.testbed.controller_config import LOGGING_CONFIG, instance_config, instance_environment
from mininet_scenarios.testbed.etcd import Etcd
from mininet_scenarios.testbed.links import kernel_has_netem
from mininet_scenarios.testbed.readiness import problems_of, undiscovered_hosts, why_not_ready
from ryu_apps.cluster.store import EtcdClient, StoreError
from ryu_apps.config.schema import ApiConfig, Config
from ryu_apps.inband.bootstrap import CONTROLLER_PORT, OPENFLOW_PORT
from ryu_apps.records import StoreState

_READY_TIMEOUT_S = 90
_ROLE_COLUMN_LAG_S = 15
_HOST_PROPAGATION_S = 0.6
_MAX_PARALLEL_STARTS = 6
_PROBLEMS_SHOWN = 3
_FAILURES = "solver_failed", "process_failed"  # Waiting would not mend these problems.
_ARP_REQUEST = bytes.fromhex("0806 0001 0800 06 04 0001")

_log = logging.getLogger(__name__)


class Emulation:
    def __init__(
        self, folder: Path, layout: Layout, controller_priority: Priority = Priority.CONTROLLER
    ) -> None:
        self.layout, self._controller_priority = layout, controller_priority
        self.daemons = Daemons(folder)
        self.uses_netem = kernel_has_netem()
        self.store = EtcdClient(layout.etcd_urls, Config.etcd_prefix)
        self._cluster_key = secrets.token_hex()
        self._is_realtime = False
        _log.info("Building %d switches and %d links.", len(layout.network.nodes), len(layout.network.links))
        self.net = build_network(layout, self.daemons, self.uses_netem)
        self._configure_control_tcp()
        arp_entries.reserve_for_hosts(layout, self.net)
        for site in layout.sites:
            arp_entries.reserve_for_machine(layout, self.net, site)
        self.etcd = Etcd(self.daemons, layout, self.net)

    def start(self, *, realtime: bool = False) -> None:
        """Return once the controllers know the network and its hosts, and their plan is in force."""
        # Switches come first. Found one by one, they would cost a plan each, and delay the start of the rest.
        self._start_switches()
        if self.layout.pcap:
            self._start_capture()
        for member in self.etcd.members:
            self.etcd.start(member)
        for site in self.layout.sites:
            self.start_controller(site)
        if realtime:
            self._set_packet_path_realtime()
        _log.info("Waiting for the controllers to discover the network.")
        self.daemons.wait_until(self._why_not_started, _READY_TIMEOUT_S)
        self.announce_hosts()

    def announce_hosts(self) -> None:
        if self.layout.has_own_forwarding:  # Then our app doesn't look for hosts, and theirs may.
            for name in self.layout.network.names:
                self._announce(name)
        else:
            self.daemons.wait_until(self._announce_undiscovered_hosts, _READY_TIMEOUT_S)
        time.sleep(_HOST_PROPAGATION_S)

    def open_api(self, *listeners: socket.socket) -> None:
        """Proxy the cluster's API at its default address inside the testbed, and on `listeners`."""
        proxy = ApiProxy([node.pid for node in self.net.controllers])
        self.daemons.wait_until(
            lambda: None if proxy.has_healthy_instance() else "no API answers", _READY_TIMEOUT_S
        )
        for listener in (socket.create_server((ApiConfig.host, ApiConfig.port)), *listeners):
            proxy.serve(listener)

    def controller_daemon(self, site: str) -> str:
        return f"{self.layout.controller_node(site)}-controller"

    def start_controller(self, site: str) -> None:
        name, daemon = self.layout.controller_node(site), self.controller_daemon(site)
        config = self.daemons.folder / f"{name}.conf"
        config.write_text(instance_config(self.layout, site, self._cluster_key), encoding="utf-8")
        log_config = config.with_suffix(".logging")
        log_config.write_text(LOGGING_CONFIG, encoding="utf-8")
        # By module, because another package may own the `ryu-manager` script.
        command = [sys.executable, "-m", "ryu_apps.runtime.launcher", "--config-file", config]
        command += [
            "--log-config-file",
            log_config,
            "--ofp-tcp-listen-port",
            str(OPENFLOW_PORT),
            "placement_app",
            *self.layout.apps,
        ]
        self.daemons.start(daemon, self.net[name], *command, env=instance_environment(self.layout))
        if self._is_realtime:
            self._set_controller_realtime(site)

    def set_machine_connected(self, site: str, is_connected: bool) -> None:
        """Unplug a controller's machine from its switch and from the management network, or plug it in."""
        with syscalls.network_namespace(self.switch(site).pid):
            syscalls.set_interface_up(self.switch(site).intfs[CONTROLLER_PORT].name, is_connected)
        syscalls.set_interface_up(self.layout.controller_node(site), is_connected)
        if is_connected:
            arp_entries.reserve_for_machine(self.layout, self.net, site)

    def watch_bootstrap(self, name: str) -> None:
        self.switch(name).start_script("bootstrap", self._script(name), "--watch", *self._arguments(name))

    def restart_switch(self, name: str) -> None:
        self.switch(name).start_switching()
        self._configure_switch(name, self._script(name))

    def switch(self, name: str) -> Any:
        return self.net[self.layout.switch_node(name)]

    def host(self, switch: str) -> Any:
        return self.net[self.layout.host_node(switch)]

    def machine(self, site: str) -> Any:
        """Return the node that a site's instance runs on."""
        return self.net[self.layout.controller_node(site)]

    def store_state(self) -> StoreState:
        try:
            return self.store.read_from_any_member()
        except StoreError:
            return StoreState({}, None, None)

    def why_not_ready(self) -> str | None:
        return why_not_ready(self.layout, self.store_state())

    def control_paths(self) -> dict[str, tuple[str, ...]]:
        """Return the plan's path from each switch to its master's site."""
        plan, name = self.store_state().plan, self.layout.name
        return {
            name(dpid): tuple(map(name, one.control_path))
            for dpid, one in (plan.switches if plan else {}).items()
        }

    def udp_socket(self, switch: str, port: int) -> socket.socket:
        with syscalls.network_namespace(self.host(switch).pid):
            made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        made.bind((self.layout.host_address(switch), port))
        return made

    def reported_masters(self, expected: dict[str, str]) -> dict[str, list[str]]:
        """Return the sites that each switch reports as master, giving its database time to catch up."""
        site_at = {self.layout.control.controller_address(site): site for site in self.layout.sites}
        deadline_s = time.monotonic() + _ROLE_COLUMN_LAG_S
        masters = {}
        for name in self.layout.network.names:
            while True:
                masters[name] = sorted(site_at[address] for address in self.switch(name).masters())
                if masters[name] == [expected[name]] or time.monotonic() > deadline_s:
                    break
                time.sleep(0.5)
        return masters

    def _why_not_started(self) -> str | None:
        state = self.store_state()
        if failures := problems_of(self.layout, state, _FAILURES):
            raise EmulationError(failures[0])
        missing, problems = why_not_ready(self.layout, state), problems_of(self.layout, state)
        return missing and ". ".join(one.rstrip(".") for one in (missing, *problems[:_PROBLEMS_SHOWN]))

    def _configure_control_tcp(self) -> None:
        """No result may depend on this machine's default congestion control."""
        if self.layout.in_band:
            for site in self.layout.sites:
                node, control = self.machine(site), self.layout.control
                script = control.without_map().controller_script()
                run(node, "sh", "-s", node.defaultIntf(), control.controller_address(site), text=script)
            return
        for node in (*self.net.controllers, *self.net.switches):
            with syscalls.network_namespace(node.pid):
                Path("/proc/sys/net/ipv4/tcp_congestion_control").write_text("reno")

    def _arguments(self, name: str) -> list[str]:
        """Return all that a switch is told when there is no map."""
        switch, control = self.switch(name), self.layout.control
        interfaces = (switch.intfs[port].name for port in control.control_ports(name))
        return [switch.name, control.switch_address(name), *interfaces] if self.layout.discovers else []

    def _script(self, name: str) -> str:
        if self.layout.discovers:
            return self.layout.control.without_map().switch_script()
        return self.layout.control.script(name, self.layout.switch_node(name), in_band=self.layout.in_band)

    def _start_switches(self) -> None:
        def start(name: str, script: str) -> None:
            self.switch(name).boot()
            self._configure_switch(name, script)

        names = self.layout.network.names
        with ThreadPoolExecutor(_MAX_PARALLEL_STARTS) as pool:
            list(pool.map(start, names, map(self._script, names)))

    def _configure_switch(self, name: str, script: str) -> None:
        command = "sh", "-s", *self._arguments(name)
        try:
            self.switch(name).tool(*command, text=script)
        except EmulationError:  # On an overloaded machine, a switch can drop ovs-ofctl's connection.
            self.daemons.check()
            self.switch(name).tool(*command, text=script)
        arp_entries.reserve_for_switch(self.layout, self.net, name)

    def _start_capture(self) -> None:
        files = self.layout.pcap_files
        sockets = {name: capture.open_socket(self.net[name].pid).detach() for name in files}
        nodes = [(sockets[name], str(path), self.net[name].intfNames()) for name, path in files.items()]
        job, warnings = self.daemons.folder / "capture.json", os.dup(sys.stderr.fileno())
        job.write_text(json.dumps([nodes, BACKGROUND_ETHER_TYPE, warnings]))
        command = sys.executable, "-m", capture.__name__, job
        self.daemons.start("capture", None, *command, pass_fds=[*sockets.values(), warnings])
        atexit.register(self.daemons.stop, "capture")

    def _set_packet_path_realtime(self) -> None:
        daemons, self._is_realtime = self.daemons, True
        # A switch's other threads need it too, because its main thread waits for locks that they hold.
        for pid in daemons.pids("ovs-vswitchd"):
            scheduling.set_realtime(scheduling.threads_of(pid), Priority.SWITCH)
        scheduling.set_realtime(daemons.pids("relay"), Priority.LINKS)
        for member in self.etcd.members if self.layout.east_west_in_band else ():
            scheduling.set_realtime(scheduling.threads_of(*daemons.pids(member)), Priority.ETCD)
        for site in self.layout.sites:
            self._set_controller_realtime(site)

    def _set_controller_realtime(self, site: str) -> None:
        """Wait until it has loaded: importing at real-time priority would stall the other controllers."""
        (pid,) = self.daemons.pids(self.controller_daemon(site))
        self.daemons.wait_until(partial(self._not_listening, site), _READY_TIMEOUT_S)
        scheduling.set_realtime(scheduling.threads_of(pid), self._controller_priority)
        scheduling.set_realtime(scheduling.children_running(pid, "heartbeat_process"), Priority.HEARTBEATS)

    def _not_listening(self, site: str) -> str | None:
        """For switches, and for heartbeats: no other process of its machine has a UDP socket."""
        machine = self.machine(site)
        tcp, udp = (Path(f"/proc/{machine.pid}/net/{kind}").read_text() for kind in ("tcp", "udp"))
        is_listening = f":{OPENFLOW_PORT:04X} 00000000:0000" in tcp and len(udp.splitlines()) > 1
        return None if is_listening else f"{machine.name} is not listening"

    def _announce_undiscovered_hosts(self) -> str | None:
        undiscovered = undiscovered_hosts(self.layout, self.store_state())
        for name in undiscovered:
            self._announce(name)
        return f"no controller has discovered the host at {undiscovered[0]}" if undiscovered else None

    def _announce(self, name: str) -> None:
        with (
            syscalls.network_namespace(self.host(name).pid),
            socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as raw,
        ):
            mac = bytes.fromhex(self.layout.host_mac(name).replace(":", ""))
            address = socket.inet_aton(self.layout.host_address(name))
            # Addressed to the host itself, so that it is learnt and goes no further.
            frame = mac + mac + _ARP_REQUEST + mac + address + bytes(6) + address
            raw.sendto(frame.ljust(60, b"\0"), (self.host(name).defaultIntf().name, 0))
