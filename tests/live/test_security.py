"""Hostile hosts and a foreign controller, on real switches in the testbed's own namespaces."""

import re
import select
import socket
import struct
import time

import pytest
from os_ken.lib.packet import arp, ethernet, ipv4, udp, vlan

from mininet_scenarios.drills.observe import refused_writes, serving_instances, wait_until_settled
from mininet_scenarios.layout import Layout
from mininet_scenarios.system import syscalls
from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import configure
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Prober
from ryu_apps.openflow import encoder
from ryu_apps.openflow.messages import Role, RoleRequest
from ryu_apps.switch import lldp
from tests.helpers.frames import frame_of
from tests.helpers.networks import NEAREST, RING
from tests.helpers.standalone import TOKEN
from tests.helpers.support import sdnplace, wait_for
from tests.live.traffic import ping_replies

pytestmark = pytest.mark.live

MARK, QUESTION = b"from a host", b"is anybody there"
ETH_P_ALL = 3
BROADCAST = "ff:ff:ff:ff:ff:ff"


def tap(node, interface=None):
    with syscalls.network_namespace(node.pid):
        raw = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL))
    raw.bind((interface or node.defaultIntf().name, ETH_P_ALL))
    return raw


def received(raw, wanted):
    frames = []
    while select.select([raw], (), (), 0)[0]:
        frames.append(raw.recv(2000))
    # Not those over TCP, which are OpenFlow messages that quote the frame.
    return [frame for frame in frames if wanted in frame and frame[12:14] + frame[23:24] != b"\x08\x00\x06"]


def inject(emulation):
    """Return how many of a host's frames reach a controller's machine, a switch's stack, and another host."""
    control, host = emulation.layout.control, emulation.host("a")
    controller, switch = control.controller_address("a"), control.switch_address("a")
    frames = []
    for source in (control.switch_address("b"), "10.0.0.1"):
        for destination in (controller, switch, "255.255.255.255"):
            for to_mac in (BROADCAST, emulation.switch("a").intfs[1].MAC()):
                for tags in ([], [vlan.vlan(vid=1)], [vlan.vlan(vid=0, ethertype=0x8100), vlan.vlan(vid=0)]):
                    link = ethernet.ethernet(to_mac, host.MAC(), 0x8100 if tags else 0x800)
                    ip = ipv4.ipv4(proto=17, src=source, dst=destination)
                    frames.append(frame_of(link, *tags, ip, udp.udp(9, 0xE001), MARK))
        asking = arp.arp_ip(1, host.MAC(), source, "00:00:00:00:00:00", controller)
        frames.append(frame_of(ethernet.ethernet(BROADCAST, host.MAC(), 0x806), asking, MARK))
    with syscalls.network_namespace(emulation.switch("a").pid):
        stack = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    stack.bind((switch, 0xE001))
    with tap(host) as sender, tap(emulation.net["c1"]) as machine, stack, tap(emulation.host("d")) as other:
        for frame in frames:
            sender.send(frame)
            time.sleep(0.02)
        time.sleep(1)
        return [len(received(listener, MARK)) for listener in (machine, stack, other)]


def multicast(emulation):
    """Return how often each other host receives a request for an absent host, by ARP and by IPv6."""
    host = emulation.host("b")
    asking = arp.arp_ip(1, host.MAC(), host.IP(), "00:00:00:00:00:00", "10.0.0.99")
    frames = [
        frame_of(ethernet.ethernet(BROADCAST, host.MAC(), 0x806), asking, QUESTION),
        frame_of(ethernet.ethernet("33:33:ff:00:00:63", host.MAC(), 0x86DD), bytes(64) + QUESTION),
    ]
    listeners = [tap(emulation.host(name)) for name in "acde"]
    with tap(host) as sender:
        for frame in frames:
            sender.send(frame)
    time.sleep(1.5)
    return [len(received(listener, QUESTION)) for listener in listeners]


def flood(emulation, prober):
    """Return the first packets that a bystander's flows lose while another host forges 30,000 senders."""
    host, packets = emulation.host("b"), []
    to_mac = emulation.layout.host_mac("d")
    frame = frame_of(
        ethernet.ethernet(to_mac, host.MAC()), ipv4.ipv4(proto=17, dst="10.0.0.4"), udp.udp(9, 7)
    )
    probe = lldp.build(lldp.Probe(1, 1, 1), b"a guess")
    with tap(host) as sender:
        for number in range(30_000):
            sender.send(
                frame[:6] + struct.pack("!HI", 0x600, number) + frame[12:]
                if number % 5
                else probe[: 14 + number % 70]
            )
            if number % 20 == 0:
                time.sleep(0.002)
            if number % 1500 == 0:
                packets.append(prober.send("a", "c"))
    prober.wait_for(packets, 10)
    return sum(not packet.arrivals_ns for packet in packets), len(packets)


def move_host(emulation):
    """The host at e turns up at c, under the same addresses."""
    layout, old, new = emulation.layout, emulation.host("e"), emulation.host("c")
    before = ping_replies(emulation, "a", "e")
    configure(old, f"link set {old.defaultIntf()} down")
    configure(
        new,
        f"link set {new.defaultIntf()} address {layout.host_mac('e')}",
        f"address add {old.IP()}/16 dev {new.defaultIntf()}",
    )
    new.cmd("ping -c 1 -W 1", layout.host_address("d"))
    return before, ping_replies(emulation, "a", "e")


def take_over_as_foreign_master(emulation, folder):
    switch, path = emulation.switch("d"), folder / "s4" / "s4.foreign"
    generation = emulation.store_state().plan.switches[4].generation
    with socket.socket(socket.AF_UNIX) as server:
        server.bind(str(path))
        server.listen()
        server.settimeout(30)
        switch.vsctl(
            "--",
            "--id=@c",
            "create",
            "Controller",
            f'target="unix:{path}"',
            "--",
            "add",
            "Bridge",
            "s4",
            "controller",
            "@c",
        )
        foreign = server.accept()[0]
    foreign.sendall(
        struct.pack("!BBHI", 4, 0, 8, 0) + encoder.encode([RoleRequest(Role.MASTER, generation + 1)])
    )
    wait_for(lambda: emulation.store_state().plan.switches[4].has_outsider)
    refused = wait_for(lambda: refused_writes(emulation))
    time.sleep(4)
    seen = [serving_instances(emulation)["d"], refused_writes(emulation) - refused]
    reclaim_statuses = [
        sdnplace("reclaim", name, "--config-file", folder / "c1.conf").returncode for name in "ad"
    ]
    wait_for(lambda: serving_instances(emulation)["d"])
    wait_until_settled(emulation)
    return seen, reclaim_statuses


def run_scenarios(folder, layout):
    emulation = Emulation(folder, layout)
    emulation.start()
    emulation.open_api()
    prober = Prober(emulation)
    seen = {
        "injected": inject(emulation),
        "multicast": multicast(emulation),
        "flood": flood(emulation, prober),
    }
    seen["links"] = len(emulation.store_state().plan.links)
    seen["moved"] = move_host(emulation)
    seen["foreign master"] = take_over_as_foreign_master(emulation, folder)
    key = re.search('cluster_key = "(.*)"', (folder / "c1.conf").read_text())[1]
    return seen, key, "".join(log.read_text() for log in folder.glob("*-controller.log"))


def test_hostile_hosts_and_a_foreign_master_are_contained():
    seen, key, log = run_isolated(run_scenarios, Layout(RING, ("a", "c"), NEAREST, api_token=TOKEN))
    assert seen["injected"][:2] == [0, 0] and seen["injected"][2] > 0  # Ordinary broadcasts do go through.
    assert seen["multicast"] == [2] * 4
    assert (seen["flood"], seen["links"]) == ((0, 20), 5) and "Port 1 of switch b exceeds" in log
    assert seen["moved"] == (3, 3)
    assert seen["foreign master"] == ([None, 0], [2, 0])
    assert "foreign controller has become master of switch d" in log
    assert key not in log and "Traceback" not in log
