"""Instances, links and the store fail, on simulated switches. tests/live has the same on real ones."""

import pytest

from ryu_apps.cluster.heartbeat import DETECT_MULTIPLIER, Heartbeats, Liveness
from ryu_apps.inband.beacons import PERIODIC_PORTS, PORT_MASK, URGENT_PORTS
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow import messages
from ryu_apps.openflow.generation_id import Generations, is_newer
from ryu_apps.openflow.messages import Cookie, PortDesc
from ryu_apps.records import HeartbeatAddress
from tests.helpers.networks import NEAREST, RING, TRIANGLE, A, B, C, D, E
from tests.helpers.simulated_cluster import arrivals, kill, masters_of, port_of
from tests.helpers.simulation import Simulation, mac, udp_frame


@pytest.fixture
def ring():
    return Simulation(RING, "acd", settings=NEAREST).settle()


def flow_rules(simulation):
    return {
        (dpid, rule)
        for dpid, rules in simulation.rules.items()
        for rule in rules.values()
        if rule.cookie & messages.KIND_MASK == Cookie.FLOW
    }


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


@pytest.mark.parametrize("has_store", [True, False])
def test_a_cut_removes_just_the_rules_whose_routes_change(ring, has_store):
    assert arrivals(ring, D, E) == [(E, HOST_PORT)]
    untouched = flow_rules(ring)
    assert arrivals(ring, A, C) == [(C, HOST_PORT)]
    ring.has_store = has_store
    ring.cut("b", "c")
    assert untouched <= flow_rules(ring.run(0.05))
    assert arrivals(ring, A, C) == [(C, HOST_PORT)]


def test_flows_return_to_a_repaired_link(ring):
    wires, frame = dict(ring.wires), udp_frame(mac(B), mac(C))
    ring.cut("b", "c")
    ring.run(5).send(frame, (B, HOST_PORT))
    for dpid, port in wires.keys() - ring.wires.keys():
        for site in ring.instances:
            ring.tell(site, "on_port_status", dpid, PortDesc(port, True))
    ring.wires = wires
    ring.run(5).send(frame, (B, HOST_PORT))
    assert ring.send(frame, (B, HOST_PORT)) == [((C, HOST_PORT), pytest.approx(3))]


def test_a_cut_that_comes_while_a_switch_has_no_master_is_still_routed_around(ring):
    assert arrivals(ring, A, C) == [(C, HOST_PORT)]
    ring.has_store = False
    ring.crash("a")
    ring.cut("b", "c")
    ring.run(0.2).miss_heartbeats("a")
    assert arrivals(ring.run(0.2), A, C) == [(C, HOST_PORT)]


def test_silent_loss_is_found_soon_after_the_next_probe(ring):
    assert arrivals(ring, B, C) == [(C, HOST_PORT)]
    ring.cut("b", "c", silently=True)
    assert len(ring.run(5).plan.links) == 4
    assert arrivals(ring, B, C) == [(C, HOST_PORT)]


def test_a_switch_goes_to_an_instance_on_its_own_side_of_a_split():
    simulation = Simulation(RING, "ad", settings=NEAREST, control="in-band").settle()
    simulation.unreachable = {("d", A), ("d", E), ("a", B), ("a", C), ("a", D)}
    simulation.cut("a", "b"), simulation.cut("d", "e")
    assert masters_of(simulation.run(8).plan) == {A: "a", E: "a", B: "d", C: "d", D: "d"}
    assert (arrivals(simulation, B, D), arrivals(simulation, E, A)) == ([(D, HOST_PORT)], [(A, HOST_PORT)])


def test_installed_flows_outlast_a_switchs_loss_of_every_controller(ring):
    assert arrivals(ring, C, B) == [(B, HOST_PORT)]
    ring.unreachable = {(site, B) for site in ring.instances}
    assert B not in ring.run(30).plan.switches
    assert arrivals(ring, C, B) == [(B, HOST_PORT)]


def test_beacons_are_sent_only_when_a_switch_stops_answering_and_until_the_links_are_back():
    simulation = Simulation(RING, "a", control="in-band").settle()
    simulation.cut("d", "e")
    assert simulation.run(30).beacons == []
    simulation.unreachable.add(("a", C))
    simulation.run(4).unreachable.clear()
    simulation.tell("a", "on_echo_reply", C, b"")
    kinds = [beacon.port & PORT_MASK for _, _, beacon in simulation.run(60).beacons]
    assert (
        kinds[0] == URGENT_PORTS
        and kinds[-1] == PERIODIC_PORTS
        and simulation.beacons[-1][0] > simulation.now_s - 6
    )
    assert len({beacon.port for _, _, beacon in simulation.beacons}) == len(kinds)


def path_rules(simulation, dpid):
    return [rule for rule in simulation.rules[dpid].values() if rule.cookie == Cookie.CONTROL_PATH]


def test_a_switch_without_groups_gets_plain_rules_and_is_named(caplog):
    simulation = Simulation(TRIANGLE, "c", control="in-band")
    simulation.groups[A] = []
    simulation.settle()
    assert [type(rule.actions[0]) for dpid in (A, B) for rule in path_rules(simulation, dpid)] == [
        int,
        messages.GroupAction,
    ]
    assert caplog.text.count("Switch a has no failover groups") == 1


def test_no_control_path_uses_a_link_until_the_bootstrap_knows_it(caplog):
    simulation = Simulation(TRIANGLE, "c", control="in-band")
    port = simulation.layout.control.wiring["a", "c"]
    simulation.groups[A].remove(messages.failover_group(port))
    assert path_rules(simulation.settle(), A) == []
    assert f"Switch a was bootstrapped without its link on port {port}" in caplog.text
    simulation.groups[A].append(messages.failover_group(port))
    assert list(map(port_of, path_rules(simulation.run(6), A))) == [port]


def test_a_parallel_link_takes_over_from_the_other():
    simulation = Simulation(RING, "a")
    simulation.wires |= {(A, 9): ((B, 9), 0.003), (B, 9): ((A, 9), 0.003)}
    for dpid in (A, B):
        simulation.connect("a", dpid)
    frame = udp_frame(mac(A), mac(B))
    times_ms = []
    for _ in range(2):
        simulation.settle().send(frame, (A, HOST_PORT))
        times_ms += [time_ms for _, time_ms in simulation.send(frame, (A, HOST_PORT))]
        if len(times_ms) == 1:
            simulation.cut("a", "b")
    assert times_ms == pytest.approx([2, 3])
