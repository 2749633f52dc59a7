"""Controller capacity and fixed control paths in a running cluster."""

import random
from dataclasses import replace

import pytest

from ryu_apps.config.schema import SwitchConfig
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.planning.capacity import loads, shed
from ryu_apps.records import Directives
from tests.helpers.networks import NEAREST, RING, A, B, C, D, E, network_of
from tests.helpers.simulation import Simulation, mac, udp_frame

LINE = network_of(("a", "b", 1), ("b", "c", 1), ("c", "d", 1), ("d", "e", 10))


def new_flows(simulation, sources, seconds):
    """Send ten flows a second from each source to the host of A. Return how many didn't arrive once."""
    simulation.delivered, frames = [], []
    for _ in range(10 * seconds):
        for dpid in sources:
            frames.append(udp_frame(mac(dpid), mac(A), round(10 * simulation.now_s)))
            simulation.inject((dpid, HOST_PORT), frames[-1])
        simulation.run(0.1)
    arrived = [frame for _, end, frame in simulation.run(0.2).delivered if end == (A, HOST_PORT)]
    return sum(arrived.count(frame) != 1 for frame in frames)


def kinds(simulation):
    return {kind for kind, _, _ in simulation.problems()}


def test_an_overloaded_instance_hands_a_switch_over_and_gets_it_back():
    settings = replace(NEAREST, setup="ingress")  # So a flow's only packet-in is at its source.
    simulation = Simulation(LINE, "ae", settings=settings, max_packet_ins_per_s=30).settle().run(5)
    assert simulation.masters()["d"] == ["a"]
    assert new_flows(simulation, (B, C, D), 20) == 0
    assert [simulation.masters()[name] for name in "bcd"] == [["a"], ["a"], ["e"]]
    version = simulation.plan.version
    assert new_flows(simulation, (B, C, D), 20) == 0
    assert simulation.plan.version == version and "over_capacity" not in kinds(simulation)
    assert simulation.run(20).masters()["d"] == ["a"]


def test_an_overload_that_no_instance_has_room_for_is_a_problem():
    simulation = Simulation(LINE, "a", settings=NEAREST, max_packet_ins_per_s=25).settle().run(10)
    assert "over_capacity" not in kinds(simulation)
    new_flows(simulation, (B, C, D), 10)
    assert "over_capacity" in kinds(simulation)
    assert "over_capacity" not in kinds(simulation.run(10))


@pytest.mark.parametrize("seed", range(30))
def test_shedding_overloads_nobody_and_stops_only_when_nothing_more_fits(seed):
    draw, sites = random.Random(seed), "wxyz"
    masters = {site: site for site in sites} | {f"s{n}": draw.choice("wwwxxyz") for n in range(20)}
    rates, movable = {name: draw.uniform(0, 30) for name in masters}, masters.keys() - set(sites)
    moves = shed(masters, rates, 100, movable, lambda *ends: random.Random(str(ends)).random())
    before, after = loads(masters, rates), loads(masters | moves, rates)
    assert moves.keys() <= movable
    assert all(after[site] <= max(100, before[site]) for site in sites)
    stuck = [name for name in movable - moves.keys() if after[masters[name]] > 100]
    assert all(after[site] + rates[name] > 90 for name in stuck for site in sites)


def test_a_fixed_path_is_used_except_while_it_is_broken_or_the_switch_is_pinned():
    switches = {dpid: SwitchConfig(name) for dpid, name in enumerate(RING.names, 1)}
    switches[B] = replace(switches[B], control_path=(B, A, E, D))
    simulation = Simulation(RING, "ad", settings=NEAREST, switches=switches).settle()

    def path_after(seconds):
        return simulation.run(seconds).plan.switches[B].control_path

    assert path_after(5) == (B, A, E, D) and simulation.masters()["b"] == ["d"] and not simulation.problems()
    wires = dict(simulation.wires)
    simulation.cut("a", "e")
    assert path_after(10) == (B, A) and simulation.problems() == {("fixed_path_unusable", B, None)}
    for end in wires.keys() - simulation.wires.keys():
        simulation.set_port(end, True)
    simulation.wires, simulation.down_ports = wires, set()
    assert path_after(15) == (B, A, E, D)
    simulation.directives = Directives(pins={B: "a"})
    assert path_after(10) == (B, A) and not simulation.problems()
