"""Links with delay: netem on a veth pair where the kernel has it, else TAP devices and the relay."""

import json
import sys
from collections.abc import Sequence
from typing import Any

from mininet.link import Link

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.system import syscalls
from mininet_scenarios.system.processes import Daemons, run
from mininet_scenarios.testbed import delay_relay

_NETEM_QUEUE_FRAMES = 10_000


def kernel_has_netem() -> bool:
    """Try it on the loopback device of the testbed's own namespace."""
    try:
        run(None, "tc", "qdisc", "add", "dev", "lo", "root", "netem", "delay", "0ms")
    except EmulationError:
        return False
    run(None, "tc", "qdisc", "delete", "dev", "lo", "root")
    return True


class NetemLink(Link):
    def __init__(self, node1: Any, node2: Any, delay_ms: float, **params: Any) -> None:
        self.delay_ms = delay_ms
        super().__init__(node1, node2, **params)
        self.add_delay()

    def add_delay(self) -> None:
        if self.delay_ms:
            netem = "netem", "delay", f"{self.delay_ms * 1000:.0f}us", "limit", _NETEM_QUEUE_FRAMES
            for end in (self.intf1, self.intf2):
                run(end.node, "tc", "qdisc", "add", "dev", end.name, "root", *netem)


class RelayedLink(Link):
    def __init__(self, node1: Any, node2: Any, delay_ms: float, **params: Any) -> None:
        self.delay_ms = delay_ms
        self.taps: list[int] = []
        super().__init__(node1, node2, **params)

    def makeIntfPair(
        self, name1: str, name2: str, mac1: str, mac2: str, node1: Any, node2: Any, **_: Any
    ) -> None:
        for name, node in ((name1, node1), (name2, node2)):
            with syscalls.network_namespace(node.pid):
                self.taps.append(syscalls.open_tap(name))


def set_carrier(link: Any, is_up: bool) -> None:
    """Both ends change together, as they do when a fibre is cut."""
    for end in (link.intf1, link.intf2):
        with syscalls.network_namespace(end.node.pid):
            syscalls.set_interface_up(end.name, is_up)


def set_silent(link: Any, is_silent: bool) -> None:
    """A queue of length 0 drops every frame, while the port stays up."""
    for end in (link.intf1, link.intf2):
        change = ("replace", "pfifo", "limit", "0") if is_silent else ("delete",)
        run(end.node, "tc", "qdisc", change[0], "dev", end.name, "root", *change[1:])
    if not is_silent and isinstance(link, NetemLink):
        link.add_delay()


def start_relay(daemons: Daemons, links: Sequence[RelayedLink]) -> None:
    directions = [(*taps, link.delay_ms / 1000) for link in links for taps in (link.taps, link.taps[::-1])]
    taps = [tap for link in links for tap in link.taps]
    daemons.start(
        "relay", None, sys.executable, "-m", delay_relay.__name__, json.dumps(directions), pass_fds=taps
    )
