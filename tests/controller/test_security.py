"""Foreign controllers and hostile hosts, on simulated switches."""

import random

import pytest

from ryu_apps.forwarding.rate_limit import BLOCK_S
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow import messages
from ryu_apps.openflow.messages import Role
from ryu_apps.planning.job import build_job
from ryu_apps.planning.solve import solve
from ryu_apps.records import Directives
from ryu_apps.switch import lldp
from ryu_apps.switch.host_table import MAX_HOSTS
from tests.helpers.networks import NEAREST, RING, A, B, C, D, E
from tests.helpers.simulated_cluster import arrivals, kill
from tests.helpers.simulation import BROADCAST, SPARE_PORT, Simulation, mac, udp_frame

WRITES = (messages.FlowAdd, messages.FlowDelete, messages.PacketOut)


@pytest.fixture
def ring():
    return Simulation(RING, "acd", settings=NEAREST).settle()


def take_as_foreign_master(simulation, dpid, step):
    simulation.roles[dpid] = dict.fromkeys(simulation.roles[dpid], Role.SLAVE) | {"foreign": Role.MASTER}
    simulation.generations[dpid] += step
    return simulation.run(5)


@pytest.mark.parametrize("step", [0, 1, 2**50 + 7], ids=["our own id", "the next", "far ahead"])
def test_a_foreign_master_keeps_its_switch_until_it_is_reclaimed(ring, step, caplog):
    since_s = take_as_foreign_master(ring, B, step).now_s
    assert caplog.text.count("foreign controller has become master of switch b") == 1
    ring.directives = Directives(pins={B: "d"})
    ring.connect("c", B)
    ring.run(10)
    ring.roles[B].setdefault("a", Role.SLAVE)
    kill(ring, "a")
    assert ring.run(30).masters()["b"] == ["foreign"]
    assert not [
        one
        for at_s, _, dpid, one in ring.received
        if at_s > since_s and dpid == B and isinstance(one, WRITES)
    ]
    assert arrivals(ring, A, C) == [(C, HOST_PORT)]

    ring.directives = Directives(reclaims={B: ring.plan.switches[B].generation})
    assert ring.run(10).masters()["b"] == ["c"]
    assert take_as_foreign_master(ring, B, step).run(20).masters()["b"] == ["foreign"]


def test_losing_a_sites_own_switch_does_not_make_the_plan_look_broken(ring):
    take_as_foreign_master(ring, A, 1).run(30)
    leader = ring.instances["a"]
    assert solve(build_job(ring.configs["a"], leader._view, ring.plan)).gain == 0


def test_a_switch_that_restarts_is_ours_again(ring):
    take_as_foreign_master(ring, B, 1)
    del ring.generations[B], ring.roles[B]
    for site in ring.instances:
        ring.connect(site, B)
    assert ring.run(10).masters()["b"] == ["a"]


def probes_seen_at(simulation, end):
    return [frame for _, at, frame in simulation.delivered if at == end and lldp.is_ours(frame)]


def test_forged_and_truncated_probes_make_no_link(ring):
    links, draw = ring.plan.links, random.Random(1)
    for near, far in ((A, C), (C, A)):
        forged = lldp.build(lldp.Probe(far, HOST_PORT, 1), b"a guess")
        for size in range(14, len(forged) + 1):
            ring.receive((near, HOST_PORT), forged[:size])
            ring.receive((near, HOST_PORT), forged[:14] + draw.randbytes(size))
    assert ring.run(5).plan.links == links
    assert arrivals(ring, A, C) == [(C, HOST_PORT)]


def test_replayed_probes_make_no_link_even_between_two_hosts_that_also_reflect(ring):
    ends, links = [(A, HOST_PORT), (C, HOST_PORT)], ring.plan.links
    ring.run(10)
    recordings = [probes_seen_at(ring, end) for end in ends]
    assert all(recordings)
    ring.run(11)
    for turn in range(100):
        for end, recording in zip(ends, recordings[::-1], strict=True):
            ring.receive(end, recording[turn % len(recording)])
            latest = probes_seen_at(ring, end)[-1]
            ring.receive(end, latest[:11] + b"\x02" + latest[12:])
        assert ring.run(0.1).plan.links == links
    assert arrivals(ring, A, C) == [(C, HOST_PORT)]


def test_asking_for_an_absent_host_makes_one_packet_for_each_port_and_tree_link(ring):
    request = BROADCAST + mac(A) + b"\x08\x06" + bytes(28)
    ring.received.clear()
    assert len(ring.send(request, (A, HOST_PORT), 20)) == 2 * 5 - 1
    sent = [one for *_, one in ring.received if isinstance(one, messages.PacketOut) and one.frame == request]
    assert sum(len(one.ports) for one in sent) <= 2 * 5 - 1 + 4


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["new flows", "broadcasts", "many groups", "probes"])
def test_a_flooding_port_is_blocked_at_the_switch_and_no_other_is(ring, kind, caplog):
    probe = lldp.build(lldp.Probe(1, 1, 1), b"a guess")
    assert arrivals(ring, B, D, 1) == [(D, HOST_PORT)]
    heard = ring.instances["a"].on_packet_in
    packet_ins = []
    ring.instances["a"].on_packet_in = lambda *arguments: packet_ins.append(arguments) or heard(*arguments)
    for port in range(2, 10_000):
        destinations = {"broadcasts": BROADCAST, "many groups": b"\1\0" + port.to_bytes(4, "big")}
        frame = udp_frame(mac(B), destinations.get(kind, mac(E)), port)
        ring.receive((B, HOST_PORT), probe if kind == "probes" else frame)
        ring.run(0.0001)
    assert len(packet_ins) < 700 and caplog.text.count("Port 1 of switch b exceeds") == 1
    ring.run(0.1)
    assert [end for end, _ in ring.send(udp_frame(mac(B), mac(D), 1), (B, HOST_PORT), 0.1)] == [
        (D, HOST_PORT)
    ]
    assert [end for end, _ in ring.send(udp_frame(mac(77), mac(D)), (B, SPARE_PORT), 0.1)] == [(D, HOST_PORT)]
    assert arrivals(ring.run(BLOCK_S), B, C) == [(C, HOST_PORT)]


@pytest.mark.parametrize("has_store", [True, False])
def test_forged_source_addresses_fill_one_port_and_evict_nobody(has_store):
    simulation = Simulation(RING, "ad", settings=NEAREST, port_requests_per_s=None).settle()
    simulation.has_store = has_store
    for number in range(3 * MAX_HOSTS):
        source = b"\x06\x00" + number.to_bytes(4, "big")
        simulation.receive((B, HOST_PORT), udp_frame(source, source))
        simulation.run(0.001)
    assert len(simulation.instances["a"]._forwarder._hosts._known) == MAX_HOSTS + 4
    assert arrivals(simulation, D, B) == [(B, HOST_PORT)]
