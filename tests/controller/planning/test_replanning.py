"""Control paths, handover, and when the plan does and doesn't change."""

import random
import socket
from collections import Counter
from dataclasses import replace

import pytest
from pytest import approx

from placement import Limits, Settings
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow import messages
from ryu_apps.openflow.messages import Cookie, Role
from ryu_apps.planning.job import build_job
from ryu_apps.records import Directives
from ryu_apps.switch.role import HandoverStage, Marker
from tests.helpers.networks import NEAREST, RING, SITES, TRIANGLE, A, B, C, D, E, network_of
from tests.helpers.simulated_cluster import masters_of, port_of
from tests.helpers.simulation import SPARE_PORT, Simulation, mac, udp_frame

PV4 = Settings(priority="PV4", limits=Limits.off())
INTERVAL_S = Config.stats_interval_s


def offer(simulation, near, far, load_mbps):
    layout = simulation.layout
    simulation.offered_mbps[layout.dpid(near), layout.control.wiring[near, far]] = load_mbps


def trace(simulation, dpid, site, upwards):
    """Follow control traffic through the planned rules, or else the bootstrap ones. A loop fails."""
    layout, step = simulation.layout, 1 if upwards else -1
    source, destination = map(socket.inet_aton, simulation.addresses(site, dpid)[::step])
    start, end = (dpid, layout.dpid(site))[::step]
    key = (
        messages.Priority.CONTROL_PATH,
        (("eth_type", 0x800), ("ipv4_src", source), ("ipv4_dst", destination)),
    )
    path = [start]
    while path[-1] != end:
        if rule := simulation.rules[path[-1]].get(key):
            path.append(simulation.wires[path[-1], port_of(rule)][0][0])
        else:
            path.append(layout.dpid(layout.shortest_path(layout.name(path[-1]), layout.name(end))[1]))
        assert len(set(path)) == len(path), f"a loop: {path}"
    return tuple(path[::step])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_control_paths_change_and_expire_without_ever_looping(internet2, seed):
    simulation = Simulation(internet2, SITES, control="in-band", settings=PV4, stats_interval_s=1).settle()
    draw, versions, detours = random.Random(seed), set(), 0

    def watch(duration_s):
        for _ in range(round(duration_s / 0.01)):
            seen = len(simulation.received)
            simulation.run(0.01)
            if any(isinstance(one[-1], messages.FlowAdd) for one in simulation.received[seen:]):
                for dpid, one in simulation.plan.switches.items():
                    trace(simulation, dpid, one.master, True), trace(simulation, dpid, one.master, False)

    for _ in range(3):
        simulation.offered_mbps.clear()
        for link in draw.sample(internet2.links, 6):
            offer(simulation, link.a, link.b, 1400)
        watch(9)
        versions.add(simulation.plan.version)
        for dpid, one in simulation.plan.switches.items():
            assert [trace(simulation, dpid, one.master, up) for up in (True, False)] == [one.control_path] * 2
            shortest = simulation.layout.shortest_path(one.switch_name, one.master)
            detours += one.control_path != tuple(map(simulation.layout.dpid, shortest))
    assert len(versions) == 3 and detours

    for site in SITES:
        simulation.crash(site)
    for _ in range(120):
        simulation.run(1)
        for dpid, one in simulation.plan.switches.items():
            trace(simulation, dpid, one.master, True), trace(simulation, dpid, one.master, False)
    assert all(
        rule.cookie != Cookie.CONTROL_PATH for rules in simulation.rules.values() for rule in rules.values()
    )


def test_lasting_load_moves_a_path_within_three_intervals_and_it_stays_written():
    simulation = Simulation(TRIANGLE, "c", control="in-band", settings=PV4).settle()
    offer(simulation, "a", "c", 1300)
    assert trace(simulation.run(3 * INTERVAL_S), A, "c", True) == (A, B, C)
    assert trace(simulation.run(100), A, "c", False) == (A, B, C)


@pytest.mark.parametrize("config", [{}, {"replan_gain": float("inf")}])
def test_a_burst_moves_nothing_and_nor_does_any_load_with_replanning_off(config):
    simulation = Simulation(TRIANGLE, "c", settings=PV4, **config).settle()
    plan = simulation.plan
    for _ in range(8):
        offer(simulation, "a", "c", 20_000)
        simulation.run(10 if config else 0.2)
        offer(simulation, "a", "c", 0)
        assert simulation.run(10.3).plan == plan


@pytest.mark.parametrize("seed", range(3))
def test_noisy_load_and_a_small_gain_move_nothing(seed):
    simulation, draw = Simulation(TRIANGLE, "c", settings=PV4).settle(), random.Random(seed)
    plan = simulation.plan
    for _ in range(600):
        offer(simulation, "a", "c", draw.uniform(150, 400))
        assert simulation.run(0.5).plan == plan


def test_a_changed_delay_moves_masters_and_routes():
    simulation = Simulation(RING, "ad", settings=NEAREST).settle()
    assert simulation.masters()["b"] == ["a"]
    near = A, simulation.layout.control.wiring["a", "b"]
    for end in (near, simulation.wires[near][0]):
        simulation.wires[end] = simulation.wires[end][0], 0.040
    assert simulation.run(70).masters()["b"] == ["d"]  # A delay is the minimum of 16 probes, 3 s apart.
    assert simulation.plan.links[0].delay_ms == approx(40)


def test_flow_demand_moves_the_active_site():
    line = network_of(("a", "b", 10), ("b", "c", 10), ("c", "d", 10), ("d", "e", 10))
    simulation = Simulation(line, "ce", settings=NEAREST, controllers=1).settle()
    assert set(masters_of(simulation.plan).values()) == {"c"}
    for port in range(200):
        simulation.send(udp_frame(mac(E), mac(D), port), (E, HOST_PORT), 0.05)
    assert set(masters_of(simulation.run(15).plan).values()) == {"e"}


def test_measured_control_load_is_used_and_not_counted_as_background():
    simulation = Simulation(TRIANGLE, "c", control_load_mbps=None, control="in-band").settle()
    offer(simulation, "a", "c", 450)
    for _ in range(100):
        simulation.instances["c"].switches[A].received_bytes += 300 * 12_500
        simulation.run(0.1)
    config = Config(control="in-band")
    view = NetworkView(config)
    view.update(simulation.reports, Directives())
    job = build_job(config, view, simulation.plan)
    assert job.nodes[A].control_load_mbps == approx(300, rel=0.05)
    assert max(link.background_mbps for link in job.links) == approx(150, rel=0.1)


def test_a_spare_replaces_a_dead_instance():
    simulation = Simulation(RING, "abd", controllers=2).settle()
    dead = min(masters_of(simulation.plan).values())
    simulation.crash(dead)
    assert set(masters_of(simulation.run(10).plan).values()) == set("abd") - {dead}


def test_draining_moves_a_few_switches_in_each_round_and_can_be_undone(internet2):
    simulation = Simulation(internet2, SITES, max_moves=3).settle()
    original, moves = masters_of(simulation.plan), []
    simulation.directives = Directives(drained=frozenset({"Chicago"}))
    for _ in range(1000):
        before = masters_of(simulation.plan)
        moves.append(len(before.items() - masters_of(simulation.run(0.01).plan).items()))
    assert max(moves) == 3 < sum(moves)
    assert ["Chicago"] not in simulation.masters().values()
    simulation.directives = Directives()
    assert masters_of(simulation.run(10).plan) == original


@pytest.mark.parametrize("switch", [B, A], ids=["any switch", "a site's own switch"])
def test_a_pin_holds_until_it_is_lifted(switch):
    simulation = Simulation(RING, "ad", settings=NEAREST).settle()
    simulation.directives = Directives(pins={switch: "d"})
    plan = simulation.run(10).plan
    assert (plan.switches[switch].master, plan.switches[switch].control_path[-1]) == ("d", D)
    assert simulation.run(30).plan == plan
    simulation.directives = Directives()
    assert simulation.run(10).plan.switches[switch].master == "a"


def test_advise_only_plans_but_writes_no_role_path_or_flow():
    simulation = Simulation(RING, "ad", advise_only=True, forwarding=False, control="in-band").settle()
    assert len(simulation.plan.links) == 5 and all(
        one.control_path for one in simulation.plan.switches.values()
    )
    assert {role for roles in simulation.roles.values() for role in roles.values()} == {Role.EQUAL}
    assert {rule.priority for rules in simulation.rules.values() for rule in rules.values()} == {
        messages.Priority.PROBE,
        messages.Priority.REPORTED_PROBE,
    }


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_handovers_lose_no_packet_in_and_serve_none_twice(seed):
    simulation, draw = Simulation(RING, "abd"), random.Random(seed)
    simulation.latency_s = {pair: draw.uniform(0.001, 0.060) for pair in simulation.latency_s}
    simulation.settle()
    before, sent, simulation.delivered = dict(simulation.generations), [], []
    for port in range(1500):
        if port % 100 == 0:
            simulation.directives = Directives(pins={dpid: draw.choice("abd") for dpid in simulation.dpids})
        source, destination = draw.sample(simulation.dpids, 2)
        sent.append(((destination, HOST_PORT), udp_frame(mac(source), mac(destination), port)))
        simulation.receive((source, HOST_PORT), sent[-1][1])
        simulation.run(draw.uniform(0, 0.01))
    simulation.run(8)
    assert Counter(
        (end, frame) for _, end, frame in simulation.delivered if frame[12:14] == b"\x08\x00"
    ) == Counter(sent)
    assert sum((simulation.generations[dpid] >> 40) - (before[dpid] >> 40) for dpid in before) > 30
    assert simulation.masters() == {
        simulation.layout.name(dpid): [pin] for dpid, pin in simulation.directives.pins.items()
    }


@pytest.mark.parametrize("dying", ["a", "d"], ids=["old master", "successor"])
def test_a_handover_ends_with_one_master_though_one_side_dies(dying):
    simulation = Simulation(RING, "ad", settings=NEAREST).settle()
    simulation.directives = Directives(pins={B: "d"})
    while simulation.roles[B]["d"] is not Role.EQUAL:
        simulation.run(0.001)
    simulation.crash(dying)
    assert simulation.run(8).masters()["b"] == list(simulation.instances)
    assert [end for end, _ in simulation.send(udp_frame(mac(B), mac(E)), (B, HOST_PORT))] == [(E, HOST_PORT)]


def test_a_buffered_frame_goes_with_its_switch():
    simulation = Simulation(RING, "ad", settings=NEAREST).settle()
    simulation.directives = replace(simulation.directives, pins={B: "d"})
    assert (E, SPARE_PORT) in [
        end for end, _ in simulation.send(udp_frame(mac(B), mac(99)), (B, HOST_PORT), 5)
    ]


def test_a_host_cannot_start_a_handover():
    simulation = Simulation(RING, "ad", settings=NEAREST).settle()
    simulation.send(Marker(HandoverStage.START, 999).messages()[-1].frame, (B, HOST_PORT))
    assert simulation.instances["a"].switches[B].serves


@pytest.mark.slow
def test_optimal_assignment_puts_in_force_a_plan_that_bwm_misses(monkeypatch):
    """BWM gives d to c, the nearer site, though only its path to a is within the hop limit."""
    monkeypatch.setattr("ryu_apps.planning.solve._OPTIMAL_TIME_LIMIT_S", 300)  # The engine may compile first.
    network = network_of(("a", "d", 9), ("d", "b", 1), ("b", "c", 1), ("a", "c", 3))
    limits = replace(Limits.off(), hops=1)
    for assign, path in {"bwm": (D, B, C), "optimal": (D, A)}.items():
        settings = Settings(assign=assign, limits=limits)
        simulation = Simulation(network, "ac", control="in-band", settings=settings).settle()
        assert trace(simulation, D, simulation.plan.switches[D].master, True) == path


def test_delays_that_keep_changing_make_a_new_plan_only_every_few_seconds():
    simulation = Simulation(RING, "a", settings=NEAREST, probe_interval_s=0.1, stats_interval_s=0.5).settle()
    reasons, version, ends = [], simulation.plan.version, sorted(simulation.wires)
    for turn in range(200):
        near = ends[turn // 2 % len(ends)]
        far, delay_s = simulation.wires[near]
        simulation.wires |= {near: (far, delay_s * 1.1), far: (near, delay_s * 1.1)}
        if simulation.run(0.1).plan.version != version:
            version = simulation.plan.version
            reasons.append(simulation.plan.reason)
    assert 2 <= sum(reason.startswith("A new delay") for reason in reasons) <= 5
