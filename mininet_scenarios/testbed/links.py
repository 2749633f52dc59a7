"""Links with a delay, a capacity and a queue: netem if the kernel has it, else TAP devices and the relay."""

import json
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from mininet.link import Link

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.layout import FULL_FRAME_BYTES, Layout
from mininet_scenarios.system import syscalls
from mininet_scenarios.system.processes import Daemons, run
from mininet_scenarios.testbed import delay_relay

_NETEM_LIMIT_FRAMES = 100_000
_MAX_POLICER_BYTES = 2**31
_MAX_SEGMENTED_BYTES = 2**17  # The kernel may pass several TCP segments as one frame.


class Shape(NamedTuple):
    """What each direction of a link does to frames. Without a capacity there is no queue."""

    delay_ms: float
    capacity_mbps: float | None = None
    queue_bytes: int = 0


def tc_commands(shape: Shape, device: str) -> str:
    """Return the input of `tc -batch` for one end of a link. It then treats frames as the relay does.

    netem sends each frame at the link's rate, and delays it. Its own limit counts frames of any size, and
    those in the delay line too. So a policer drops instead: its bucket empties just as the queue would fill.
    """
    # Only with a delay does netem release the sender's socket buffer, which all of a switch's ports share.
    netem = f"netem delay {max(1, shape.delay_ms * 1000):.0f}us limit {_NETEM_LIMIT_FRAMES}"
    if shape.capacity_mbps is None:
        return f"qdisc add dev {device} root {netem}\n"
    rate = f"rate {shape.capacity_mbps * 1e6:.0f}bit"
    sizes = f"burst {min(shape.queue_bytes, _MAX_POLICER_BYTES)} mtu {_MAX_SEGMENTED_BYTES}"
    return (
        f"qdisc add dev {device} root handle 1: prio bands 2 priomap{' 0' * 16}\n"
        f"qdisc add dev {device} parent 1:1 {netem} {rate}\n"
        f"filter add dev {device} parent 1: matchall classid 1:1 "
        f"action police {rate} {sizes} conform-exceed drop/ok\n"
    )


def kernel_has_netem() -> bool:
    """Try it, and what it is used with, on the loopback device of the testbed's own namespace."""
    try:
        run(None, "tc", "-batch", "-", text=tc_commands(Shape(1, 1, FULL_FRAME_BYTES), "lo"))
    except EmulationError:
        return False
    finally:
        with suppress(EmulationError):
            run(None, "tc", "qdisc", "delete", "dev", "lo", "root")
    return True


class NetemLink(Link):
    def __init__(self, node1: Any, node2: Any, shape: Shape, **params: Any) -> None:
        self.shape = shape
        super().__init__(node1, node2, **params)
        self.add_qdiscs()

    def add_qdiscs(self) -> None:
        for end in (self.intf1, self.intf2) if self.shape != Shape(0) else ():
            run(end.node, "tc", "-batch", "-", text=tc_commands(self.shape, end.name))


class RelayedLink(Link):
    def __init__(self, node1: Any, node2: Any, shape: Shape, **params: Any) -> None:
        self.shape = shape
        self.taps: list[int] = []
        super().__init__(node1, node2, **params)

    def makeIntfPair(
        self, name1: str, name2: str, mac1: str, mac2: str, node1: Any, node2: Any, **_: Any
    ) -> None:
        for name, node in ((name1, node1), (name2, node2)):
            with syscalls.network_namespace(node.pid):
                self.taps.append(syscalls.open_tap(name))


class UtilizationMeter:
    """What each direction of each link has delivered since this was made, by the far end's byte counter."""

    def __init__(self, net: Any, layout: Layout) -> None:
        self._ends = {
            (near, far): (net[layout.switch_node(far)], layout.control.wiring[far, near], link.capacity_mbps)
            for link in layout.scaled_network.links
            for near, far in ((link.a, link.b), (link.b, link.a))
        }
        self._first = self._counters()

    def read(self) -> dict[tuple[str, str], float]:
        shares = {}
        for step, (at_s, count) in self._counters().items():
            then_s, before = self._first[step]
            shares[step] = (count - before) * 8e-6 / (at_s - then_s) / self._ends[step][2]
        return shares

    def _counters(self) -> dict[tuple[str, str], tuple[float, int]]:
        counters = {}
        for step, (switch, port, _) in self._ends.items():
            lines = Path(f"/proc/{switch.pid}/net/dev").read_text().splitlines()
            rows = {name.strip(): row for name, _, row in (line.partition(":") for line in lines)}
            counters[step] = time.monotonic(), int(rows[switch.intfs[port].name].split()[0])
        return counters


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
        link.add_qdiscs()


def start_relay(daemons: Daemons, links: Sequence[RelayedLink]) -> None:
    directions = [
        (*taps, link.shape.delay_ms / 1000, link.shape.capacity_mbps, link.shape.queue_bytes)
        for link in links
        for taps in (link.taps, link.taps[::-1])
    ]
    taps = [tap for link in links for tap in link.taps]
    daemons.start(
        "relay", None, sys.executable, "-m", delay_relay.__name__, json.dumps(directions), pass_fds=taps
    )
