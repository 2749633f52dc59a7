"""Bridges between our switches, and switches whose LLDP doesn't get through."""

from collections import Counter

import pytest
from pytest import approx

from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow import messages
from tests.helpers.networks import NEAREST, RING, A, B, C, D, E
from tests.helpers.simulated_cluster import arrivals, unreachable_pairs
from tests.helpers.simulation import BROADCAST, SPARE_PORT, Simulation, mac, udp_frame

ON_LAN = 77
CLUSTERS = pytest.mark.parametrize("sites", ["a", "acd"])


def with_bridge(sites, members, cuts=(), **options):
    simulation = Simulation(RING, sites, settings=NEAREST).settle()
    for ends in cuts:
        simulation.cut(*ends)
    ends = [(dpid, 20 + number) for number, dpid in enumerate(members)]
    bridge = simulation.add_bridge(ends, **options)
    hosts = {dpid: (dpid, HOST_PORT) for dpid in simulation.dpids} | {ON_LAN: (bridge, bridge.HOST)}
    simulation.run(10)
    for _ in range(5):
        bridge.receive(bridge.HOST, BROADCAST + mac(ON_LAN) + b"\x08\x06" + bytes(28))
        simulation.run(1)
    return simulation, bridge, hosts


@CLUSTERS
@pytest.mark.parametrize("passes_lldp", [False, True], ids=["bridge", "hub"])
@pytest.mark.parametrize(
    ("members", "cuts"),
    [([B, C], ["bc", "de"]), ([B, C], []), ([A, C, D], []), ([B, B, D], [])],
    ids=["the only way", "beside a link", "three switches", "two ports of one switch"],
)
def test_every_frame_crosses_a_lan_once(sites, members, cuts, passes_lldp):
    simulation, bridge, hosts = with_bridge(sites, members, cuts, passes_lldp=passes_lldp)
    assert simulation.plan.lans == (tuple(sorted(bridge.ends[:-1])),)
    assert unreachable_pairs(simulation, hosts) == []
    spare_ports = [(dpid, SPARE_PORT) for dpid in simulation.dpids]
    for name, at in hosts.items():
        reached = Counter(end for end, _ in simulation.send(udp_frame(mac(name), BROADCAST), at))
        assert reached == Counter({*hosts.values(), *spare_ports} - {at})
    bridge.learned.clear()  # It now floods what it would have sent to one switch.
    assert unreachable_pairs(simulation, hosts, port=2000) == []
    assert simulation.problems() == set()


@CLUSTERS
def test_a_lans_delay_is_measured_and_its_hosts_follow_a_change_of_gateway(sites):
    simulation, _, hosts = with_bridge(sites, [B, E], delay_ms=4)
    assert [link.delay_ms for link in simulation.plan.links if link.a == (B, 20)] == approx([8], abs=0.01)
    assert unreachable_pairs(simulation, hosts) == []
    simulation.cut("a", "b")
    one_way = simulation.run(1).send(udp_frame(mac(ON_LAN), mac(A)), hosts[ON_LAN])
    assert [end for end, _ in one_way] == [(A, HOST_PORT)]
    assert unreachable_pairs(simulation, hosts) == []


@CLUSTERS
def test_a_host_moves_onto_a_lan_and_off_it(sites):
    simulation, _, hosts = with_bridge(sites, [B, C])
    for place in hosts[ON_LAN], (D, SPARE_PORT):
        assert unreachable_pairs(simulation, hosts) == []
        hosts[A] = place
        simulation.send(udp_frame(mac(A), BROADCAST), place)
        hosts.pop(ON_LAN, None)
    assert unreachable_pairs(simulation, hosts) == []


@CLUSTERS
@pytest.mark.parametrize(
    "trouble", ["an LLDP agent", "two LLDP agents", "no Set-Field", "no Set-Field at all"]
)
def test_a_link_that_lldp_cannot_time_is_found_by_bddp(sites, trouble):
    simulation = Simulation(RING, sites, settings=NEAREST)
    near = B, simulation.layout.control.wiring["b", "c"]
    ends = [near, simulation.wires[near][0]][: 1 + (trouble in ("two LLDP agents", "no Set-Field at all"))]
    if "LLDP" in trouble:
        simulation.lldp_agents = set(ends)
    else:
        simulation.refused_actions |= {dpid: (messages.SetEthSrc, messages.SetEthDst) for dpid, _ in ends}
    simulation.run(10).settle()
    assert sorted(link.delay_ms for link in simulation.plan.links) == approx([2, 3, 4, 5, 6], abs=0.01)
    assert unreachable_pairs(simulation, {dpid: (dpid, HOST_PORT) for dpid in simulation.dpids}) == []
    assert simulation.problems() == {("no_set_field", dpid, None) for dpid, _ in ends if "Set" in trouble}
    plan = simulation.plan
    assert simulation.run(60).plan == plan and arrivals(simulation, B, C, 3000) == [(C, HOST_PORT)]


def test_a_lan_that_falls_apart_in_silence_is_routed_around():
    simulation, bridge, hosts = with_bridge("acd", [A, D])
    assert unreachable_pairs(simulation, hosts) == []
    bridge.ends.remove((D, 21))
    simulation.run(6).send(udp_frame(mac(ON_LAN), BROADCAST), hosts[ON_LAN])
    assert simulation.plan.lans == () and unreachable_pairs(simulation, hosts) == []
