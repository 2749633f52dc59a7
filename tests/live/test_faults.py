"""Each drill, small, and the faults that no drill has. Outcomes are asserted, and times are not."""

import errno
import random
import re
import socket
from collections import Counter

import pytest

from mininet_scenarios.drills.cut_off import cut_off
from mininet_scenarios.drills.link_cut import cut
from mininet_scenarios.drills.observe import (
    busiest_link,
    count_in_logs,
    serving_instances,
    wait_until_settled,
)
from mininet_scenarios.layout import Layout
from mininet_scenarios.system import syscalls
from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.links import set_carrier, set_silent
from mininet_scenarios.testbed.prober import Prober
from ryu_apps.inband.beacons import PERIODIC_PORTS
from ryu_apps.inband.etcd_cluster import CLIENT_PORT
from tests.helpers.networks import NEAREST, RING
from tests.helpers.support import sdnplace_json, wait_for

pytestmark = pytest.mark.live


@pytest.mark.parametrize("framework", ["Ryu"], indirect=True)
def test_crash(framework, ring):
    runs = sdnplace_json("drill", "crash", ring, "-k", 3, "--runs", 2)["runs"]
    assert [run["was_leader"] for run in runs] == [True, False]
    for run in runs:
        assert run["on_planned_backups"] == run["switches"] > 0 < run["switches_back"]
        # An exit is announced at once, so the takeover may fall between two packets.
        assert run["lost"] < run["sent"] and run["installed_lost"] == run["duplicated"] == 0


def test_freeze(ring):
    runs = sdnplace_json("drill", "freeze", ring, "-k", 2, "--runs", 2)["runs"]
    for run in runs:
        assert run["on_planned_backups"] == run["switches"] > 0 < run["switches_back"]
        assert 0 < run["lost"] < run["sent"]
        assert run["stale_deliveries"] == run["lost_after_resume"] == run["installed_lost"] == 0
    assert sum(run["refused_writes"] for run in runs) > 0


def test_link_cut(ring):
    (run,) = sdnplace_json("drill", "link-cut", ring, "-k", 1, "--runs", 1)["runs"]
    assert run["control_paths"] > 0 == run["connections_dropped"] == run["uncontrolled"]
    assert run["lost"] < run["sent"] / 2


def test_store_outage(ring):
    runs = sdnplace_json("drill", "store-outage", ring, "-k", 2, "--runs", 2, "--outage-s", 6)["runs"]
    assert [(run["fault"], run["lost"], run["masters_changed"]) for run in runs] == [
        ("wiped", 0, 0),
        ("one member", 0, 0),
    ]


def inject_faults(folder, layout):
    emulation = Emulation(folder, layout)
    emulation.start()
    prober, links = Prober(emulation), {link.a + link.b: link for link in layout.network.links}

    def flows_arrive(*flows):
        return wait_for(lambda: None not in prober.first_packet_times_ms(flows, 0.05, 0.5))

    # The bootstrap route from d to a leads through c and b, which end up on the other side.
    seen = {"split": cut(emulation, prober, [links["ab"], links["cd"]], "split")}
    seen["silent"] = cut(emulation, prober, [busiest_link(emulation, Counter())], "silent")

    emulation.switch("b").crash()
    flows_arrive(("a", "c"), ("c", "a"))
    emulation.restart_switch("b")
    wait_until_settled(emulation)
    emulation.announce_hosts()
    flows_arrive(("b", "d"), ("a", "c"))

    emulation.etcd.kill("etcd1")
    emulation.daemons.kill(emulation.controller_daemon("c"))
    flows_arrive(("d", "c"), ("c", "b"))
    emulation.etcd.start("etcd1")
    wait_for(
        lambda: (
            set(serving_instances(emulation).values()) == {"c1"}
            and set(emulation.store_state().reports) == {"c1"}
        )
    )
    return seen, count_in_logs(emulation, "controller", "Traceback")


def test_a_split_silent_loss_a_switchs_restart_and_a_crash_without_etcd():
    layout = Layout(RING, ("a", "c"), NEAREST)
    seen, tracebacks = run_isolated(inject_faults, layout)
    assert layout.shortest_path("d", "a") == ("d", "c", "b", "a")
    assert [(run.control_paths > 0, run.uncontrolled) for run in seen.values()] == [(True, 0)] * 2
    assert seen["silent"].lost > 0 == tracebacks


def connect_error(node, address):
    with syscalls.network_namespace(node.pid), socket.socket() as client:
        client.settimeout(5)
        return client.connect_ex((address, CLIENT_PORT))


def reaches_etcd(node, address):
    return connect_error(node, address) == 0


def cut_under_learned_routes(emulation):
    """With no instance left to send another beacon, only a detour can repair the routes."""
    control, machine = emulation.layout.control, emulation.machine("a")
    for site in control.sites:
        emulation.daemons.kill(emulation.controller_daemon(site))
    with syscalls.network_namespace(machine.pid), socket.socket(type=socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        sender.bind((control.controller_address("a"), 0))
        sender.sendto(b"", ("255.255.255.255", PERIODIC_PORTS))
    to_c = f"ip,nw_src={control.controller_address('a')},nw_dst={control.switch_address('c')}"

    def learned_at_a():
        return emulation.switch("a").dpctl("dump-flows", f"table=201,{to_c}")

    wait_for(lambda: "n_packets" in learned_at_a())
    (wire,) = emulation.net.linksBetween(emulation.switch("b"), emulation.switch("c"))
    set_carrier(wire, False)
    # A switch has no etcd, so a refusal shows that frames pass in both directions.
    error = connect_error(machine, control.switch_address("c"))
    wait_for(lambda: re.search("n_packets=[1-9]", learned_at_a()))
    return error


def inject_faults_in_band(folder, layout):
    emulation = Emulation(folder, layout)
    emulation.start(realtime=True)
    prober, control, reports = Prober(emulation), layout.control, emulation.store_state().reports
    addresses = control.controller_address("c"), layout.management_address("c")
    seen = {
        "heartbeat hosts": {report.heartbeat.host for report in reports.values()},
        "reached": [reaches_etcd(emulation.net["c1"], address) for address in addresses],
    }
    (link,) = (link for link in layout.network.links if link.a + link.b == "bc")
    seen["carrier"] = cut(emulation, prober, [link], "carrier")

    def is_port_reported():
        switches = (
            report.switches.get(layout.dpid("b")) for report in emulation.store_state().reports.values()
        )
        served = [switch.ports for switch in switches if switch and switch.ports]
        return control.wiring["b", "c"] in served[0] if served else None

    # Lost probes would take away only the link. BFD takes the port down.
    (wire,) = emulation.net.linksBetween(emulation.switch("b"), emulation.switch("c"))
    set_silent(wire, True)
    wait_for(lambda: is_port_reported() is False)
    seen["reached around silence"] = reaches_etcd(emulation.net["c1"], addresses[0])
    set_silent(wire, False)
    wait_for(is_port_reported)
    wait_until_settled(emulation)

    seen["cut off"] = cut_off(emulation, prober, random.Random(0), "a")
    seen["learned routes"] = cut_under_learned_routes(emulation)
    return seen, count_in_logs(emulation, "controller", "Traceback")


def test_east_west_in_band_survives_a_cut_silent_loss_and_a_machine_cut_off():
    # Long enough for a busy machine, and still shorter than any repair but a detour.
    config = {"failover_s": 0.7}
    layout = Layout(RING, ("a", "c", "d"), NEAREST, app_config=config, east_west_in_band=True, bfd_ms=100)
    seen, tracebacks = run_isolated(inject_faults_in_band, layout)
    assert layout.shortest_path("a", "c") == ("a", "b", "c")
    assert seen["heartbeat hosts"] == set(map(layout.control.controller_address, layout.sites))
    assert seen["reached"] == [True, False] and seen["reached around silence"]
    assert seen["carrier"].failovers == seen["carrier"].uncontrolled == tracebacks == 0
    assert seen["learned routes"] == errno.ECONNREFUSED
    run = seen["cut off"]
    assert run.had_etcd_member and run.on_planned_backups > 0 < run.switches_back
    assert 0 < run.lost < run.sent and run.installed_lost == 0
