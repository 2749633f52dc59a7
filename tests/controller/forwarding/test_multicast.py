"""Multicast streams, on simulated switches."""

from collections import Counter
from dataclasses import replace
from itertools import count

import pytest

from ryu_apps.forwarding.multicast import MIN_FRAMES
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow.messages import Cookie, PacketOut
from ryu_apps.records import Directives
from tests.helpers.networks import NEAREST, RING, A, B, C, D
from tests.helpers.simulated_cluster import kill
from tests.helpers.simulation import BROADCAST, SPARE_PORT, Simulation, mac, udp_frame

GROUP = bytes.fromhex("01005e010101")
_numbers = count()


def stream(simulation, frames=100, at=(B, HOST_PORT), sender=B):
    """Send 500 frames a second. Return how many arrived at each end, and how many by packet-out."""
    head, simulation.delivered, simulation.received = udp_frame(mac(sender), GROUP), [], []
    for _ in range(frames):
        simulation.inject(at, head + b"%d" % next(_numbers))
        simulation.run(0.002)
    arrived = [(end, one) for _, end, one in simulation.run(0.15).delivered if one.startswith(head)]
    assert len(set(arrived)) == len(arrived), "a frame arrived twice"
    sent = {one.frame for *_, one in simulation.received if isinstance(one, PacketOut)}
    return Counter(end for end, _ in arrived), sum(one.startswith(head) for one in sent)


def everyone(simulation, *more, but=(B, HOST_PORT), frames=100):
    ends = {(dpid, port) for dpid in simulation.dpids for port in (HOST_PORT, SPARE_PORT)}
    return dict.fromkeys(ends.union(more) - {but}, frames)


def rules(simulation):
    return [
        one
        for table in simulation.rules.values()
        for one in table.values()
        if one.cookie == Cookie.MULTICAST_FLOW
    ]


@pytest.mark.parametrize(
    ("sites", "setup", "table"), [("a", "ingress", 0), ("acd", "per-domain", 0), ("ad", "per-domain", 1)]
)
def test_a_stream_goes_by_rules_that_follow_links_ports_and_its_sender(sites, setup, table):
    ring = Simulation(RING, sites, settings=replace(NEAREST, setup=setup), forwarding_table=table).settle()
    assert stream(ring)[0] == everyone(ring)
    assert stream(ring) == (everyone(ring), 0)
    ring.cut("a", "b")
    stream(ring, 200)
    assert stream(ring) == (everyone(ring), 0)
    ring.set_port((D, 9), True)
    assert (D, 9) not in stream(ring)[0]  # It may lead to a switch.
    assert stream(ring.run(2))[0] == everyone(ring, (D, 9))
    moved = D, SPARE_PORT
    assert stream(ring, at=moved)[0] == everyone(ring, (D, 9), but=moved)
    assert stream(ring, at=moved)[1] == 0 and len(rules(ring)) == 5
    assert ring.problems() == set() and rules(ring.run(31)) == []


def test_a_few_frames_get_no_rules():
    ring = Simulation(RING, "a").settle()
    assert stream(ring, MIN_FRAMES - 1)[0] == everyone(ring, frames=MIN_FRAMES - 1) and rules(ring) == []


def test_a_new_master_repairs_the_rules_of_the_last():
    ring = Simulation(RING, "acd", settings=NEAREST).settle()
    stream(ring)
    kill(ring, "a")
    ring.cut("a", "b")
    stream(ring.run(3), 200)
    assert stream(ring) == (everyone(ring), 0)


def test_a_stream_loses_nothing_to_a_handover_of_its_first_switch_after_a_cut():
    ring = Simulation(RING, "ad", settings=replace(NEAREST, setup="ingress")).settle()
    stream(ring)
    ring.cut("a", "b")
    stream(ring, 200)
    for site in "ad":
        ring.directives = Directives({B: site})
        assert stream(ring, 1000)[0] == everyone(ring, frames=1000) and ring.masters()["b"] == [site]
        assert stream(ring) == (everyone(ring), 0)


def test_a_stream_loses_nothing_to_a_restart():
    ring = Simulation(RING, "a").settle()
    stream(ring)
    ring.restart("a", lambda dpid: dpid)
    for _ in range(14):
        assert stream(ring.run(1), 10)[0] == everyone(ring, frames=10)


@pytest.mark.parametrize("sites", ["a", "acd"])
def test_a_stream_crosses_a_lan_once_and_its_other_copies_stay_in_the_switches(sites):
    ring = Simulation(RING, sites, settings=NEAREST).settle()
    bridge = ring.add_bridge([(A, 20), (C, 21), (D, 22)])
    assert stream(ring.run(10))[0] == everyone(ring, (bridge, bridge.HOST))
    before = [
        instance.switches[dpid].packet_ins for instance in ring.instances.values() for dpid in ring.dpids
    ]
    assert stream(ring) == (everyone(ring, (bridge, bridge.HOST)), 0)
    after = [
        instance.switches[dpid].packet_ins for instance in ring.instances.values() for dpid in ring.dpids
    ]
    assert sum(after) - sum(before) < 50  # Probes.


def test_a_full_table_costs_no_frame():
    ring = Simulation(RING, "a").settle()
    ring.table_sizes[C] = len(ring.rules[C])
    assert stream(ring)[0] == everyone(ring) and ring.problems() == {("table_full", C, None)}


@pytest.mark.parametrize("sites", ["a", "ad"])
@pytest.mark.parametrize("destination", [BROADCAST, mac(50)])
def test_with_a_forwarding_table_a_flood_crosses_the_links_and_arrives_once(sites, destination):
    ring = Simulation(RING, sites, settings=NEAREST, forwarding_table=1).settle()
    frame = udp_frame(mac(B), destination)
    assert Counter(end for end, _ in ring.send(frame, (B, HOST_PORT), 1.8)) == everyone(ring, frames=1)
    sent = [one for *_, one in ring.received if isinstance(one, PacketOut) and one.frame == frame]
    assert sum(len(one.ports) for one in sent) == 9 + 4


def test_a_forwarding_table_that_nothing_leads_to_is_a_problem():
    ring = Simulation(RING, "a", forwarding_table=1).run(15)
    assert ring.problems() == {("table_unreached", None, None)} and ring.settle().run(1).problems() == set()
