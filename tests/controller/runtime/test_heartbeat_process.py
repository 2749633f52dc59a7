import socket
from contextlib import closing

import pytest

from ryu_apps.cluster.heartbeat import Heartbeats, Liveness
from ryu_apps.config.schema import Config
from ryu_apps.records import HeartbeatAddress
from ryu_apps.runtime.child_process import Child

pytestmark = pytest.mark.slow
CONFIG = Config(heartbeat_address=("127.0.0.1", 0))


@pytest.fixture
def joined():
    """The process, its address, and the socket and heartbeats of a peer that knows it."""
    with (
        socket.socket(type=socket.SOCK_DGRAM) as peer,
        closing(Child("ryu_apps.runtime.heartbeat_process")) as process,
    ):
        peer.bind(("127.0.0.1", 0))
        peer.settimeout(30)
        theirs = Heartbeats(CONFIG.cluster_key, 7)
        process.send(CONFIG)
        theirs.set_peers({"east": (address := process.receive())})
        process.send(({"west": HeartbeatAddress(*peer.getsockname(), 7)}, frozenset({(5, 0)}), 0))
        yield process, address, peer, theirs


def test_heartbeats_go_both_ways_and_stop_without_the_controllers_keepalives(joined):
    process, address, peer, theirs = joined
    theirs.on_heartbeat(peer.recv(100))
    assert theirs.liveness().alive == {"east"}

    peer.sendto(theirs.next_round()[0][0], (address.host, address.port))
    assert [process.receive(), process.receive()] == [
        Liveness(alive={"west"}),
        Liveness(failed={"west"}, is_isolated=True),
    ]

    peer.settimeout(1)
    with pytest.raises(TimeoutError):
        for _ in range(500):
            peer.recv(100)


def test_an_address_that_cannot_be_bound_is_reported():
    with (
        socket.socket(type=socket.SOCK_DGRAM) as taken,
        closing(Child("ryu_apps.runtime.heartbeat_process")) as process,
    ):
        taken.bind(("127.0.0.1", 0))
        process.send(Config(heartbeat_address=taken.getsockname()))
        assert "already in use" in process.receive()


def test_the_process_tells_the_peers_what_is_unreachable_and_when_the_controller_has_exited(joined):
    process, _, peer, theirs = joined
    # No time elapses for the peer, so no timeout can be the cause of what follows.
    while not theirs.liveness().unreachable:
        theirs.on_heartbeat(peer.recv(100))
    assert theirs.liveness() == Liveness({"east"}, set(), {("east", (5, 0))})
    process._socket.close()
    while theirs.liveness().alive:
        theirs.on_heartbeat(peer.recv(100))
    assert theirs.liveness() == Liveness(failed={"east"})
