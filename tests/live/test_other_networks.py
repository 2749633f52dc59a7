"""What people do to stock Mininet and Open vSwitch. The cases share one network, and each restores it."""

import re
import time
from pathlib import Path

import pytest
from os_ken.lib.packet import ethernet, ipv4, udp, vlan

from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import Daemons, configure, run
from tests.helpers.cases import failures_of, one_test_for_each
from tests.helpers.frames import frame_of
from tests.helpers.frameworks import FRAMEWORKS, use_framework
from tests.helpers.stock_mininet import start_open_vswitch
from tests.helpers.stock_network import (
    Controller,
    StockNetwork,
    count_frames,
    ofctl,
    tool,
)
from tests.helpers.support import sdnplace, wait_for

pytestmark = pytest.mark.live

LINE = (1, 2), (2, 3)
# The real limits would take 30,000 hosts and five minutes to reach.
SMALL_HOST_TABLE = """
from ryu_apps.forwarding import hosts
hosts.MAX_KNOWN_HOSTS, hosts.CROWDED_IDLE_TIMEOUT_S = 60, 5
"""


def restored(network, numbers=(1, 2, 3)):
    wait_for(lambda: not network.failed_pings(*numbers), 30)


def has_table_miss(switch):
    return re.search(r"cookie=0x5344.*priority=0 actions=CONTROLLER", ofctl(f"dump-flows {switch}"))


def switches_go_by_their_own_names(network, controller):
    status = sdnplace("status").stdout
    assert re.search(r"\bs2\b", status) and "0000000000" not in status, status
    (instance,) = controller.get("instances")
    for arguments in ([instance["name"]], ["--undo"]):
        assert sdnplace("pin", "s2", *arguments, "--config-file", controller.config).returncode == 0
        assert list(controller.get("orders")["pins"]) == ["0000000000000002"] * (arguments != ["--undo"])
    assert [one["switch"] for one in controller.get("roles")] == [f"{dpid:016x}" for dpid in (1, 2, 3)]
    assert "Control path: s2" in sdnplace("explain", "s2").stdout


def deleted_and_replaced_rules_return(network, controller):
    for change in ("del-flows s2", "add-flow s2 priority=0,actions=drop", "mod-flows s2 actions=drop"):
        ofctl(change)
        wait_for(lambda: has_table_miss("s2"), 10)
    ofctl("del-flows s2")  # For the flow rules that now drop.
    restored(network)
    assert "Problem: Switch s2 was missing some of our rules" in sdnplace("status").stdout


def a_full_table_is_reported_and_flows_still_arrive(network, controller):
    ofctl("del-flows s2 cookie=0x53444e5000000002/0xffffffff000000ff")
    table = "--id=@t create Flow_Table flow_limit=6 overflow_policy=refuse"
    tool(f"ovs-vsctl -- {table} -- set Bridge s2 flow_tables:0=@t")
    assert network.failed_pings(1, 2, 3) == []
    wait_for(lambda: 'kind="table_full",port="",switch="0000000000000002"} 1' in controller.metrics())
    assert 'rejected_messages_total{error="OFPFMFC_TABLE_FULL"}' in controller.metrics()
    assert controller.log().count("Switch s2 has a full flow table") == 1
    tool("ovs-vsctl clear Bridge s2 flow_tables")


def a_stream_to_a_quiet_host_outlasts_a_reconnection_and_a_restart(network, controller):
    run(network["h3"], "sysctl", "net.ipv6.conf.all.disable_ipv6=1")
    with network.stream(1, 3) as counts:
        wait_for(lambda: "udp" in ofctl("dump-flows s2 udp") and counts["received"] > 500)
        for switch in ("s3", "s1"):
            served = controller.log().count(f"Now serving {switch}")
            reconnect(switch)
            wait_for(
                lambda switch=switch, served=served: controller.log().count(f"Now serving {switch}") > served
            )
        controller.wait_for_links(*LINE)
        controller.kill(), controller.start()
        controller.wait_until_up().wait_for_links(*LINE)
        wait_for(lambda: controller.get("plan")["is_settled"])
        time.sleep(3)
    assert counts["received"] == counts["sent"] > 3000, counts
    assert controller.problems("rate_limited") == []
    network["h1"].cmd("ip neighbour del 10.0.0.3 dev h1-eth0")
    run(network["h3"], "sysctl", "net.ipv6.conf.all.disable_ipv6=0")


def reconnect(switch):
    (control_socket,) = Path("/run/openvswitch").glob("ovs-vswitchd.*.ctl")
    tool(f"ovs-appctl -t {control_socket} bridge/reconnect {switch}")


def ipv6_flows_go_by_5_tuple(network, controller):
    for number in (1, 3):
        configure(network[f"h{number}"], f"address add fd00::{number}/64 dev h{number}-eth0 nodad")
    assert " 2 received" in network["h1"].cmd("ping -c 2 -i 0.1 -W 5 -s 3000 fd00::3")
    network["h1"].cmd("echo > /dev/udp/fd00::3/7001; echo > /dev/udp/fd00::3/7002")
    wait_for(lambda: len(re.findall(r"udp6.*ipv6_dst=fd00::3.*tp_dst=700", ofctl("dump-flows s2"))) == 2)
    # Fragments match their rules too, or each would go through the controller.
    wait_for(lambda: re.search(r"n_packets=[1-9].*nw_proto=44", ofctl("dump-flows s3 in_port=1")))


def one_address_in_two_vlans_is_two_hosts(network, controller):
    shared, own = "02:00:00:00:00:99", network["h1"].MAC()

    def frame(source, destination, vid):
        layers = ethernet.ethernet(destination, source, 0x8100), vlan.vlan(vid=vid), ipv4.ipv4(proto=17)
        return frame_of(*layers, udp.udp(5, 6), b"vlan %d" % vid if source == own else b"hello")

    with network.tap(1) as sender, network.tap(2) as ten, network.tap(3) as twenty:
        ten.send(frame(shared, "ff:ff:ff:ff:ff:ff", 10)), twenty.send(frame(shared, "ff:ff:ff:ff:ff:ff", 20))
        time.sleep(0.5)
        for vid in (10, 20) * 3:
            sender.send(frame(own, shared, vid))
            time.sleep(0.1)
        assert (count_frames(ten, b"vlan 10"), count_frames(twenty, b"vlan 20")) == (3, 3)


def a_host_on_the_local_port_is_reached(network, controller):
    configure(None, "address add 10.0.0.9/8 dev s2", "link set s2 up")
    # The switches' own ports are in this namespace too, and must not answer for the address.
    run(None, "sysctl", "net.ipv4.conf.all.arp_ignore=1")
    wait_for(lambda: " 1 received" in network["h1"].cmd("ping -c 1 -W 1 10.0.0.9"), 30)
    assert "actions=LOCAL" in ofctl("dump-flows s2")
    configure(None, "address flush dev s2", "link set s2 down")


def a_link_with_lldp_agents_is_a_link(network, controller):
    network.add_cable("agent")
    agents = " -- ".join(
        f"add-port s{n} agent{end} -- set Interface agent{end} lldp:enable=true"
        for end, n in enumerate((1, 3))
    )
    tool(f"ovs-vsctl {agents}")
    controller.wait_for_links(*LINE, (1, 3))
    network.net.configLinkStatus("s1", "s2", "down")
    restored(network)
    network.net.configLinkStatus("s1", "s2", "up")
    tool("ovs-vsctl del-port agent0 -- del-port agent1")


def a_bridge_with_a_host_joins_switches_beside_their_links_or_alone(network, controller):
    configure(None, "link add lan type bridge", "link set lan up")
    for name, switches in (("one", ["s1"]), ("two", ["s2"]), ("host", [])):
        network.add_cable(name, *switches)
        configure(None, f"link set {name}1 master lan")
    network.add_host(4, "host0")
    controller.wait_for_links(*LINE, (1, 2))
    time.sleep(0.5)
    assert network.failed_pings(1, 2, 3, 4) == []

    network.net.configLinkStatus("s1", "s2", "down")
    controller.wait_for_links(*LINE)
    assert network.failed_pings(1, 2, 3, 4, forget=False) == []

    network.net.configLinkStatus("s1", "s2", "up")
    network.add_cable("three")
    configure(None, "link set three1 master lan")
    tool("ovs-vsctl add-port s3 three0")
    controller.wait_for_links(*LINE, *LINE, (1, 3))
    time.sleep(0.5)
    assert network.failed_pings(1, 2, 3, 4) == []
    tool("ovs-vsctl del-port one0 -- del-port two0 -- del-port three0")


def a_switch_that_no_site_reaches_is_named(network, controller):
    (instance,) = controller.get("instances")
    far, near = ("s1", "s2") if instance["site"].endswith("3") else ("s3", "s2")
    network.net.configLinkStatus(near, far, "down")
    wait_for(lambda: controller.problems("unplanned"))
    assert f"Problem: Switch {far} is left out of the plan" in sdnplace("status").stdout
    network.net.configLinkStatus(near, far, "up")


def a_switch_with_200_ports_keeps_its_links(network, controller):
    ports = [
        f"add-port {switch} {own}{n} -- set Interface {own}{n} type=patch options:peer={peer}{n}"
        for n in range(100)
        for switch, own, peer in (("s2", "near", "far"), ("s3", "far", "near"))
    ]
    ports += [f"add-port s2 idle{n} -- set Interface idle{n} type=internal" for n in range(100)]
    tool(f"ovs-vsctl {' -- '.join(ports)}")
    configure(None, *(f"link set idle{number} up" for number in range(100)))
    wanted = sorted([*LINE, *[(2, 3)] * 100])
    controller.wait_for_links(*wanted)
    for _ in range(10):
        time.sleep(0.5)
        assert controller.links() == wanted
    failed = network.failed_pings(1, 2, 3)
    names = (f"{name}{number}" for name in ("near", "far", "idle") for number in range(100))
    tool(f"ovs-vsctl {' -- '.join(f'del-port {name}' for name in names)}")
    assert failed == [], failed


def a_full_host_table_is_reported_and_idle_hosts_make_room(network, controller):
    controller.config.with_name("small.py").write_text(SMALL_HOST_TABLE)
    controller.kill(), controller.start(controller.config.with_name("small.py"))
    controller.wait_until_up().wait_for_links(*LINE)
    restored(network, (1, 2))
    with network.tap(2) as many:
        for number in range(70):
            many.send(2 * bytes([6, 0, 0, 0, 0, number]) + b"\x90\x00" + bytes(46))
    wait_for(lambda: controller.problems("host_table_full"))
    time.sleep(5)
    configure(network["h3"], "link set h3-eth0 address 02:00:00:00:33:33")
    restored(network, (1, 3))
    assert "dl_dst=02:00:00:00:33:33" in ofctl("dump-flows s1")


def a_cable_between_two_ports_of_one_switch_makes_no_loop(network, controller):
    network.add_cable("loop", "s2", "s2")
    time.sleep(2)
    assert network.failed_pings(1, 2, 3) == [] and controller.links() == list(LINE)
    tool("ovs-vsctl del-port loop0 -- del-port loop1")


def jumbo_frames_arrive_from_the_first(network, controller):
    for link in network.net.links:
        for end in (link.intf1, link.intf2):
            configure(end.node if end.node.inNamespace else None, f"link set {end} mtu 9000")
    ofctl("del-flows s1 icmp")
    wait_for(lambda: " 1 received" in network["h1"].cmd("ping -c 1 -W 1 -M do -s 8900 10.0.0.2"), 10)
    assert " 1 received" in network["h2"].cmd("ping -c 1 -W 3 -M do -s 8900 10.0.0.3")


def a_bridge_that_was_standalone_and_a_switch_that_is_started_again_are_served(network, controller):
    network["s2"].stop(deleteIntfs=False)
    controller.wait_for_links()
    network["s2"].failMode = "standalone"
    network["s2"].start(network.controllers[1])
    controller.wait_for_links(*LINE)
    restored(network)
    assert "NORMAL" not in ofctl("dump-flows s2")
    tool("ovs-vsctl set-fail-mode s2 secure")


def a_stream_finds_a_host_that_never_spoke(network, controller):
    network.add_cable("mute", "s3")
    host = network.add_host(5, "mute1", has_ipv6=False)
    time.sleep(2)
    with network.stream(1, 5, mac=host.cmd("ip -brief link show mute1").split()[2]) as counts:
        time.sleep(2)
        wait_for(lambda: counts["sent"] > 500)  # A busy machine sends them more slowly.
    assert counts["received"] >= counts["sent"] > 500 and controller.problems("rate_limited") == [], counts
    tool("ovs-vsctl del-port mute0")


def ports_that_stp_blocks_are_not_used(network, controller):
    network.add_cable("ring")
    stp = " -- ".join(f"set Bridge s{number} rstp_enable=true" for number in (1, 2, 3))
    tool(f"ovs-vsctl {stp} -- add-port s1 ring0 -- add-port s3 ring1")
    wait_for(lambda: "Discarding" in tool("ovs-vsctl --columns=rstp_status list Port"))
    wait_for(lambda: len(controller.links()) == 2 and not network.failed_pings(1, 2, 3))
    tool(f"ovs-vsctl {stp.replace('true', 'false')} -- del-port ring0 -- del-port ring1")


def another_topology_under_the_same_ids_is_learned_afresh(network, controller):
    """The port of s1 that led to s2 now has a host, and hosts have swapped places."""
    network.net.stop()
    controller.wait_for_links()
    other = StockNetwork([controller.port] * 3, [(1, 3), (3, 2)], hosts_at=[2, 1, 1])
    controller.wait_for_links((1, 3), (2, 3))
    assert other.failed_pings(1, 2, 3) == []


CASES = [
    switches_go_by_their_own_names,
    deleted_and_replaced_rules_return,
    ipv6_flows_go_by_5_tuple,
    one_address_in_two_vlans_is_two_hosts,
    a_host_on_the_local_port_is_reached,
    a_link_with_lldp_agents_is_a_link,
    a_bridge_with_a_host_joins_switches_beside_their_links_or_alone,
    a_switch_that_no_site_reaches_is_named,
    a_stream_to_a_quiet_host_outlasts_a_reconnection_and_a_restart,
    a_full_table_is_reported_and_flows_still_arrive,
    a_cable_between_two_ports_of_one_switch_makes_no_loop,
    jumbo_frames_arrive_from_the_first,
    a_bridge_that_was_standalone_and_a_switch_that_is_started_again_are_served,
    a_stream_finds_a_host_that_never_spoke,
    ports_that_stp_blocks_are_not_used,
    a_switch_with_200_ports_keeps_its_links,
    a_full_host_table_is_reported_and_idle_hosts_make_room,
    another_topology_under_the_same_ids_is_learned_afresh,
]


def run_cases(folder, cases):
    start_open_vswitch(daemons := Daemons(folder))
    controller = Controller(daemons).wait_until_up()
    network = StockNetwork([controller.port] * 3, LINE)

    def run_case(case):
        controller.wait_for_links(*LINE)
        wait_for(lambda: controller.get("plan")["is_settled"], 120)
        restored(network)
        case(network, controller)
        assert "Traceback" not in controller.log()

    return failures_of(cases, run_case, lambda: controller.log()[-3000:])


@pytest.fixture(scope="module", params=FRAMEWORKS)
def failures(request):
    with pytest.MonkeyPatch.context() as monkeypatch:
        use_framework(request.param, monkeypatch)
        return run_isolated(run_cases, CASES)


test_case = one_test_for_each(CASES)
