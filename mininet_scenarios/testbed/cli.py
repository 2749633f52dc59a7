"""Mininet's prompt on a running testbed, with commands for its controllers."""

import os
import socket
import sys
from pathlib import Path
from typing import Any

from mininet.cli import CLI
from mininet.log import setLogLevel

from mininet_scenarios.layout import Layout
from mininet_scenarios.testbed.emulation import Emulation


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
    _Prompt(emulation)


class _Prompt(CLI):
    def __init__(self, emulation: Emulation) -> None:
        self._emulation = emulation
        self._sites = {emulation.layout.controller_node(site): site for site in emulation.layout.sites}
        super().__init__(emulation.net)

    def do_sdnplace(self, line: str) -> Any:
        """Run sdnplace on this testbed's cluster. Usage: sdnplace status"""
        return self.do_sh(f"sdnplace {line}")

    def do_crash(self, line: str) -> None:
        """Kill a controller with SIGKILL. Usage: crash c3"""
        if site := self._site(line, running=True):
            self._emulation.daemons.kill(self._emulation.controller_daemon(site))

    def do_revive(self, line: str) -> None:
        """Start a crashed controller again. Usage: revive c3"""
        if site := self._site(line, running=False):
            self._emulation.start_controller(site)

    def _site(self, line: str, *, running: bool) -> str | None:
        emulation = self._emulation
        emulation.daemons.forget_exited("controller")
        matching = {
            name: site
            for name, site in self._sites.items()
            if bool(emulation.daemons.pids(emulation.controller_daemon(site))) == running
        }
        if line.strip() not in matching:
            kind = "running" if running else "crashed"
            print(f"Name a {kind} controller: {', '.join(matching) or 'there is none'}.")
        return matching.get(line.strip())
