"""A server on two ports of one simulated switch."""

from collections import Counter
from dataclasses import replace

import pytest

from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow.messages import FlowDelete
from tests.helpers.networks import NEAREST, RING, A, B, D
from tests.helpers.resolution import reply, request
from tests.helpers.simulated_cluster import kill
from tests.helpers.simulation import BROADCAST, SPARE_PORT, Simulation, mac, udp_frame

FIRST, SECOND = (B, HOST_PORT), (B, SPARE_PORT)


class Server(list):
    """It answers ARP on all its ports, and always by the first. It stands in for the list of deliveries."""

    def __init__(self, ring, ends):
        self.ring, self.ends, ring.delivered = ring, ends, self

    def append(self, delivery):
        super().append(delivery)
        _, end, frame = delivery
        if end in self.ends and frame[12:14] + frame[21:22] + frame[41:42] == b"\x08\x06\x01\x02":
            answer = reply(B, "10.0.0.2", A)
            answer = frame[6:12] + answer[6:32] + frame[22:32] + answer[42:]
            self.ring._after(0.0001, self.ring.receive, self.ends[0], answer)

    def copies(self, frame, at):
        """Return how many copies of a frame each of the two ports gets."""
        self.clear()
        self.ring.receive(at, frame)
        self.ring.run(0.3)
        got = Counter(end for _, end, one in self if one == frame)
        return got[FIRST], got[SECOND]

    def broadcasts(self):
        return self.copies(udp_frame(mac(D), BROADCAST), (D, HOST_PORT))


def bonded(sites="a"):
    server = Server(Simulation(RING, sites, settings=NEAREST).settle(), [FIRST, SECOND])
    assert server.broadcasts() == (1, 1)
    server.copies(request(B, "10.0.0.99"), FIRST)
    return server


def test_a_bond_gets_each_broadcast_once_and_never_its_own_and_its_host_does_not_move():
    server = bonded()
    server.ring.run(20).received.clear()
    assert server.broadcasts() == (1, 0)
    for port, end in enumerate((SECOND, FIRST, SECOND)):
        assert server.copies(udp_frame(mac(B), BROADCAST, port), end) == (0, 0)
    for _ in range(10):
        assert server.copies(udp_frame(mac(B), b"\1" + bytes(5)), FIRST) == (0, 0)
    assert not [
        one for *_, one in server.ring.received if isinstance(one, FlowDelete) and len(one.match) == 1
    ]
    assert server.copies(udp_frame(mac(77), mac(B)), SECOND) == (0, 0)  # From a guest of the same server.


def test_a_bond_outlasts_its_master_and_a_members_absence():
    server = bonded("acd")
    kill(server.ring, "a")
    for wait_s in (0.5, 20):
        server.ring.run(wait_s)
        assert server.broadcasts() == (1, 0)
    server.ring.set_port(FIRST, False)
    server.ends.reverse()
    server.ring.run(20)
    assert server.broadcasts() == (0, 1)
    server.ring.set_port(FIRST, True)
    server.ring.run(2)
    assert server.broadcasts() == (0, 1)


def test_a_port_that_leaves_a_bond_gets_broadcasts_again():
    server = bonded()
    server.ends.remove(SECOND)
    server.ring.run(15)
    assert server.broadcasts() == (1, 1)


@pytest.mark.parametrize("ends", [[FIRST], [SECOND]], ids=["one port", "a host that has moved"])
def test_a_host_on_one_port_makes_no_bond(ends):
    server = Server(Simulation(RING, "a").settle(), ends)
    server.copies(request(B, "10.0.0.99"), FIRST)
    assert server.broadcasts() == (1, 1)


def test_a_configured_bond_needs_no_answer():
    ring = Simulation(RING, "a")
    switches = ring.configs["a"].switches
    switches[B] = replace(switches[B], bonds=(frozenset({HOST_PORT, SPARE_PORT}),))
    server = Server(ring.settle().run(15), [])
    assert server.broadcasts() == (1, 0) == server.copies(udp_frame(mac(D), mac(B)), (D, HOST_PORT))
