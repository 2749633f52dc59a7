"""Switches whose tables others change, that reject our messages, or that lack what is optional."""

import pytest
from msgspec.structs import replace

from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow import errors, messages
from ryu_apps.openflow.messages import Cookie, FlowAdd, Priority
from tests.helpers.networks import NEAREST, RING, TRIANGLE, A, B, C, D
from tests.helpers.simulated_cluster import arrivals, kill
from tests.helpers.simulated_switches import error_for
from tests.helpers.simulation import Simulation


@pytest.fixture
def ring():
    return Simulation(RING, "ad", settings=NEAREST).settle()


@pytest.mark.parametrize(("tells", "within_s"), [(True, 0.3), (False, 3.3)], ids=["deleted", "flushed"])
def test_lost_rules_are_restored(ring, tells, within_s):
    before = dict(ring.rules[B])
    ring.delete_rules(B, tells=tells)
    assert ring.run(within_s).rules[B] == before and ("rules_restored", B, None) in ring.problems()
    assert arrivals(ring.run(3), A, C) == [(C, HOST_PORT)] and ring.run(61).problems() == set()


def test_a_rule_whose_action_was_changed_is_restored(ring):
    key = Priority.TABLE_MISS, ()
    miss, ring.rules[B][key] = ring.rules[B][key], replace(ring.rules[B][key], actions=())
    assert ring.run(3.3).rules[B][key] == miss


def test_deleted_control_path_rules_return_and_rejected_ones_are_not_in_force():
    simulation = Simulation(TRIANGLE, "c", control="in-band").settle()
    before = dict(simulation.rules[A])
    simulation.delete_rules(A, lambda rule: rule.cookie == Cookie.CONTROL_PATH)
    assert simulation.rules[A] != before and simulation.run(0.5).rules[A] == before
    assert simulation.reports["c"].switches[A].control_rules

    simulation.refused_actions[A] = (messages.GroupAction,)
    simulation.delete_rules(A, lambda rule: rule.cookie == Cookie.CONTROL_PATH)
    simulation.run(0.5)
    for _ in range(100):
        assert simulation.run(0.1).reports["c"].switches[A].control_rules == ()
    assert simulation.problems() == {("rule_rejected", A, None)}
    simulation.refused_actions[A] = ()
    assert simulation.run(2).rules[A] == before


def test_a_full_table_gets_a_back_off_and_its_flows_still_arrive(ring, caplog):
    ring.table_sizes[B] = len(ring.rules[B])
    assert all(arrivals(ring, A, C, port) == [(C, HOST_PORT)] for port in range(40))
    assert ring.instances["a"].switch_errors.counts.total() <= 7
    assert ring.problems() == {("table_full", B, None)} and caplog.text.count("has a full flow table") == 1
    del ring.table_sizes[B]
    arrivals(ring.run(17), A, C, 50)
    assert len(ring.rules[B]) == 6


def test_flows_make_room_for_the_base_rules_and_a_switch_with_no_room_is_not_ready(ring):
    for port in range(5):
        arrivals(ring, A, C, port)
    ring.delete_rules(B, lambda rule: rule.cookie == Cookie.BASE)
    ring.table_sizes[B] = 5
    assert {rule.cookie for rule in ring.run(4).rules[B].values()} == {Cookie.BASE}
    assert ring.instances["a"].waiting_for() == ()
    ring.table_sizes[B] = 0
    ring.delete_rules(B)
    assert ring.run(10).instances["a"].waiting_for() == (B,)


def test_another_apps_errors_are_not_ours(ring):
    theirs = FlowAdd(7, Priority.FLOW, (), (), xid=12)
    ring.tell("a", "on_error", B, error_for(theirs, errors.TABLE_FULL))
    assert ring.problems() == set()


def test_a_switch_without_roles_is_served_by_one_instance_and_fails_over():
    simulation = Simulation(RING, "ad", settings=NEAREST)
    simulation.without_roles.add(B)
    assert arrivals(simulation.settle(), B, D) == [(D, HOST_PORT)] and len(simulation.plan.links) == 5
    assert simulation.problems() == {("no_roles", B, None)}
    kill(simulation, "a")
    assert arrivals(simulation.run(8), B, D, 2000) == [(D, HOST_PORT)]


def test_switches_that_no_site_reaches_and_links_that_lose_probes_are_named():
    simulation = Simulation(RING, "a").settle()
    ends = [(B, simulation.layout.control.wiring["b", "c"]), (C, simulation.layout.control.wiring["c", "b"])]
    simulation.cut("b", "c", silently=True), simulation.cut("d", "e")
    lost = {("link_lost", *end) for end in ends}
    assert simulation.run(20).problems() == {("unplanned", C, None), ("unplanned", D, None), *lost}
    assert arrivals(simulation, C, D) == [(D, HOST_PORT)]


def test_a_control_path_rule_waits_until_the_next_switch_has_installed_its_own():
    simulation = Simulation(RING, "a", settings=NEAREST, control="in-band")
    simulation.install_s[B] = 0.3
    first_s = {}
    for at_s, _, dpid, one in simulation.settle().received:
        if isinstance(one, FlowAdd) and ("ipv4_src", bytes([172, 16, 0, C])) in one.match:
            first_s.setdefault(dpid, at_s)
    assert simulation.plan.switches[C].control_path == (C, B, A) and first_s[B] < first_s[C]
