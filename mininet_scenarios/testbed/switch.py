"""A Mininet switch that is a whole Open vSwitch, with its own daemons in its own namespace."""

import csv
import os
import shlex
from pathlib import Path
from typing import Any

from mininet.node import Switch

from mininet_scenarios.system.processes import Daemons, configure, run

FIRST_UNSWITCHED_PORT = 1000  # Interfaces from here on belong to the switch's IP stack, not its bridge.

_START_TIMEOUT_S = 60
# A switch allocates and frees 32 buffers for each port on every turn. With jumbo frames, glibc would
# hand that memory back to the kernel each time, which doubles the cost of a frame.
_MALLOC_SETTINGS = "trim_threshold=16777216", "top_pad=1048576", "tcache_count=256", "hugetlb=1"
_MALLOC_TUNABLES = ":".join(f"glibc.malloc.{setting}" for setting in _MALLOC_SETTINGS)


class PrivateSwitch(Switch):
    """A namespace gives each switch a control address. The userspace datapath needs no kernel module."""

    def __init__(self, name: str, daemons: Daemons, in_kernel: bool = False, **params: Any) -> None:
        super().__init__(name, **{**params, "inNamespace": True})
        self._daemons, self._in_kernel = daemons, in_kernel
        self._folder: Path = daemons.folder / name
        self._folder.mkdir()
        folders = dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR"), str(self._folder))
        self.environment = {**os.environ, **folders, "GLIBC_TUNABLES": _MALLOC_TUNABLES}
        # So that commands in the node's shell reach this switch.
        self.cmd("export", *(f"{key}={shlex.quote(value)}" for key, value in folders.items()))

    def boot(self) -> None:
        """Make a bridge with its id and its ports and nothing more, as an operator would have it."""
        database, socket = self._folder / "conf.db", self._folder / "db.sock"
        self.tool("ovsdb-tool", "create", database)
        self._start_daemon("ovsdb-server", database, f"--remote=punix:{socket}")
        self._daemons.wait_until(
            lambda: None if socket.exists() else f"{self.name} has no database", _START_TIMEOUT_S
        )
        # The socket's file is there a moment before the server listens on it.
        self.vsctl(
            "--retry",
            "--no-wait",
            "init",
            "--",
            "set",
            "Open_vSwitch",
            ".",
            "other-config:n-revalidator-threads=1",
        )
        self.start_switching()

        datapath = "system" if self._in_kernel else "netdev"
        bridge = f"datapath_type={datapath}", "fail_mode=secure", "protocols=OpenFlow13"
        commands = ["add-br", self.name, "--", "set", "Bridge", self.name, *bridge]
        commands.append(f"other-config:datapath-id={self.dpid}")
        switched = {port: one for port, one in self.intfs.items() if port < FIRST_UNSWITCHED_PORT}
        # Left to itself, Open vSwitch removes a port's queueing discipline, and netem with it.
        commands += ["--", "--id=@untouched", "create", "QoS", "type=linux-noop"]
        for port, interface in switched.items():
            commands += ["--", "add-port", self.name, interface.name, "qos=@untouched"]
            commands += ["--", "set", "Interface", interface.name, f"ofport_request={port}"]
        self.vsctl(*commands)
        # Frames on a port also reach the namespace's own stack, which must not answer ARP there.
        configure(self, *(f"link set {interface.name} arp off" for interface in switched.values()))

    def start_switching(self) -> None:
        self._start_daemon("ovs-vswitchd", *([] if self._in_kernel else ["--disable-system"]))

    def crash(self) -> None:
        """Its ports stay up and its database stays; its rules, roles and connections are lost."""
        self._daemons.kill(f"{self.name}-ovs-vswitchd")

    def is_switching(self) -> bool:
        return self._daemons.is_running(f"{self.name}-ovs-vswitchd")

    def masters(self) -> list[str]:
        """Return the controller addresses that this switch reports as master. OVSDB lags by seconds."""
        table = self.vsctl(
            "--format=csv", "--data=bare", "--no-headings", "--columns=target,role", "list", "Controller"
        )
        return [target.split(":")[1] for target, role in csv.reader(table.splitlines()) if role == "master"]

    def connected(self) -> bool:
        return "true" in self.vsctl("--columns=is_connected", "list", "Controller")

    def dpctl(self, *arguments: str) -> str:
        return str(self.cmd("ovs-ofctl -O OpenFlow13", arguments[0], self.name, *arguments[1:]))

    def vsctl(self, *arguments: str) -> str:
        return self.tool("ovs-vsctl", f"--timeout={_START_TIMEOUT_S}", *arguments)

    def tool(self, *command: object, text: str = "") -> str:
        return run(self, *command, text=text, environment=self.environment)

    def start_script(self, label: str, text: str, *arguments: str) -> None:
        script = self._folder / f"{label}.sh"
        script.write_text(text)
        self._daemons.start(f"{self.name}-{label}", self, "sh", script, *arguments, env=self.environment)

    def _start_daemon(self, program: str, *arguments: object) -> None:
        logging = "-vconsole:info", "-vsyslog:off"
        self._daemons.start(
            f"{self.name}-{program}", self, program, *arguments, *logging, "--pidfile", env=self.environment
        )
