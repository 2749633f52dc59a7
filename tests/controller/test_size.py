"""A change costs what it changes. These tests count messages and steps; benchmarks/size.py has the times."""

import random
from itertools import permutations

import pytest

from placement.routes import Routes
from ryu_apps.clock import TICK_S, TOO_SLOW
from ryu_apps.cluster.routes import Topology
from ryu_apps.forwarding import forwarder, installed_flows
from ryu_apps.forwarding.claims import Claims
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow.messages import KIND_MASK, Cookie, FlowDelete, SetEthDst, SetEthSrc
from ryu_apps.records import Assignment, ClusterPlan, Directives, PlannedLink
from ryu_apps.switch.tasks import Tasks
from tests.helpers.networks import NEAREST, RING, A, B, C, D, E
from tests.helpers.simulated_cluster import arrivals, flow_rules, kill
from tests.helpers.simulation import SPARE_PORT, Simulation, mac, udp_frame


def flow_deletions(simulation, since_s=0):
    return [
        dpid
        for at_s, _, dpid, one in simulation.received
        if at_s >= since_s and isinstance(one, FlowDelete) and one.cookie & KIND_MASK == Cookie.FLOW
        if one.cookie not in (Cookie.LABELLED_FLOW, Cookie.MULTICAST_FLOW)
    ]


@pytest.mark.parametrize("seed", range(10))
def test_the_controllers_routes_are_the_engines_even_where_they_tie(seed):
    draw = random.Random(seed)
    names = dict(enumerate(draw.sample("abcdefghijkl", 12)))
    pairs = {tuple(sorted(draw.sample(range(12), 2))) for _ in range(18)}
    links = tuple(PlannedLink((a, b), (b, a), draw.randint(0, 3) / 10, 1, 0) for a, b in sorted(pairs))
    topology = Topology(ClusterPlan(switches={n: Assignment(names[n], "", 0) for n in names}, links=links))
    routes = Routes((names[one.a[0]], names[one.b[0]], one.delay_ms) for one in links)
    for a, b in permutations(names, 2):
        assert tuple(names[node] for node in topology.route(a, b)) == routes.between(names[a], names[b])


@pytest.mark.parametrize("is_taken_over", [False, True])
def test_only_switches_with_a_stale_rule_get_a_deletion(is_taken_over):
    ring = Simulation(RING, "ad", settings=NEAREST).settle()
    assert arrivals(ring, A, C) and arrivals(ring, D, E)
    if is_taken_over:
        kill(ring, "a")
    assert flow_deletions(ring.run(3)) == []
    ring.cut("b", "c")
    assert sorted(flow_deletions(ring.run(3))) == [A, B]
    assert arrivals(ring, A, C) == [(C, HOST_PORT)]


def test_in_a_large_network_a_new_master_lists_a_switchs_rules_before_it_deletes_any(monkeypatch):
    monkeypatch.setattr(installed_flows, "_MAX_SWITCHES_FOR_BLIND_DELETION", 0)
    ring = Simulation(RING, "ad", settings=NEAREST).settle()
    arrivals(ring, A, C)
    ring.has_store = False
    ring.crash("a")
    ring.cut("b", "c")
    ring.run(0.2).miss_heartbeats("a")
    assert sorted(flow_deletions(ring.run(0.2))) == [A, B]
    assert arrivals(ring, A, C) == [(C, HOST_PORT)]


def test_a_host_that_moves_costs_a_deletion_only_where_rules_lead_to_its_switch():
    ring = Simulation(RING, "a", settings=NEAREST).settle()
    arrivals(ring, B, C)
    since_s = ring.now_s
    ring.send(udp_frame(mac(C), mac(C)), (E, SPARE_PORT))
    assert sorted(flow_deletions(ring, since_s)) == [B, C] and not flow_rules(ring)


def test_hosts_that_are_merged_over_several_ticks_all_become_known(monkeypatch):
    monkeypatch.setattr(forwarder, "_SWITCHES_PER_MERGE", 1)
    ring = Simulation(RING, "ad", settings=NEAREST).settle()
    hosts = {mac(dpid).hex(":"): (dpid, HOST_PORT) for dpid in ring.dpids}
    assert [dict(one._forwarder._hosts.located()) for one in ring.instances.values()] == [hosts] * 2


def test_a_switchs_claims_replace_only_its_own():
    claims = Claims()
    assert claims.replace(1, {("x", 1), ("y", 1)}) == {"x", "y"}
    assert claims.replace(2, {("x", 2)}) == {"x"} == claims.contested
    assert claims.replace(1, {("y", 1)}) == {"x"} and not claims.contested
    assert (claims.to("x"), claims.to("y"), claims.to("z")) == ((2,), (1,), ())


def test_a_long_queue_of_tasks_holds_up_no_other():
    tasks, order = Tasks(), []

    def reroute(_, dpid):
        return [f"reroute {dpid}"]

    for dpid in (1, 2, 3, 2):
        tasks.add(reroute, dpid)
    tasks.add(reroute, 9, is_urgent=True)
    tasks.add(lambda _, dpid: [f"probe {dpid}"], 1)
    while tasks.queues:
        order += tasks.run_next(0)
    assert order == ["reroute 1", "reroute 9", "probe 1", "reroute 2", "reroute 3"]


def test_an_instance_that_is_too_slow_says_so_and_keeps_its_links():
    ring = Simulation(RING, "a", settings=NEAREST).settle()
    tell, plan, ticks = ring.tell, ring.plan, []

    def tell_slowly(site, method, *arguments):
        ticks.extend([method] * (method == "on_tick"))
        if method != "on_tick" or len(ticks) % round(4 / TICK_S) == 0:
            tell(site, method, *arguments)

    ring.tell = tell_slowly
    assert ring.run(60.05).plan == plan
    ring.tell = tell
    assert ring.run(0.5).problems() == {(TOO_SLOW, None, None)}
    assert ring.run(15).problems() == set() and ring.plan == plan


def test_one_pause_is_not_slowness():
    ring = Simulation(RING, "a", settings=NEAREST).settle()
    instance = ring.instances.pop("a")
    ring.run(20).instances["a"] = instance
    assert ring.run(0.5).problems() == set()


def test_a_link_that_only_bddp_times_outlasts_a_handover():
    ring = Simulation(RING, "ad", settings=NEAREST)
    ring.refused_actions[D] = SetEthSrc, SetEthDst
    master = ring.settle().run(10).plan.switches[C].master
    ring.directives = Directives({C: "a" if master == "d" else "d"})
    assert {len(ring.run(0.1).plan.links) for _ in range(120)} == {5}
    assert ring.plan.switches[C].master != master


def test_instances_agree_on_the_topologys_number_even_without_a_plan_for_it():
    ring = Simulation(RING, "ad", settings=NEAREST).settle()
    (before,) = {one.topology_number() for one in ring.instances.values()}
    ring.has_store = False
    ring.cut("b", "c")
    (after,) = {one.topology_number() for one in ring.run(0.5).instances.values()}
    ring.has_store = True
    assert after != before and ring.run(8).instances["a"].topology_number() == after


def test_slow_steps_get_no_more_time_than_quick_ones():
    tasks, order = Tasks(), []

    def build_tree(_, dpid):
        tasks.add(build_tree, dpid)
        return [8]

    def probe(*_):
        return [1]

    tasks.add(build_tree, 0)
    for dpid in range(16):
        tasks.add(probe, dpid)
    for _ in range(18):
        order += tasks.run_next(0)
        tasks.charge(order[-1])
    assert order == [8, *[1] * 8] * 2
