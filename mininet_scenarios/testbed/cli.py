"""Mininet's prompt on a running testbed, with commands for its controllers."""

import os
import random
import socket
import sys
from pathlib import Path
from statistics import fmean
from typing import Any

from mininet.cli import CLI
from mininet.log import setLogLevel

from mininet_scenarios.layout import Layout
from mininet_scenarios.system.processes import run
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.node_shell import NodeShell
from mininet_scenarios.testbed.prober import Prober, draw_flows
from placement.errors import InputError, OperationError

_DEFAULT_FLOWS, _MAX_FLOWS = 10, 50_000
_IPERF_PORT, _IPERF_S = 5001, 5


def prompt(folder: Path, layout: Layout, listener_descriptor: int) -> None:
    """The listener was opened in the host's network namespace, so it is reachable from the host."""
    outside = socket.socket(fileno=listener_descriptor)
    outside.set_inheritable(False)
    emulation = Emulation(folder, layout)
    emulation.start(realtime=True)
    for name in layout.network.names if layout.in_band else ():
        emulation.watch_bootstrap(name)  # At the prompt, people change the switches' tables.
    emulation.open_api(outside)
    url = f"http://127.0.0.1:{outside.getsockname()[1]}"
    print(f"The live page is at {url}/. To operate the cluster from another terminal:")
    print(f"  export SDNPLACE_URL={url} SDNPLACE_TOKEN={layout.api_token}")
    print(f"The network is up. Logs and config files are in {folder}.")
    first = layout.controller_node(layout.sites[0])
    near, far = sorted(map(layout.host_node, layout.network.names), key=lambda host: (len(host), host))[:2]
    print(
        f"Try `{near} ping -c 3 {far}`, `sdnplace status` or `crash {first}`; `exit` stops the testbed.",
        flush=True,
    )
    os.environ["PATH"] = str(Path(sys.executable).parent) + os.pathsep + os.environ["PATH"]
    os.environ["SDNPLACE_TOKEN"] = layout.api_token or ""
    os.environ.pop("SDNPLACE_URL", None)
    setLogLevel("output")
    sys.stdin.reconfigure(errors="replace")  # type: ignore[union-attr]
    _Prompt(emulation)


class _Prompt(CLI):
    def __init__(self, emulation: Emulation) -> None:
        self._emulation = emulation
        self._sites = {emulation.layout.controller_node(site): site for site in emulation.layout.sites}
        self._shells: dict[str, NodeShell] = {}
        self._prober: Prober | None = None
        self._rng = random.Random(emulation.layout.settings.seed)
        super().__init__(emulation.net)

    def onecmd(self, line: str) -> Any:
        """Mininet's commands raise or exit on much that can be typed, and the network would end with them."""
        self._report_exits()
        try:
            return super().onecmd(line)
        except (InputError, OperationError) as error:
            print(f"Error: {error}", flush=True)
        except (Exception, SystemExit) as error:
            print(f"Error: The command failed with {type(error).__name__}: {error}", flush=True)
        finally:
            self._report_exits()
        return None

    def default(self, line: str) -> None:
        """Run a command on a node. A host's or a controller's name stands for its address, as in Mininet."""
        name, *words = line.strip().split(" ")
        if name not in self.mn or not words:
            super().default(line)
            return
        if name not in self._shells:
            self._shells[name] = NodeShell(self.mn[name])
        shell = self._shells[name]
        shell.waiting = False  # An error may have cut the last command short.
        shell.sendCmd(" ".join(map(self._address_or_word, words)))
        self.waitForNode(shell)

    def getLocals(self) -> dict[str, Any]:
        names: dict[str, Any] = super().getLocals()
        for name in ("exit", "quit"):  # Python's own would close the standard input.
            names.setdefault(name, lambda *_: "Type exit on its own.")
        return names

    def do_source(self, line: str) -> None:
        """Read commands from a file. Usage: source FILE"""
        for command in Path(line.strip()).read_text(errors="replace").splitlines():
            self.onecmd(self.precmd(command))

    def do_iperf(self, line: str) -> None:
        """Run iperf over TCP for 5 s. Usage: iperf [h1 h2]"""
        # Mininet's own waits for ever for a line that iperf 2.1 doesn't print.
        hosts = {host.name: host for host in self.mn.hosts}
        names = line.split() or [self.mn.hosts[0].name, self.mn.hosts[-1].name]
        if len(names) != 2 or not hosts.keys() >= set(names):
            raise InputError("Name two hosts, or none.")
        client, server, daemons = hosts[names[0]], hosts[names[1]], self._emulation.daemons
        daemons.start("iperf", server, "iperf", "--server", "--port", _IPERF_PORT)
        try:
            daemons.wait_until(
                lambda: (
                    None if run(server, "ss", "-Hltn", f"sport = {_IPERF_PORT}") else "iperf has not started"
                ),
                _IPERF_S,
            )
            print(
                run(client, "iperf", "-c", server.IP(), "--port", _IPERF_PORT, "--time", _IPERF_S), flush=True
            )
        finally:
            daemons.kill("iperf")

    def do_switch(self, line: str) -> None:
        """Kill a switch's ovs-vswitchd, or start it again. Usage: switch s3 stop|start"""
        emulation, (node, _, action) = self._emulation, " ".join(line.split()).partition(" ")
        names = {emulation.layout.switch_node(name): name for name in emulation.layout.network.names}
        if node not in names or action not in ("stop", "start"):
            raise InputError("Name a switch, and then stop or start.")
        if self.mn[node].is_switching() == (action == "start"):
            raise InputError(f"{node} is {'running' if action == 'start' else 'stopped'} already.")
        if action == "start":
            emulation.restart_switch(names[node])
        else:
            self.mn[node].crash()

    def do_sdnplace(self, line: str) -> Any:
        """Run sdnplace on this testbed's cluster. Usage: sdnplace status"""
        return self.do_sh(f"sdnplace {line}")

    def do_flows(self, line: str) -> None:
        """Time the first packets of N new flows, as `measure` does. Usage: flows [N]"""
        layout, count = self._emulation.layout, line.strip() or str(_DEFAULT_FLOWS)
        if not count.isdecimal() or not 1 <= int(count) <= _MAX_FLOWS:
            raise InputError(f"Give a number of flows from 1 to {_MAX_FLOWS}.")
        self._prober = self._prober or Prober(self._emulation)
        flows = draw_flows(layout.network, self._rng, int(count))
        packets = self._prober.time_flows(flows)
        for flow, packet in zip(flows, packets, strict=True):
            one_way = "lost" if packet.time_ms is None else f"{packet.time_ms:.2f} ms"
            back = f", and {packet.round_trip_ms:.2f} ms until the reply" if packet.round_trip_ms else ""
            print(f"{' > '.join(map(layout.host_node, flow))}: {one_way}{back}")
        times_ms = [packet.time_ms for packet in packets if packet.time_ms is not None]
        mean = f", in {fmean(times_ms):.2f} ms on average" if times_ms else ""
        print(f"{len(times_ms)} of {len(flows)} first packets arrived{mean}.", flush=True)

    def do_crash(self, line: str) -> None:
        """Kill a controller with SIGKILL. Usage: crash c3"""
        if site := self._site(line, running=True):
            self._emulation.daemons.kill(self._emulation.controller_daemon(site))

    def do_revive(self, line: str) -> None:
        """Start a crashed controller again. Usage: revive c3"""
        if site := self._site(line, running=False):
            self._emulation.start_controller(site)

    def _report_exits(self) -> None:
        for reason in self._emulation.daemons.forget_exited():
            print(f"Warning: {reason}", flush=True)

    def _address_or_word(self, word: str) -> str:
        """A switch's name is also its bridge's, which is what commands ask for."""
        if word not in self.mn or self.mn[word] in self.mn.switches:
            return word
        return self.mn[word].defaultIntf().updateIP() or word

    def _site(self, line: str, *, running: bool) -> str | None:
        emulation = self._emulation
        matching = {
            name: site
            for name, site in self._sites.items()
            if emulation.daemons.is_running(emulation.controller_daemon(site)) == running
        }
        if line.strip() not in matching:
            kind = "running" if running else "crashed"
            print(f"Name a {kind} controller: {', '.join(matching) or 'there is none'}.")
        return matching.get(line.strip())
