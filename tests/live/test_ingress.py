"""Ingress setup and the ARP proxy, on a ring in stock Mininet. The cases share it, in their order."""

import re
import socket

import pytest
from os_ken.lib.packet import ethernet, ipv4, udp, vlan

from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import Daemons, configure
from tests.helpers.cases import failures_of, one_test_for_each
from tests.helpers.frames import frame_of
from tests.helpers.stock_mininet import start_open_vswitch
from tests.helpers.stock_network import Controller, StockNetwork, count_frames, ofctl
from tests.helpers.support import wait_for

pytestmark = pytest.mark.live

RING = (1, 2), (2, 3), (3, 4), (1, 4)
# So that the route from h1 to h2 is s1, s2, s3, and s2's detour turns back through s1.
SETTINGS = """setup = ingress
[switch:2]
delay_ms = 1:1,2:1
[switch:4]
delay_ms = 2:3,3:3
"""
LABEL_RULES = "cookie=0x53444e5000000005/0xffffffff000000ff"
LABELLED_FLOWS = "cookie=0x53444e5000000082/-1"


def pings(network, arguments):
    return " 1 received" in network["h1"].cmd(f"ping -n -c 1 -W 2 {arguments}")


def neighbour(network, address):
    return network["h1"].cmd("ip neighbour show", address)


def is_labelled(network):
    ofctl("del-flows s1 icmp"), ofctl("del-flows s3 icmp")
    has_reply = pings(network, "10.0.0.2")
    return has_reply and all(
        "group:" in ofctl(f"dump-flows {at} {LABELLED_FLOWS},icmp") for at in ("s1", "s3")
    )


def a_flow_has_one_rule_and_full_size_frames_arrive_unchanged(network, controller):
    for number in (1, 2):
        configure(network[f"h{number}"], f"address add fd00::{number}/64 dev h{number}-eth0 nodad")
    assert pings(network, "-M do -s 1452 fd00::2") and pings(network, "-M do -s 1472 10.0.0.2")
    assert "icmp6" in ofctl(f"dump-flows s1 {LABELLED_FLOWS}") and "ipv6_dst=fd00::2" not in ofctl(
        "dump-flows s2"
    )
    assert count_tagged(network) == 2


def count_tagged(network):
    """Send two tagged frames of the full size from h1 to h2, and count those that arrive intact."""

    def frame(source, destination, size):
        layers = (
            ethernet.ethernet(network[destination].MAC(), network[source].MAC(), 0x8100),
            vlan.vlan(vid=7),
        )
        return frame_of(*layers, ipv4.ipv4(proto=17), udp.udp(5, 6), bytes(size))

    full = frame("h1", "h2", 1472)
    with network.tap(1) as sender, network.tap(2) as receiver:
        receiver.send(frame("h2", "h1", 20))
        count_frames(sender, b"")
        sender.send(full), sender.send(full)
        return count_frames(receiver, full[:12] + full[16:])  # The kernel takes the tag off.


def the_proxy_answers_for_a_host_that_cannot(network, controller):
    mute = f"priority=300,dl_src={network['h2'].MAC()}"
    ofctl(f"add-flow s3 {mute},actions=drop")
    configure(network["h1"], "neighbour flush all")
    for family, address in ((socket.AF_INET, "10.0.0.2"), (socket.AF_INET6, "fd00::2")):
        with network.socket(1, family, socket.SOCK_DGRAM) as sender:
            sender.sendto(b"", (address, 9))
        wait_for(lambda address=address: network["h2"].MAC() in neighbour(network, address), 5)
    ofctl(f"--strict del-flows s3 {mute}")


def a_duplicate_address_is_detected(network, controller):
    configure(network["h3"], "address add fd00::2/64 dev h3-eth0")
    wait_for(lambda: "dadfailed" in network["h3"].cmd("ip address"), 10)
    configure(network["h3"], "address del fd00::2/64 dev h3-eth0")


def an_address_that_moves_in_silence_is_followed(network, controller):
    for address, host in ((one, host) for one in ("10.0.0.9/8", "fd00::9/64") for host in ("h2", "h3")):
        bare = address.partition("/")[0]
        configure(network[host], f"address add {address} dev {host}-eth0" + " nodad" * (":" in address))
        configure(network["h1"], "neighbour flush all")
        network["h1"].cmd(f"ping -n -c 1 -W 0.1 {bare}")
        wait_for(lambda host=host, bare=bare: network[host].MAC() in neighbour(network, bare), 4)
        configure(network[host], f"address del {address} dev {host}-eth0")


def deleted_groups_and_rules_return(network, controller):
    count = ofctl(f"dump-flows s2 {LABEL_RULES}").count("send_flow_rem")
    for deletion in ("del-groups s2", "del-flows s2"):
        ofctl(deletion)
        wait_for(lambda: ofctl(f"dump-flows s2 {LABEL_RULES}").count("send_flow_rem") == count, 10)
        wait_for(lambda: pings(network, "10.0.0.2"), 10)


def installed_flows_move_to_new_routes_and_back(network, controller):
    def rule():
        return re.search(r"n_packets=(\d+).*set_field:(\S+)->", ofctl("dump-flows s1 udp,tp_dst=9000"))

    with network.stream(1, 2):
        wait_for(lambda: rule() and int(rule()[1]) > 100)
        first = rule()[2]
        for state in ("down", "up"):
            before = rule()
            configure(None, f"link set s2-eth2 {state}")
            wait_for(lambda state=state: (rule()[2] == first) == (state == "up"))
            assert int(rule()[1]) > int(before[1])  # It is still the same rule.


def installed_flows_survive_a_cut_with_no_controller(network, controller):
    wait_for(lambda: is_labelled(network))
    for near, far in (("h1", "h2"), ("h2", "h1")):
        network[near].setARP(network[far].IP(), network[far].MAC())
    assert count_tagged(network) == 2 and controller.problems("no_backups") == []
    assert "Traceback" not in controller.log()
    controller.kill()
    configure(None, "link set s2-eth2 down")
    wait_for(lambda: pings(network, "-M do -s 1472 10.0.0.2"), 10)
    assert count_tagged(network) == 2


CASES = [
    a_flow_has_one_rule_and_full_size_frames_arrive_unchanged,
    the_proxy_answers_for_a_host_that_cannot,
    a_duplicate_address_is_detected,
    an_address_that_moves_in_silence_is_followed,
    deleted_groups_and_rules_return,
    installed_flows_move_to_new_routes_and_back,
    installed_flows_survive_a_cut_with_no_controller,
]


def run_cases(folder, cases):
    start_open_vswitch(daemons := Daemons(folder))
    controller = Controller(daemons, settings=SETTINGS).wait_until_up()
    network = StockNetwork([controller.port] * 4, RING, hosts_at=(1, 3, 4))
    controller.wait_for_links(*RING)
    wait_for(lambda: controller.get("plan")["is_settled"], 120)
    wait_for(lambda: is_labelled(network), 30)
    return failures_of(
        cases,
        lambda case: case(network, controller),
        lambda: f"{ofctl('dump-flows s1')}\n{controller.log()[-3000:]}",
    )


@pytest.fixture(scope="module")
def failures():
    return run_isolated(run_cases, CASES)


test_case = one_test_for_each(CASES)
