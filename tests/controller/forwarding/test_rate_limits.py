"""A port's limits on broadcasts and on new flows, on simulated switches."""

import math
from dataclasses import replace

import pytest

from placement import InputError
from ryu_apps.config.schema import parse_config
from ryu_apps.forwarding.rate_limit import RateLimiter
from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.problems import Problems
from tests.helpers.networks import NEAREST, RING, A, B, C, D
from tests.helpers.resolution import reply, request, solicitation
from tests.helpers.simulation import BROADCAST, Simulation, mac, udp_frame

ROUTER = B, HOST_PORT


def sweep(ring, frames, gap_s=0.0005):
    ring.delivered = []
    for frame in frames:
        ring.receive(ROUTER, frame)
        ring.run(gap_s)
    return {one for _, end, one in ring.run(0.05).delivered if end == (A, HOST_PORT)} & set(frames)


def has_new_flow(ring):
    return [end for end, _ in ring.send(udp_frame(mac(B), mac(C)), ROUTER, 0.05)] == [(C, HOST_PORT)]


@pytest.fixture
def ring():
    return Simulation(RING, "ad", settings=NEAREST).settle()


def test_a_sweep_of_a_subnet_gets_through_and_its_repeats_stop_neither_flows_nor_answers(ring):
    ring.send(request(D, "10.0.0.4"), (D, HOST_PORT))
    requests = [request(B, f"10.0.1.{number}") for number in range(240)]
    assert len(sweep(ring, requests)) == 240 and ring.problems() == set()
    assert len(sweep(ring, requests)) < 240 and ring.problems() == {("broadcast_limited", *ROUTER)}
    ring.send(request(B, "10.0.0.4"), ROUTER, 0.01)
    assert reply(D, "10.0.0.4", B) in [one for *_, one in ring.delivered] and has_new_flow(ring)


@pytest.mark.parametrize("kind", ["ARP", "IPv6", "an absent host"])
def test_a_storm_is_dropped_in_the_switch_and_stops_no_new_flow(ring, kind):
    frame = {"ARP": request(B, "10.0.1.1"), "IPv6": solicitation(B, "fd00::1:1", "fd00::2")}.get(
        kind, udp_frame(mac(B), mac(50))
    )
    own = [frame[:4] + n.to_bytes(2, "big") + frame[6:] if kind == "IPv6" else frame for n in range(2000)]
    switch = ring.instances["a"].switches[B]
    before = switch.packet_ins
    sweep(ring, own, 0.0001)
    assert 500 < switch.packet_ins - before < 700 and has_new_flow(ring)
    assert [kind for kind, *_ in ring.problems()] == [
        "multicast_limited" if kind == "IPv6" else "broadcast_limited"
    ]


def allowed(config, port):
    """Return how many new flows and how many floods a port may cause at once."""
    limiter = RateLimiter(config, Problems(str))
    flows = next((number for number in range(10_000) if limiter.charge(0, port, 1)), math.inf)
    return flows, next((n for n in range(10_000) if not limiter.may_flood(0, port, BROADCAST)), math.inf)


def test_each_port_can_have_its_own_limits():
    own = {"port_requests_per_s": "1:5000, 2:off", "port_broadcasts_per_s": "2:10, 3:OFF"}
    config = parse_config({"switch:7": own})
    assert [allowed(config, (7, port)) for port in (1, 2, 3, 4)] == [
        (5000, 3000),
        (math.inf, 30),
        (500, math.inf),
        (500, 300),
    ]
    assert allowed(replace(config, port_requests_per_s=None), (8, 1)) == (math.inf, math.inf)
    assert allowed(parse_config({"placement": {"port_broadcasts_per_s": "20"}}), (8, 1)) == (500, 60)


@pytest.mark.parametrize(
    ("section", "key", "text"),
    [
        ("placement", "port_broadcasts_per_s", "0"),
        ("placement", "forwarding_table", "200"),
        ("switch:1", "port_requests_per_s", "500"),
        ("switch:1", "port_broadcasts_per_s", "1:nan"),
        ("switch:1", "bonds", "1,2"),
        ("switch:1", "bonds", "1+2,2+3"),
        ("switch:1", "bonds", "eth1+eth2"),
    ],
)
def test_a_bad_value_is_refused_with_its_key(section, key, text):
    with pytest.raises(InputError, match=key):
        parse_config({section: {key: text}})
