"""Instances, links and the store fail, on simulated switches. tests/live has the same on real ones."""

import pytest

from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.config.keys import ClusterKeys
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow.generation_id import Generations, is_newer
from ryu_apps.openflow.messages import Role, RoleRequest
from tests.helpers.networks import NEAREST, RING, A, B, C, D, E
from tests.helpers.simulated_cluster import arrivals, flow_rules, kill, masters_of
from tests.helpers.simulation import Simulation


@pytest.fixture
def ring():
    return Simulation(RING, "acd", settings=NEAREST).settle()


def test_no_two_instances_or_clusters_pick_one_id():
    ours, theirs = Generations(ClusterKeys("our key")), Generations(ClusterKeys("their key"))
    ids = {name: ours.after([2**64 - 2], name) for name in map(str, range(300))}
    assert len(set(ids.values())) == 300
    for name, generation in ids.items():
        assert is_newer(generation, 2**64 - 2) and ours.owner(generation, ids) == name
        assert (
            ours.is_ours(generation) and not ours.is_ours(generation + 1) and not theirs.is_ours(generation)
        )


@pytest.mark.parametrize("has_store", [True, False])
@pytest.mark.parametrize("dead", "acd")
def test_planned_backups_take_over_in_one_round_trip(ring, dead, has_store):
    expected = {
        one.switch_name: [one.backups[0] if one.master == dead else one.master]
        for one in ring.plan.switches.values()
    }
    arrivals(ring, B, E)
    rules, ring.has_store = flow_rules(ring), has_store
    kill(ring, dead)
    assert ring.run(0.025).masters() == expected
    assert rules and flow_rules(ring.run(1)) == rules
    assert arrivals(ring, B, E, 2000) == [(E, HOST_PORT)]


def test_a_second_failure_without_the_store_is_survived_and_then_recorded(ring):
    ring.has_store = False
    for dead in "cd":
        kill(ring, dead)
        ring.run(2)
    assert ring.masters() == {name: ["a"] for name in "abcde"}
    generations, ring.has_store = dict(ring.generations), True
    assert (
        {dpid: one.generation for dpid, one in ring.run(10).plan.switches.items()}
        == generations
        == ring.generations
    )


def test_the_next_backup_steps_in_for_one_that_cannot_reach_the_switch(ring):
    first, second = ring.plan.switches[B].backups
    ring.has_store = False
    ring.unreachable.add((first, B))
    kill(ring, "a")
    assert ring.run(1).masters()["b"] == [second]


def test_live_instances_in_a_partition_do_not_contend():
    simulation = Simulation(RING, "ad").settle()
    simulation.has_store = False
    simulation.miss_heartbeats("a"), simulation.miss_heartbeats("d")
    generations = dict(simulation.run(5).generations)
    assert simulation.run(60).generations == generations
    assert arrivals(simulation, B, E) == [(E, HOST_PORT)]


def test_an_instance_with_heartbeats_survives_the_loss_of_its_report_for_a_while(ring):
    plan = ring.plan
    ring.tell("a", "on_liveness", Liveness(alive=frozenset("cd")))
    began_s = ring.now_s
    while ring.plan == plan and ring.now_s < began_s + 20:
        ring.reports.pop("d", None)
        ring.instances["d"]._reporter._next_report_s = float("inf")
        ring.run(0.1)
    assert ring.now_s > began_s + 5 and "d" not in masters_of(ring.plan).values()


def test_a_switch_goes_to_an_instance_on_its_own_side_of_a_split():
    simulation = Simulation(RING, "ad", settings=NEAREST, control="in-band").settle()
    simulation.unreachable = {("d", A), ("d", E), ("a", B), ("a", C), ("a", D)}
    simulation.cut("a", "b"), simulation.cut("d", "e")
    assert masters_of(simulation.run(8).plan) == {A: "a", E: "a", B: "d", C: "d", D: "d"}
    assert (arrivals(simulation, B, D), arrivals(simulation, E, A)) == ([(D, HOST_PORT)], [(A, HOST_PORT)])


@pytest.mark.parametrize("is_back_first", [True, False])
def test_an_instance_that_hears_nobody_claims_a_switch_only_once_it_has_answered(ring, is_back_first):
    instance, everyone = ring.instances["a"], frozenset("cd")
    effects = instance.on_liveness(ring.now_s, Liveness(failed=everyone, is_isolated=True))
    requests = [(send.dpid, one) for send in effects for one in send.messages if isinstance(one, RoleRequest)]
    assert {one.role for _, one in requests} == {Role.NOCHANGE}
    if is_back_first:
        instance.on_liveness(ring.now_s, Liveness(alive=everyone))
    dpid = requests[0][0]
    effects = instance.on_role_reply(ring.now_s, dpid, Role.SLAVE, instance.plan.switches[dpid].generation)
    assert [one.role for send in effects for one in send.messages] == ([] if is_back_first else [Role.MASTER])
