"""Controller capacity and fixed control paths in a running cluster."""

import random
from collections import Counter
from dataclasses import replace
from itertools import groupby

import pytest
from pytest import approx

from ryu_apps.config.schema import SwitchConfig
from ryu_apps.planning.load_model import LoadModel
from ryu_apps.records import Directives
from tests.engine import reference
from tests.helpers.networks import NEAREST, RING, A, B, C, D, E, network_of
from tests.helpers.new_flows import LINE, kinds, new_flows
from tests.helpers.simulated_cluster import kill
from tests.helpers.simulation import Simulation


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


@pytest.mark.parametrize(("slowed", "is_loaded"), [({}, True), ({"serve_packet_ins_per_s": 1}, False)])
def test_probes_count_as_load_unless_they_bypass_a_slowed_instances_queue(slowed, is_loaded):
    simulation = Simulation(LINE, "a", settings=NEAREST, max_packet_ins_per_s=1, **slowed).settle().run(10)
    assert ("over_capacity" in kinds(simulation)) == is_loaded


@pytest.mark.parametrize("seed", range(10))
def test_the_fitted_model_gives_the_measured_loads_and_predicts_those_after_a_move(seed):
    network = reference.random_network(3 * seed)  # These have demands.
    draw = random.Random(seed)
    sites = draw.sample(network.names, 2)
    old, new = ({name: name if name in sites else draw.choice(sites) for name in network.names} for _ in "12")
    measured = Counter()
    for flow, weight in network.demands.items():
        for _, (first, *_) in groupby(network.route(*flow), old.get):
            measured[first] += 100 * weight / sum(network.demands.values())
    model = LoadModel(network, NEAREST, 500, measured, old, backups_must_fit=False)
    for masters in old, new:
        busiest = max(reference.packet_in_shares(network, masters).values())
        assert model.load(masters, {}).utilization == approx(100 * busiest / 500)


def test_a_failed_instances_switches_go_to_backups_that_have_room():
    line = network_of(("a", "b", 1), ("b", "c", 1), ("c", "d", 3), ("d", "e", 5))
    settings = replace(NEAREST, setup="ingress")
    simulation = Simulation(line, "ade", settings=settings, max_packet_ins_per_s=31).settle().run(5)
    assert [simulation.plan.switches[dpid].backups[0] for dpid in (B, C)] == ["d", "d"]
    new_flows(simulation, (B, C, D), 15)
    assert [simulation.masters()[name] for name in "bc"] == [["a"], ["a"]]
    kill(simulation, "a")
    assert sorted(simulation.run(0.3).masters()[name] for name in "bc") == [["d"], ["e"]]


def test_backups_that_must_fit_and_cannot_are_a_problem():
    keys = {
        "settings": replace(NEAREST, setup="ingress"),
        "max_packet_ins_per_s": 32,
        "backups_must_fit": True,
    }
    simulation = Simulation(LINE, "ae", **keys).settle().run(10)
    assert not kinds(simulation)
    new_flows(simulation, (B, C, D), 15)
    assert kinds(simulation) == {"backups_over_capacity"}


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
