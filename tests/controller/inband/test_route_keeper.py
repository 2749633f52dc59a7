"""Trees, detours, sites and cabling, on simulated switches that take their routes from the controllers."""

import socket

import pytest

from mininet_scenarios.testbed.readiness import view_of
from ryu_apps.inband.beacons import PORT_MASK, Kind
from ryu_apps.inband.bootstrap import DEFAULT_SUBNET, HOST_PORT
from ryu_apps.inband.route_keeper import are_routes_current
from ryu_apps.openflow.messages import TAKES_ROUTES_GROUP, Cookie, Priority, failover_group
from ryu_apps.records import Directives, StoreState
from tests.helpers.networks import RING, A, B, C, D, E
from tests.helpers.simulated_cluster import arrivals, kill, port_of
from tests.helpers.simulation import BROADCAST, SPARE_PORT, Simulation, mac, udp_frame


def discovering(sites="ac", released=(), answers=True):
    simulation = Simulation(RING, sites, control="in-band", control_subnet=DEFAULT_SUBNET, site=None)
    for dpid in set(simulation.dpids) - set(released):
        simulation.groups[dpid].append(TAKES_ROUTES_GROUP)
    for site in sites:
        dpid = simulation.layout.dpid(site)
        simulation.groups[dpid].append(failover_group(SPARE_PORT))
        if answers:
            simulation.tell(site, "on_beacon_answer", simulation.addresses(site, dpid)[0], SPARE_PORT)
    return simulation


@pytest.fixture
def ring():
    return discovering().settle()


def way_to(simulation, address, dpid):
    """Return the switches that the trees lead through, and the last one's port if it has a rule."""
    key = Priority.CONTROL_TREE, (("eth_type", 0x800), ("ipv4_dst", socket.inet_aton(address)))
    way = [dpid]
    while (rule := simulation.rules[way[-1]].get(key)) and (way[-1], port_of(rule)) in simulation.wires:
        way.append(simulation.wires[way[-1], port_of(rule)][0][0])
        assert len(way) == len(set(way))
    return way, rule and port_of(rule)


def kinds(simulation, site, since_s=0):
    return [
        Kind(beacon.port & PORT_MASK)
        for at_s, sender, beacon in simulation.beacons
        if sender == site and at_s >= since_s
    ]


def route_writes_s(simulation, since_s):
    return [
        at_s
        for at_s, _, _, message in simulation.received
        if at_s >= since_s and getattr(message, "cookie", None) == Cookie.CONTROL_ROUTE
    ]


def test_beacons_run_from_the_start_until_the_trees_are_in_force(ring):
    assert ring.beacons[0][0] < min(route_writes_s(ring, 0))
    for site in "ac":
        assert kinds(ring, site)[0] == Kind.PERIODIC and kinds(ring, site)[-1] == Kind.LAST
    assert way_to(ring, "172.16.1.1", D) == ([D, C, B, A], SPARE_PORT)
    assert way_to(ring, "172.16.0.5", C) == ([C, D, E], None)
    since_s = ring.now_s
    assert (
        kinds(ring.run(40), "a", since_s) == route_writes_s(ring, since_s) == [] and ring.problems() == set()
    )


def test_after_a_cut_the_trees_change_only_under_every_instances_beacons(ring):
    cut_s = ring.now_s
    ring.cut("a", "b")
    writes_s = route_writes_s(ring.run(10), cut_s)
    for site in "ac":
        sent_s = [at_s for at_s, sender, _ in ring.beacons if sender == site and at_s >= cut_s]
        assert cut_s + 2 < sent_s[0] < min(writes_s) and max(writes_s) < sent_s[-1]
        assert kinds(ring, site)[-1] == Kind.LAST
    assert way_to(ring, "172.16.1.1", B) == ([B, C, D, E, A], SPARE_PORT)
    # Old control paths may still lead to the link, so its detour stays.
    head = ("in_port", ring.layout.control.wiring["b", "a"]), ("vlan_vid", 0x1000 | 4093)
    assert any(rule.match[:2] == head and rule.actions for rule in ring.rules[B].values())


def test_the_testbed_waits_for_the_trees_of_the_network_as_it_is_now(ring):
    def are_current():
        return are_routes_current(ring.plan, view_of(StoreState(ring.reports, ring.plan, "a")))

    assert are_current()
    ring.cut("a", "b")
    assert len(ring.run(2).plan.links) == len(RING.links) - 1 and not are_current()
    ring.run(10)
    assert are_current()


def test_a_failed_instances_machine_keeps_its_routes_and_the_failover_sends_no_beacon(ring):
    killed_s = ring.now_s
    kill(ring, "c")
    assert route_writes_s(ring.run(1), killed_s) == []
    assert kinds(ring.run(10), "a", killed_s) == []
    ring.cut("b", "c")
    assert way_to(ring.run(10), "172.16.1.3", B) == ([B, A, E, D, C], SPARE_PORT)


def test_routes_follow_an_instance_that_moves(ring):
    ring.groups[E].append(failover_group(SPARE_PORT))
    ring.set_port((C, SPARE_PORT), False)
    ring.tell("c", "on_beacon_answer", "172.16.0.5", SPARE_PORT)
    ring.run(30)
    assert ring.reports["c"].site == E and ring.plan.switches[E].control_path == (E,)
    assert way_to(ring, "172.16.1.3", C) == ([C, D, E], SPARE_PORT)
    assert kinds(ring, "c")[-1] == Kind.LAST and ring.problems() == set()


def test_lost_routes_are_written_again(ring):
    ring.delete_rules(B, lambda rule: rule.cookie == Cookie.CONTROL_ROUTE)
    assert way_to(ring.run(3), "172.16.1.1", C) == ([C, B, A], SPARE_PORT)


def test_no_broadcast_reaches_an_instances_port(ring):
    ends = {end for end, _ in ring.send(udp_frame(mac(B), BROADCAST), (B, HOST_PORT))}
    assert (A, HOST_PORT) in ends and not ends & {(A, SPARE_PORT), (C, SPARE_PORT)}


def test_wrong_cabling_is_named_until_it_is_mended():
    simulation = discovering()
    link_port = simulation.layout.control.wiring["b", "c"]
    simulation.groups[B].remove(failover_group(link_port))
    simulation.groups[D].append(failover_group(HOST_PORT))
    simulation.settle().run(15)
    miscabled = {one[1:] for one in simulation.problems() if one[0] == "miscabled"}
    assert miscabled == {(B, link_port), (D, HOST_PORT)}
    assert way_to(simulation, "172.16.1.1", C)[0] == [C, D, E, A]
    assert arrivals(simulation, D, A) == [] and kinds(simulation, "a")[-1] == Kind.PERIODIC
    simulation.groups[B].append(failover_group(link_port))
    simulation.groups[D].remove(failover_group(HOST_PORT))
    assert simulation.run(25).problems() == set()
    assert way_to(simulation, "172.16.1.1", C)[0] == [C, B, A] and arrivals(simulation, D, A) == [
        (A, HOST_PORT)
    ]


def test_an_instance_that_gets_no_answer_says_so():
    assert ("no_site", None, None) in discovering("a", answers=False).run(25).problems()


def test_a_switch_that_does_not_know_of_an_instance_is_named(ring):
    del ring.roles[D]["a"]
    ring.instances["a"].on_disconnect(D)
    assert ("not_connected", D, None) in ring.run(35).problems()
    assert kinds(ring, "a")[-1] == Kind.PERIODIC


def test_two_switches_with_one_address_are_named(ring):
    ring.addresses = lambda site, dpid: ("172.16.0.2", "172.16.1.1")
    ring.connect("a", D)
    assert ("duplicate_address", D, None) in ring.run(1).problems()


def test_beacons_go_on_while_a_switch_has_a_released_script():
    simulation = discovering(released=[D]).settle().run(10)
    assert kinds(simulation, "a", simulation.now_s - 6)[-1] == Kind.PERIODIC
    assert not any(rule.cookie == Cookie.CONTROL_ROUTE for rule in simulation.rules[D].values())
    simulation.groups[D].append(TAKES_ROUTES_GROUP)
    assert kinds(simulation.run(10), "a")[-1] == Kind.LAST


def test_a_restarted_spare_accepts_routes_that_were_made_for_slightly_other_delays():
    simulation = discovering()
    simulation.directives = Directives(drained=frozenset("c"))
    simulation.settle()
    before, changed_s = simulation.plan.links, simulation.now_s
    simulation.wires.update({end: (far, 1.3 * delay_s) for end, (far, delay_s) in simulation.wires.items()})
    assert simulation.run(60).plan.links != before and route_writes_s(simulation, changed_s) == []
    simulation.restart("c")
    simulation.tell("c", "on_beacon_answer", "172.16.0.3", SPARE_PORT)
    assert kinds(simulation.run(20), "c", changed_s)[-1] == Kind.LAST
