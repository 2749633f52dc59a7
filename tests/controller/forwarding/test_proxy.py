import random
from dataclasses import replace
from ipaddress import ip_address

import pytest
from pytest import approx

from ryu_apps.cluster.etcd import parts
from ryu_apps.forwarding.hosts import MAX_KNOWN_HOSTS
from ryu_apps.forwarding.proxy import addresses, frames
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.records import Directives, PortReport, Report, SwitchReport
from tests.controller.histories import check_histories
from tests.controller.proxy_histories import ProxyHistory
from tests.helpers.networks import NEAREST, RING, A, B, C, D, E
from tests.helpers.resolution import (
    OVERRIDE,
    ROUTER,
    SOLICITED,
    advertisement,
    reply,
    request,
    solicitation,
    text,
)
from tests.helpers.simulation import Simulation, mac, udp_frame

ROUND_TRIP_MS = 4  # Between b and its master.


def exchange(simulation, frame, wait_s=0.5):
    """Send a host's frame. Return what each host then got from a host, and after how many milliseconds."""
    sent_s, got = simulation.now_s, {dpid: [] for dpid in simulation.dpids}
    simulation.send(frame, (frame[11], HOST_PORT), wait_s)
    for at_s, (dpid, port), one in simulation.delivered:
        if port == HOST_PORT and one[6:11] == mac(0)[:5]:
            got[dpid].append((one[:60] if b"\x08\x06" in one[12:18] else one, approx((at_s - sent_s) * 1000)))
    return got


def answers(simulation, frame):
    return [one for one, _ in exchange(simulation, frame)[frame[11]]]


def new_ring(setup="per-domain", **config):
    simulation = Simulation(RING, "ad", settings=replace(NEAREST, setup=setup), **config).settle()
    for host in (B, D):
        exchange(simulation, request(host, f"10.0.0.{host}"))
    return simulation


@pytest.fixture
def ring():
    return new_ring()


def test_the_first_controller_answers_and_the_owner_is_asked_before_everyone_else(ring):
    asking = request(B, "10.0.0.4")
    got = exchange(ring, asking)
    assert got[B] == [(reply(D, "10.0.0.4", B), ROUND_TRIP_MS)]
    assert [one for one, _ in got[D]] == [mac(D) + asking[6:60], asking[:60]]
    assert [len(got[other]) for other in (A, C, E)] == [1, 1, 1]


@pytest.mark.parametrize("setup", ["per-domain", "ingress"])
def test_a_request_whose_owner_replies_is_not_flooded(setup):
    ring = new_ring(setup)
    for _ in range(2):  # The second reply finds its flow's rules in place.
        assert exchange(ring, request(B, "10.0.0.4"), 0.05)[D]
        got = exchange(ring, reply(D, "10.0.0.4", B), 4)
        assert [len(got[host]) for host in (A, B, C, D, E)] == [0, 1, 0, 0, 0]
    assert ring.problems() == set()


def test_a_request_from_a_new_address_is_answered_and_also_flooded_once(ring):
    for floods in (1, 0):
        got = exchange(ring, request(C, "10.0.0.4"), 0.1)
        assert (len(got[C]), len(got[A])) == (1, floods)
        exchange(ring, reply(D, "10.0.0.4", C))


def test_an_unconfirmed_request_is_repeated_only_while_its_sender_uses_the_answer(ring):
    asking, packet = request(B, "10.0.0.4"), udp_frame(mac(B), mac(D))
    assert len(exchange(ring, asking, 10)[A]) == 1
    assert sum(len(exchange(ring, packet, 0.25)[A]) for _ in range(20)) == 4
    assert exchange(ring, packet[:29] + b"\x63" + packet[30:], 5)[A] == []


def test_it_can_be_turned_off():
    ring = new_ring(arp_proxy=False)
    assert answers(ring, request(B, "10.0.0.4")) == []
    assert not any(port.addresses for port in ring.reports["d"].switches[D].ports.values())


@pytest.mark.parametrize(
    "frame",
    [
        request(B, "10.0.0.4", own="0.0.0.0"),
        request(B, "10.0.0.4", own="10.0.0.4"),
        request(B, "10.0.0.4", to=text(D)),
        request(B, "10.0.0.4", vid=7),
        request(B, "10.0.0.99"),
        solicitation(B, "fd00::4", own="::"),
    ],
    ids=["probe", "gratuitous", "unicast", "other VLAN", "unknown", "IPv6 probe"],
)
def test_only_the_owner_answers_some_requests(ring, frame):
    exchange(ring, advertisement(D, "fd00::4", A, OVERRIDE))
    got = exchange(ring, frame, 0.09)
    assert got[B] == [] and len(got[D]) == 1


def test_an_answer_keeps_its_vlan(ring):
    exchange(ring, request(E, "10.0.0.4", own="10.0.0.4", vid=7))
    assert answers(ring, request(B, "10.0.0.4", vid=7)) == [reply(E, "10.0.0.4", B, vid=7)]
    assert answers(ring, request(B, "10.0.0.4")) == [reply(D, "10.0.0.4", B)]


def test_a_solicitation_is_answered_as_a_proxy_should_but_never_for_a_router(ring):
    exchange(ring, solicitation(D, "fd00::99", own="fd00::4"))
    exchange(ring, solicitation(D, "fd00::99", own="fe80::4"))
    assert answers(ring, solicitation(B, "fd00::4", "fd00::2")) == []  # It may be a router.
    for own in ("fd00::4", "fe80::4"):
        exchange(ring, advertisement(D, own, A, OVERRIDE))
    exchange(ring, solicitation(D, "fd00::99", own="fd00::4"))
    assert answers(ring, solicitation(B, "fd00::4", "fd00::2")) == [advertisement(D, "fd00::4", B, SOLICITED)]
    assert answers(ring, solicitation(B, "fe80::4", "fd00::2")) == []
    exchange(ring, advertisement(D, "fd00::4", A, OVERRIDE))
    exchange(ring, advertisement(D, "fd00::4", A, ROUTER | OVERRIDE))
    exchange(ring, solicitation(D, "fd00::99", own="fd00::4"))
    assert answers(ring, solicitation(B, "fd00::4", "fd00::2")) == []


def test_a_gratuitous_arp_moves_an_address_there_and_back(ring):
    for owner in (A, D, E):
        exchange(ring, request(owner, "10.0.0.4", own="10.0.0.4"), 6)
        assert answers(ring, request(B, "10.0.0.4")) == [reply(owner, "10.0.0.4", B)]
        ring.run(6)


@pytest.mark.parametrize("has_store", [True, False])
def test_an_answer_for_an_address_that_moved_in_silence_is_corrected(ring, has_store):
    ring.has_store = has_store
    assert answers(ring, request(B, "10.0.0.4")) == [reply(D, "10.0.0.4", B)]
    got = [one for one, _ in exchange(ring, reply(E, "10.0.0.4", B))[B]]
    assert sorted(got) == sorted([reply(E, "10.0.0.4", B), reply(E, "10.0.0.4", B, is_gratuitous=True)])
    assert answers(ring, request(B, "10.0.0.4")) == [reply(E, "10.0.0.4", B)] * has_store


def test_addresses_outlast_a_handover_but_not_their_port(ring):
    ring.directives = Directives({D: "a"})
    assert answers(ring.run(5), request(B, "10.0.0.4")) and ring.masters()["d"] == ["a"]
    ring.set_port((D, HOST_PORT), False)
    assert answers(ring.run(1), request(B, "10.0.0.4")) == []


def test_a_repeated_claim_changes_no_report_and_the_tables_are_bounded(ring, monkeypatch):
    def reported():
        return ring.reports["d"].switches[D].ports[HOST_PORT].addresses

    exchange(ring, request(D, "10.0.0.1"))
    assert reported() == {text(D): {"10.0.0.4": 1}}
    for number in range(20):
        exchange(ring, request(D, "10.0.0.1", own=f"10.1.0.{number}"), 0.02)
    ring.run(0.2)
    assert list(reported()[text(D)]) == [f"10.1.0.{number}" for number in range(12, 20)]
    monkeypatch.setattr(addresses, "MAX_PER_INSTANCE", 8)
    exchange(ring, request(E, "10.0.0.1"))
    assert ("address_table_full", None, None) in ring.problems()


@pytest.mark.parametrize("frame", [request(B, "10.0.0.4", vid=7), solicitation(B, "fd00::4", "fd00::2")])
def test_a_frame_cut_anywhere_is_ignored_or_read_whole(frame):
    assert {frames.parse(frame[:size]) for size in range(14, len(frame) + 1)} == {None, frames.parse(frame)}


def test_a_report_with_full_tables_of_random_addresses_fits_in_etcd():
    draw, ports = random.Random(1), []
    for number in range(MAX_KNOWN_HOSTS):
        name, sizes = draw.randbytes(6).hex(":"), (4, 8) * (2 * number < addresses.MAX_PER_INSTANCE)
        own = {str(ip_address(b"\xfd".ljust(8) * (size == 8) + draw.randbytes(size))): 1 for size in sizes}
        ports.append(
            PortReport("edge", 1e3, hosts={name: 0}, hw_addr=name, addresses={name: own} if own else {})
        )
    switches = {at: SwitchReport(1.0, 1, ports=dict(enumerate(ports[at::1000]))) for at in range(1000)}
    stored = parts.split(Report("one", 1, switches), parts.SPLIT_FORMAT)
    assert sum(map(len, stored.values())) < 1.5 * 2**20


@pytest.mark.slow
def test_hosts_know_as_much_as_in_a_network_that_only_floods():
    seen = check_histories(range(2, 8), ProxyHistory)
    assert min(seen[kind] for kind in ("answers", "wrong answers", "move", "remove", "talk")) > 5, seen
