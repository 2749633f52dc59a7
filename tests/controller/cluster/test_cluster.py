import random
from dataclasses import replace
from itertools import groupby

import pytest
from pytest import approx

from placement import Limits, Settings, evaluate, flow_setup_times
from ryu_apps.config.schema import SwitchConfig
from ryu_apps.forwarding.base_rules import base_rules
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow.generation_id import is_newer
from ryu_apps.openflow.messages import Cookie, Role
from tests.helpers.networks import RING, SITES, A, B, C, D, E, network_of
from tests.helpers.simulated_cluster import arrivals
from tests.helpers.simulation import BROADCAST, SPARE_PORT, Simulation, mac, udp_frame


@pytest.fixture(scope="module")
def wan(internet2):
    return Simulation(internet2, SITES, rule_margin_ms=0.01, settings=Settings(priority="PV4")).settle()


@pytest.fixture
def ring():
    return Simulation(RING, "ad").settle()


def total(simulation, counter):
    simulation.run(4)
    return sum(getattr(report.counters, counter) for report in simulation.reports.values())


def test_links_and_delays_are_discovered_across_domains(wan, internet2):
    found = {
        (wan.layout.name(link.a[0]), wan.layout.name(link.b[0])): link.delay_ms for link in wan.plan.links
    }
    assert found == approx({(link.a, link.b): link.delay_ms for link in internet2.links}, abs=0.001)


def test_each_switch_has_the_master_that_the_engine_chooses(wan, internet2):
    assignment = evaluate(internet2, SITES, Settings(priority="PV4")).assignment
    assert wan.masters() == {name: [site] for name, site in assignment.items()}
    assert all(Role.EQUAL not in roles.values() for roles in wan.roles.values())


def test_first_packets_take_the_models_time_and_one_packet_in_for_each_segment(wan, internet2):
    routes, masters, draw = wan.layout.control.routes, wan.masters(), random.Random(1)
    paths = {name: wan.layout.shortest_path(name, site) for name, (site,) in masters.items()}
    solution, flows = (
        evaluate(internet2, SITES, control_paths=paths),
        [draw.sample(internet2.names, 2) for _ in range(150)],
    )
    setups_before, times_ms = total(wan, "flow_setups"), []
    for port, flow in enumerate(flows):
        source, destination = map(wan.layout.dpid, flow)
        ((end, time_ms),) = wan.send(udp_frame(mac(source), mac(destination), port), (source, HOST_PORT), 0.2)
        assert end == (destination, HOST_PORT)
        times_ms.append(time_ms)
    assert times_ms == approx(flow_setup_times(internet2, solution, flows), abs=0.06)
    segments = sum(len(list(groupby(routes.between(*flow), masters.get))) for flow in flows)
    assert (total(wan, "flow_setups") - setups_before, total(wan, "stray_misses")) == (segments, 0)


@pytest.mark.parametrize("destination", [BROADCAST, bytes.fromhex("333300000001"), mac(200)])
def test_a_flood_reaches_every_other_edge_port_once(wan, destination):
    reached = [end for end, _ in wan.send(udp_frame(mac(5), destination), (5, HOST_PORT), 15)]
    expected = [
        (dpid, port)
        for dpid in wan.dpids
        for port in (HOST_PORT, SPARE_PORT)
        if (dpid, port) != (5, HOST_PORT)
    ]
    assert sorted(reached) == expected


def test_a_steady_network_keeps_its_plan(ring):
    plan = ring.plan
    assert ring.run(60).plan == plan


def test_a_later_packet_needs_no_controller(ring):
    frame = udp_frame(mac(B), mac(D))
    ring.send(frame, (B, HOST_PORT))
    assert ring.send(frame, (B, HOST_PORT)) == [((D, HOST_PORT), approx(7))]


def test_the_packet_is_held_just_until_its_slowest_rule_is_there():
    simulation = Simulation(network_of(("a", "b", 2), ("b", "c", 6)), "a", rule_margin_ms=0.01)
    simulation.latency_s.update({("a", A): 0.006, ("a", B): 0.010, ("a", C): 0.006})
    arrived = simulation.settle().send(udp_frame(mac(A), mac(C)), (A, HOST_PORT))
    assert arrived == [((C, HOST_PORT), approx(22.01))]
    assert total(simulation, "stray_misses") == 0


def test_a_packet_ahead_of_its_rule_is_forwarded_and_counted():
    simulation = Simulation(RING, "a").settle()
    simulation.latency_s["a", C] += 0.02
    assert arrivals(simulation, A, D) == [(D, HOST_PORT)]
    assert (total(simulation, "flow_setups"), total(simulation, "stray_misses")) == (1, 1)


def test_the_margin_grows_for_a_switch_that_is_slow_to_install_rules_and_falls_again():
    simulation = Simulation(RING, "a").settle()

    def send(count):
        first = total(simulation, "flow_setups")
        frames = (udp_frame(mac(A), mac(D), port) for port in range(first, first + count))
        return [simulation.send(frame, (A, HOST_PORT), 0.1)[0][1] for frame in frames]

    (usual_ms,) = send(1)
    simulation.install_s[C] = 0.003
    send(100)
    simulation.run(4)
    assert 4 <= total(simulation, "stray_misses") <= 8
    simulation.install_s[C] = 0
    assert send(200)[-1] == approx(usual_ms)


def test_many_early_packet_ins_from_one_stall_double_the_margin_once():
    simulation = Simulation(RING, "a", rule_margin_ms=1).settle()
    ((_, usual_ms),) = simulation.send(udp_frame(mac(A), mac(D), 1), (A, HOST_PORT))
    simulation.install_s[C] = 0.05
    for port in range(2, 12):
        simulation.inject((A, HOST_PORT), udp_frame(mac(A), mac(D), port))
    simulation.run(4).install_s[C] = 0
    assert total(simulation, "stray_misses") == 10
    assert simulation.send(udp_frame(mac(A), mac(D), 12), (A, HOST_PORT))[0][1] == approx(usual_ms + 1)


def test_utilization_from_port_counters_steers_the_engine():
    triangle, settings = (
        network_of(("a", "c", 1), ("a", "b", 2), ("b", "c", 2)),
        Settings(priority="PV4", limits=Limits.off()),
    )
    idle, busy = (Simulation(triangle, "c", settings=settings, stats_interval_s=0.5) for _ in range(2))
    busy.offered_mbps[A, busy.layout.control.wiring["a", "c"]] = 1200
    assert [one.settle().plan.switches[A].control_path for one in (idle, busy)] == [(A, C), (A, B, C)]
    assert max(link.background_mbps for link in busy.plan.links) == approx(1200)


def test_configured_delay_and_capacity_override_the_measured():
    switches = {B: SwitchConfig("b", delay_ms={3: 0.0}, capacity_mbps={3: 40_000})}
    link = Simulation(RING, "a", switches=switches, site=None).settle().plan.links[0]
    assert (link.b, link.delay_ms, link.capacity_mbps) == ((B, 3), 0, 40_000)


def test_instances_beyond_k_stand_by():
    simulation = Simulation(RING, "abd", controllers=2).settle()
    assert len({site for (site,) in simulation.masters().values()}) == 2


@pytest.mark.parametrize("dead", ["a", "d"])
def test_a_dead_instances_switches_move_under_higher_generations(ring, dead):
    orphans = [dpid for dpid, assignment in ring.plan.switches.items() if assignment.master == dead]
    before = dict(ring.generations)
    ring.crash(dead)
    ring.run(8)
    assert all(masters == list(ring.instances) for masters in ring.masters().values())
    assert orphans and all(ring.generations[dpid] > before[dpid] for dpid in orphans)
    assert arrivals(ring, B, E) == [(E, HOST_PORT)]


@pytest.mark.parametrize("found", [500, 2**63 + 5, 2**64 - 2])
def test_generations_rise_above_what_an_earlier_cluster_left(found):
    simulation = Simulation(RING, "a")
    simulation.generations[C] = found
    assert is_newer(simulation.settle().generations[C], found)
    assert simulation.masters()["c"] == ["a"]


def test_a_stale_claim_is_renewed_above_the_switchs_generation(ring):
    master = ring.plan.switches[B].master
    found = ring.generations[B] = ring.generations[B] + 900 * 2**40 + 1
    ring.connect(master, B)
    assert ring.run(3).masters()["b"] == [master]
    assert is_newer(ring.generations[B], found)


def test_an_emptied_store_gets_the_same_plan_back(ring):
    plan, ring.plan = ring.plan, None
    assert ring.run(2).plan == plan


def test_a_restarted_switch_gets_its_rules_again(ring):
    ring.rules[C].clear()
    del ring.generations[C]
    for site in ring.instances:
        ring.connect(site, C)
    ring.run(6)
    assert arrivals(ring, B, D) == [(D, HOST_PORT)]


def test_traffic_follows_a_host_that_moves(ring):
    assert arrivals(ring, A, D) == [(D, HOST_PORT)]
    ring.send(udp_frame(mac(D), BROADCAST), (B, SPARE_PORT))
    assert arrivals(ring, A, D) == [(B, SPARE_PORT)]


def test_a_frame_for_a_host_just_learnt_elsewhere_arrives_once(ring):
    ring.receive((D, SPARE_PORT), udp_frame(mac(50), mac(D)))
    assert arrivals(ring, A, 50) == [(D, SPARE_PORT)]


def test_without_forwarding_only_probe_rules_are_written():
    simulation = Simulation(RING, "a", forwarding=False).settle()
    assert len(simulation.plan.links) == 5
    probe_rules = base_rules(forwarding=False, has_set_field=True)
    assert {rule for rules in simulation.rules.values() for rule in rules.values()} == set(probe_rules)
    assert all(rule.cookie is Cookie.BASE and rule.match for rule in probe_rules)


def test_a_poor_site_gets_advice():
    star = network_of(*(("hub", leaf, 5) for leaf in "abc"))
    simulation = Simulation(star, "a", settings=replace(Settings(), limits=Limits.off())).settle()
    advice = simulation.reports["a"].advice
    assert advice.sites == (simulation.layout.dpid("hub"),)
    assert advice.flow_setup_gain_ms == approx(5)
