"""What runs in the guest of scripts/test-kernel. The guest is slow, so checks.py judges it on the host."""

import logging
import pickle
import socket
import sys
import time
from contextlib import suppress
from dataclasses import replace
from ipaddress import IPv4Address
from pathlib import Path

from mininet.node import Node

from mininet_scenarios.drills.handover import hand_over
from mininet_scenarios.drills.link_cut import cut
from mininet_scenarios.drills.observe import wait_until_settled
from mininet_scenarios.layout import JUMBO_FRAME_BYTES, Layout
from mininet_scenarios.measure import background, load_sender
from mininet_scenarios.measure.flow_setup import observe
from mininet_scenarios.measure.records import Traffic
from mininet_scenarios.system import neighbours, scheduling, syscalls
from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import Daemons, configure
from mininet_scenarios.system.syscalls import enable_timestamps
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.links import NetemLink, RelayedLink, Shape, start_relay
from mininet_scenarios.testbed.prober import FirstPacket, Prober, read_arrival
from mininet_scenarios.testbed.probes import numbered
from tests.helpers.networks import NEAREST, network_of

LINK = Shape(delay_ms=5, capacity_mbps=6, queue_bytes=10 * JUMBO_FRAME_BYTES)
FRAME_MS = JUMBO_FRAME_BYTES * 8e-3 / LINK.capacity_mbps
HEADER_BYTES = 42
LOADS = 0.5, 0.8, 1.3
ARP_ENTRIES = 2000

RING = network_of(("a", "b", 8, 5), ("b", "c", 12, 5), ("c", "d", 9, 5), ("a", "d", 14, 5))
LOAD = 0.5
LAYOUT = Layout(
    replace(RING, demands={("a", "b"): 1, ("b", "a"): 1, ("c", "d"): 1, ("d", "b"): 0.3}),
    ("a", "c"),
    NEAREST,
    east_west_in_band=True,
    has_background=True,
    kernel_datapath=True,
)


def joined(kind, shape, number=0):
    near, far = Node(f"near{number}"), Node(f"far{number}")
    link = kind(near, far, shape=shape)
    for end, address in ((link.intf1, "10.0.0.1"), (link.intf2, "10.0.0.2")):
        with syscalls.network_namespace(end.node.pid):
            Path("/proc/sys/net/ipv6/conf/all/disable_ipv6").write_text("1")
        configure(end.node, f"address add {address}/16 dev {end}", f"link set {end} mtu 9000 up")
    return link


def socket_in(node):
    with syscalls.network_namespace(node.pid):
        return socket.socket(socket.AF_INET, socket.SOCK_DGRAM)


def send_over(link, load):
    """Return the times of jumbo frames at this load, and of small ones among them. A lost one has none."""
    sender, receiver = socket_in(link.intf1.node), socket_in(link.intf2.node)
    enable_timestamps(receiver)
    receiver.bind(("10.0.0.2", 0))
    sender.connect(receiver.getsockname())
    sender.send(numbered(0))  # For ARP.
    read_arrival(receiver)
    receiver.setblocking(False)
    packets = []

    def collect():
        with suppress(BlockingIOError):
            while True:
                number, arrived_ns = read_arrival(receiver)
                packets[number][1].arrivals_ns.append(arrived_ns)

    began_s = time.monotonic()
    for at_s, stream in load_sender.send_times([load * 1000 / FRAME_MS, 20], seed=1, seconds=10):
        collect()
        time.sleep(max(0, began_s + at_s - time.monotonic()))
        payload = numbered(len(packets)).ljust((JUMBO_FRAME_BYTES - HEADER_BYTES, 100)[stream])
        packets.append((stream, FirstPacket(time.time_ns())))
        sender.send(payload)
    for _ in range(20):
        time.sleep(FRAME_MS / 1000)
        collect()
    return [[packet.time_ms for own, packet in packets if own == stream] for stream in (0, 1)]


def load_both_kinds_of_link(folder):
    netem, relayed = joined(NetemLink, LINK), joined(RelayedLink, LINK, 1)
    start_relay(daemons := Daemons(folder), [relayed])
    scheduling.set_realtime(daemons.pids("relay"), scheduling.Priority.LINKS)
    time.sleep(2)
    return {load: (send_over(netem, load), send_over(relayed, load)) for load in LOADS}


def count_resolved(count, *, reserves):
    link = joined(NetemLink, Shape(0), 2 + reserves)
    near, addresses = link.intf1.node, [str(IPv4Address("10.0.128.1") + number) for number in range(count)]
    configure(link.intf2.node, "link set lo up", "route add local 10.0.128.0/17 dev lo")
    if reserves:
        neighbours.reserve(near.pid, link.intf1.name, addresses)
    with socket_in(near) as sender:
        for address in addresses:
            with suppress(OSError):  # The table is full.
                sender.sendto(b"", (address, 9))
    return Path(f"/proc/{near.pid}/net/arp").read_text().count(link.intf2.updateMAC())


def load_links_and_fill_the_arp_table(folder, limit):
    seen = {"times_ms": load_both_kinds_of_link(folder), "limit": limit}
    seen["reserved"] = count_resolved(ARP_ENTRIES, reserves=True)
    return seen | {"unreserved": count_resolved(ARP_ENTRIES, reserves=False)}


def measure_hand_over_and_cut(folder, layout):
    emulation = Emulation(folder, layout)
    emulation.start(realtime=True)
    prober, links = Prober(emulation), {link.a + link.b: link for link in layout.network.links}
    with load_sender.sending(emulation, background.streams(layout, 0, LOAD), 0):
        seen = {"observation": observe(emulation, prober, Traffic(140), LOAD)}
    seen["handover"] = hand_over(emulation, prober, "b", ["c"])
    seen["roles"] = emulation.reported_masters({"a": "a", "b": "c", "c": "c", "d": "c"})
    wait_until_settled(emulation)  # The switch gets its new control path a little after its master.
    seen["cut"] = cut(emulation, prober, [links["bc"]], "carrier")
    return seen | {"datapaths": [emulation.switch(name).tool("ovs-dpctl", "show") for name in "abcd"]}


def main(out):
    logging.getLogger("mininet_scenarios").setLevel(logging.INFO)

    def run(name, scenario, *arguments):
        print(f"Running {name}.", flush=True)
        seen = run_isolated(scenario, *arguments, checks_daemons=True, keep_logs=out)
        (out / f"{name}.pickle").write_bytes(pickle.dumps(seen))

    limit = int(Path("/proc/sys/net/ipv4/neigh/default/gc_thresh3").read_text())
    run("links", load_links_and_fill_the_arp_table, limit)
    run("network", measure_hand_over_and_cut, LAYOUT)


if __name__ == "__main__":
    from tests.kernel import scenarios  # Under this name, the testbed's process can find the scenarios.

    scenarios.main(Path(sys.argv[1]))
