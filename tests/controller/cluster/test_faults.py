"""Instances, links and the store fail, on simulated switches. tests/live has the same on real ones."""

import pytest

from ryu_apps.cluster.heartbeat import DETECT_MULTIPLIER, Heartbeats, Liveness
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow.generation_id import Generations, is_newer
from ryu_apps.records import HeartbeatAddress
from tests.helpers.networks import NEAREST, RING, A, B, C, D, E
from tests.helpers.simulated_cluster import arrivals, flow_rules, kill, masters_of
from tests.helpers.simulation import Simulation


@pytest.fixture
def ring():
    return Simulation(RING, "acd", settings=NEAREST).settle()


def test_no_two_instances_or_clusters_pick_one_id():
    ours, theirs = Generations("our key"), Generations("their key")
    ids = {name: ours.after([2**64 - 2], name) for name in map(str, range(300))}
    assert len(set(ids.values())) == 300
    for name, generation in ids.items():
        assert is_newer(generation, 2**64 - 2) and ours.owner(generation, ids) == name
        assert (
            ours.is_ours(generation) and not ours.is_ours(generation + 1) and not theirs.is_ours(generation)
        )


def pair(other_key="key"):
    one, other = Heartbeats("key", 1), Heartbeats(other_key, 2)
    one.set_peers({"other": HeartbeatAddress("", 0, 2)})
    other.set_peers({"one": HeartbeatAddress("", 0, 1)})
    return one, other


def test_a_peer_has_failed_after_six_missed_heartbeats_and_a_replay_does_not_revive_it():
    one, other = pair()
    ((beat, _),) = other.next_round()
    states = []
    for _ in range(DETECT_MULTIPLIER + 1):
        one.on_heartbeat(beat)
        one.next_round()
        states.append(bool(one.liveness().failed))
    assert states == [False] * DETECT_MULTIPLIER + [True]
    one.on_heartbeat(other.next_round()[0][0])
    assert one.liveness() == Liveness(alive=frozenset({"other"}))


def test_no_altered_foreign_or_reflected_heartbeat_counts():
    (one, other), (_, foreign), restarted = pair(), pair("a guess"), Heartbeats("key", 3)
    restarted.set_peers({"other": HeartbeatAddress("", 0, 2)})
    beat = other.next_round()[0][0]
    flipped = [beat[:at] + bytes([beat[at] ^ 1]) + beat[at + 1 :] for at in range(len(beat))]
    for data in (*flipped, b"", beat[:-1], beat + b"x", foreign.next_round()[0][0], one.next_round()[0][0]):
        one.on_heartbeat(data)
    restarted.on_heartbeat(beat)
    assert one.liveness() == restarted.liveness() == Liveness()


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
