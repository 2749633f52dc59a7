import random
from dataclasses import replace
from itertools import combinations, count, permutations

import networkx as nx
import pytest
from pytest import approx

from ryu_apps.cluster.routes import Topology
from ryu_apps.forwarding.labels import routes
from ryu_apps.forwarding.labels.address import PREFIX, host_id, label_of
from ryu_apps.forwarding.labels.rules import RETIRED_COOKIE, Backups, group_of
from ryu_apps.forwarding.labels.trees import Branch, growing_tree
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow import messages
from ryu_apps.openflow.messages import KIND_MASK, Cookie
from ryu_apps.records import Assignment, ClusterPlan, Directives, PlannedLink
from tests.helpers.networks import NEAREST, RING, A, B, C, D, E
from tests.helpers.simulated_cluster import arrivals, flow_rules, kill, unreachable_pairs
from tests.helpers.simulation import SPARE_PORT, Simulation, mac, udp_frame

INGRESS = replace(NEAREST, setup="ingress")
HOSTS = {dpid: (dpid, HOST_PORT) for dpid in (A, B, C, D, E)}


def new_ring(sites="ad"):
    return Simulation(RING, sites, settings=INGRESS)


@pytest.fixture
def ring():
    return new_ring().settle()


def setups(simulation):
    return sum(one._forwarder.setup.count for one in simulation.instances.values())


def label_rules(simulation, dpid):
    rules = simulation.rules[dpid].values()
    return {one for one in rules if one.cookie & KIND_MASK == Cookie.LABEL and not one.idle_timeout_s}


def stream(simulation, source, destination, duration_s):
    """Return the delay of each packet of one flow, or None where it didn't arrive exactly once."""
    frame = udp_frame(mac(source), mac(destination))
    sent = [simulation.send(frame, HOSTS[source], 0.05) for _ in range(round(duration_s / 0.05))]
    return [round(one[0][1], 3) if [end for end, _ in one] == [HOSTS[destination]] else None for one in sent]


def test_a_flow_costs_one_packet_in_one_rule_and_its_first_switchs_round_trip(ring):
    routes = ring.layout.control.routes
    for source, destination in permutations(HOSTS, 2):
        before = setups(ring), flow_rules(ring)
        arrived = ring.send(udp_frame(mac(source), mac(destination)), HOSTS[source], 0.1)
        route_ms = routes.delay_ms(routes.between(*map(ring.layout.name, (source, destination))))
        round_trip_ms = 2000 * ring.latency_s[ring.plan.switches[source].master, source]
        assert arrived == [(HOSTS[destination], approx(round_trip_ms + route_ms))]
        assert (setups(ring), [dpid for dpid, _ in flow_rules(ring) - before[1]]) == (before[0] + 1, [source])
    assert ring.problems() == set()


@pytest.mark.parametrize("link", RING.links, ids=lambda link: link.a + link.b)
def test_installed_flows_survive_any_cut_with_no_controller(ring, link):
    assert unreachable_pairs(ring, HOSTS) == []
    ring.crash("a"), ring.crash("d"), ring.cut(link.a, link.b)
    assert unreachable_pairs(ring, HOSTS) == []


def test_a_flow_goes_from_its_backup_to_the_new_route_without_a_packet_in(ring):
    assert stream(ring, A, C, 0.1)[-1] == 5
    before = setups(ring)
    ring.cut("b", "c")
    delays_ms = stream(ring, A, C, 3)
    assert (set(delays_ms), delays_ms[-1], setups(ring)) == ({19, 15}, 15, before)
    ring.run(35)
    assert len({rule.cookie for rule in label_rules(ring, A) if rule.actions}) == 1
    assert not any(rule.cookie == RETIRED_COOKIE for rule in ring.rules[A].values())
    assert ring.problems() == set()


@pytest.mark.parametrize("link", RING.links, ids=lambda link: link.a + link.b)
def test_a_new_flow_costs_one_packet_in_while_the_routes_change(ring, link):
    ring.cut(link.a, link.b)
    ring.run(0.02)
    for port, (source, destination) in enumerate(permutations(HOSTS, 2)):
        before = setups(ring)
        arrived = ring.send(udp_frame(mac(source), mac(destination), port), HOSTS[source], 0.06)
        assert ([end for end, _ in arrived], setups(ring)) == ([HOSTS[destination]], before + 1)
    labels = {rule.actions[0].mac for _, rule in flow_rules(ring.run(5))}
    assert len({label_of(label).version for label in labels}) == 1


def test_without_the_store_flows_leave_a_silently_cut_link(ring):
    stream(ring, A, C, 0.1)
    ring.has_store = False
    ring.cut("b", "c", silently=True)
    assert stream(ring.run(12), A, C, 0.2)[-1] == 15
    assert "labels_unconfirmed" in {kind for kind, _, _ in ring.run(15).problems()}


def test_handover_and_failover_change_no_flow(ring):
    stream(ring, B, D, 0.1)
    before, ring.directives = setups(ring), Directives({B: "d", C: "d"})
    assert set(stream(ring, B, D, 4)) == {7} and ring.masters()["b"] == ["d"] and setups(ring) == before
    kill(ring, "d")
    assert set(stream(ring, B, D, 4)) == {7} and ring.masters()["b"] == ["a"]
    ring.crash("a"), ring.cut("b", "c")
    assert stream(ring, B, D, 0.05) == [13]


@pytest.mark.parametrize("ends", [(A, C), (C, A)])
def test_a_flow_outlasts_a_restart_whose_switches_connect_slowly(ends):
    ring = new_ring("a").settle()
    stream(ring, *ends, 0.1)
    ring.restart("a", lambda dpid: 1.5 * dpid)
    assert None not in stream(ring, *ends, 8)


@pytest.mark.parametrize("lost", [A, C])
def test_a_flow_outlasts_either_ends_loss_of_every_controller(lost):
    ring = new_ring("d").settle()
    stream(ring, A, C, 0.1)
    ring.unreachable = {("d", lost)}
    assert [stream(ring.run(10), A, C, 0.05) for _ in range(5)] == [[5]] * 5
    assert lost not in ring.plan.switches


def test_a_flow_follows_a_host_that_moves(ring):
    assert arrivals(ring, A, C) == [HOSTS[C]]
    for end in ((C, SPARE_PORT), (E, SPARE_PORT)):
        ring.send(udp_frame(mac(C), mac(C)), end)
        assert arrivals(ring, A, C) == [end]
        assert [rule.cookie for _, rule in flow_rules(ring)] == [Cookie.LABELLED_FLOW]


def test_hosts_whose_ids_collide_are_both_reached(ring):
    draw = random.Random(0)
    candidates = (b"\2" + draw.randbytes(5) for _ in count())
    twin = next(one for one in candidates if host_id(one.hex(":")) == host_id(mac(C).hex(":")))
    assert arrivals(ring, A, C) == [HOSTS[C]]
    ring.send(udp_frame(twin, twin), (C, SPARE_PORT))
    assert [end for end, _ in ring.send(udp_frame(mac(A), twin), HOSTS[A])] == [(C, SPARE_PORT)]
    assert arrivals(ring, A, C) == [HOSTS[C]]


def test_a_host_cannot_send_a_labelled_frame(ring):
    arrivals(ring, A, C)
    ((_, rule),) = flow_rules(ring)
    label, ring.delivered = rule.actions[0].mac, []
    ring.inject(HOSTS[B], udp_frame(mac(B), label))
    assert label[0] == PREFIX and not [one for one in ring.run(0.2).delivered if one[2][6:12] == mac(B)]


@pytest.mark.parametrize("tells", [True, False])
def test_lost_rules_return_and_no_packet_is_lost_meanwhile(ring, tells):
    stream(ring, A, C, 0.1)
    before = label_rules(ring, B)
    ring.delete_rules(B, before.__contains__, tells)
    ring.failover_groups[B].clear()
    assert None not in stream(ring, A, C, 1.5) and label_rules(ring, B) == before
    assert ("rules_restored", B, None) in ring.problems()


@pytest.mark.parametrize(
    ("lack", "kind", "rule_count"),
    [
        (lambda ring: ring.without_groups.add(B), "no_backups", 1),
        (lambda ring: ring.refused_actions.update({B: messages.LoadBits}), "no_backups", 1),
        (
            lambda ring: ring.refused_actions.update({B: (messages.SetEthDst, messages.SetEthSrc)}),
            "no_labels",
            3,
        ),
        (lambda ring: ring.table_sizes.update({B: 10}), "no_labels", 3),
    ],
    ids=["groups", "load action", "set-field", "room"],
)
def test_a_switch_that_lacks_something_is_named_and_still_forwards(lack, kind, rule_count):
    ring = new_ring()
    lack(ring)
    assert arrivals(ring.run(5).settle(), A, C) == [HOSTS[C]] and len(flow_rules(ring)) == rule_count
    assert (kind, B, None) in ring.problems() and unreachable_pairs(ring, HOSTS) == []


def test_flows_cross_a_lan_per_domain_and_no_label_enters_it(ring):
    bridge = ring.add_bridge([(A, 20), (D, 20)])
    ring.run(12).send(udp_frame(mac(50), b"\xff" * 6), (bridge, bridge.HOST), 3)
    ring.delivered = []
    assert unreachable_pairs(ring, HOSTS | {50: (bridge, bridge.HOST)}) == []
    assert ring.send(udp_frame(mac(A), mac(D)), HOSTS[A]) == [(HOSTS[D], approx(2))]
    assert not any(frame[0] == PREFIX for _, _, frame in ring.delivered)
    assert ("no_labels", A, 20) in ring.problems()


def test_a_return_to_per_domain_setup_removes_the_labels():
    ring = new_ring("a").settle()
    arrivals(ring, A, C)
    ring.configs["a"] = replace(ring.configs["a"], settings=NEAREST)
    ring.restart("a")
    assert arrivals(ring.settle(), A, C) == [HOSTS[C]] and not any(label_rules(ring, one) for one in HOSTS)


def topology_of(links):
    ends = {end[0] for link in links for end in (link.a, link.b)}
    return Topology(ClusterPlan(switches={one: Assignment(str(one), "", 0) for one in ends}, links=links))


def random_links(seed):
    """Some are parallel, some have no delay, and many routes tie."""
    draw, ports = random.Random(seed), count(1)
    pairs = [(draw.randrange(node), node) for node in range(1, 9)]
    pairs += [sorted(draw.sample(range(9), 2)) for _ in range(draw.randint(1, 6))]
    return tuple(PlannedLink((a, next(ports)), (b, next(ports)), draw.randint(0, 4), 1, 0) for a, b in pairs)


def follow(tree, node, links, failed):
    """Forward a frame as the rules do. Return its last switch, and its delay."""
    wires = {near: (far, link) for link in links for near, far in ((link.a, link.b), (link.b, link.a))}
    in_port, mark, delay_ms = None, 0, 0
    for _ in range(3 * len(tree) + 1):
        if node not in tree:
            return node, delay_ms
        branch = tree[node]
        port = branch.detours.get(mark, branch.port) if in_port == branch.port else branch.port
        if wires[node, port][1] in failed and not mark and branch.backup:
            port, mark = branch.backup
        if (link := wires[node, port][1]) in failed:
            return node, delay_ms
        (node, in_port), delay_ms = wires[node, port][0], delay_ms + link.delay_ms
    raise AssertionError("a loop")


@pytest.mark.parametrize("seed", range(20))
def test_each_link_has_its_shortest_detour_and_no_two_cuts_make_a_loop(seed):
    links, root = random_links(seed), seed % 9
    *_, tree = growing_tree(root, topology_of(links))
    for node, branch in tree.items():
        (cut,) = (link for link in links if (node, branch.port) in (link.a, link.b))
        rest = nx.MultiGraph([(one.a[0], one.b[0], {"weight": one.delay_ms}) for one in links if one != cut])
        rest.add_node(root)
        best_ms = nx.single_source_dijkstra_path_length(rest, root).get(node)
        assert follow(tree, node, links, {cut}) == ((node, 0) if best_ms is None else (root, best_ms))
        for failed in combinations(links, 2):
            follow(tree, node, links, failed)


def built(builder, seed):
    builder.on_topology(topology_of(random_links(seed)))
    while not builder.is_done:
        builder.build_tree()
    return builder.routes


def test_a_version_stands_for_one_set_of_routes(monkeypatch):
    monkeypatch.setattr(routes, "VERSION_BITS", 3)  # So that hashes collide.
    builder = routes.RouteBuilder(topology_of(()))
    versions = [built(builder, seed).version for seed in [*range(8), 3]]
    assert len(set(versions)) == 8 and versions[-1] == versions[3]


def test_routes_have_the_version_that_release_0_2_gives_them():
    assert [built(routes.RouteBuilder(topology_of(())), seed).version for seed in range(4)] == [
        812,
        135,
        773,
        775,
    ]


def test_instances_with_different_histories_agree_on_a_version(monkeypatch):
    monkeypatch.setattr(routes, "VERSION_BITS", 3)
    disagreements = 0
    for seed in range(20):
        builders = [routes.RouteBuilder(topology_of(())) for _ in range(3)]
        used = {built(builder, 100 + 3 * seed + at).version for at, builder in enumerate(builders)}
        disagreements += len({built(builder, seed).version for builder in builders}) > 1
        for builder in builders * 3:
            builder.agree_with([(one.routes.version, one.routes.digest) for one in builders])
        (version,) = {builder.routes.version for builder in builders}
        assert version not in used
    assert disagreements > 3


def test_an_instance_follows_its_peer_past_a_collision():
    def held_after_a_cut(ring):
        ring.cut("b", "c")
        served = (switch for one in ring.run(8).instances.values() for switch in one.switches.served())
        return {switch.label_routes for switch in served}

    ((version, digest),) = held_after_a_cut(new_ring().settle())
    ring = new_ring().settle()
    ring.instances["d"]._forwarder.ingress_setup.routing._builder._digests[version] = digest + 1
    assert held_after_a_cut(ring) == {(version + 1, digest)}
    assert arrivals(ring, A, C) == [HOSTS[C]] and len(flow_rules(ring)) == 1


def test_changing_delays_do_not_keep_routes_from_being_finished():
    links, builder = random_links(0), routes.RouteBuilder(topology_of(()))
    for step in range(9):
        builder.on_topology(topology_of((replace(links[0], delay_ms=step), *links[1:])))
        builder.build_tree()
    assert len(builder.routes.trees) == 9 and not builder.is_done


def test_no_two_groups_share_an_id():
    ports = [*range(1, 65), 4095, 4096, 65279, 2**31]
    branches = [Branch(0, a, (b, mark)) for a, b in permutations(ports, 2) for mark in range(16)]
    ids = {group_of(branch, Backups.ALL).group for branch in branches}
    assert len(ids) == len(branches) and max(ids) < 0xFFFFFF00
