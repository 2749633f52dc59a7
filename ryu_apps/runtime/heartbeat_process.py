"""The process that sends and hears an instance's heartbeats.

In the controller, a beat would wait for the interpreter's lock, which on a busy machine can take longer than
the peers' patience. So this process beats for it, unless it is dead, stopped or hung.
"""

import os
import secrets
import selectors
import socket
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from ryu_apps.cluster.heartbeat import BEAT_BYTES, BEATS_MISSED_BY_THE_DEAD, Heartbeats, Liveness
from ryu_apps.config.schema import Config
from ryu_apps.records import HeartbeatAddress
from ryu_apps.runtime.child_process import become_child, pack, receive

_HUNG_S = 3.0
_REAL_TIME_RANK = 2
_BIND_AGAIN_S = 5.0
_MOST_READ_IN_A_ROUND = 1000


class _Controller:
    """Its event loop keeps sending the peers' addresses, and so vouches for itself."""

    def __init__(self, channel: socket.socket) -> None:
        self.peers: dict[str, HeartbeatAddress] = {}
        self._channel, self._pid, self._vouched_s = channel, os.getppid(), time.monotonic()
        self._selector = selectors.DefaultSelector()
        self._selector.register(channel, selectors.EVENT_READ)

    def tell(self, news: HeartbeatAddress | Liveness | str) -> None:
        self._channel.sendall(pack(news))

    def listen_for(self, duration_s: float) -> None:
        until_s = time.monotonic() + duration_s
        while self._selector.select(max(0, until_s - time.monotonic())):
            self.peers, self._vouched_s = receive(self._channel), time.monotonic()

    def is_hung(self) -> bool:
        return time.monotonic() > self._vouched_s + _HUNG_S

    def is_stopped(self) -> bool:
        try:
            state = Path(f"/proc/{self._pid}/stat").read_bytes().rpartition(b") ")[2][:1]
        except OSError:  # Without /proc, a stopped controller counts as hung.
            return False
        return state in (b"T", b"t")


def _bind(config: Config) -> socket.socket:
    host, port = config.heartbeat_address
    if not host:
        etcd = urlsplit(config.etcd[0])
        family, kind, _, _, address = socket.getaddrinfo(etcd.hostname, etcd.port, type=socket.SOCK_DGRAM)[0]
        with socket.socket(family, kind) as route_finder:
            route_finder.connect(address)  # Nothing is sent.
            host = route_finder.getsockname()[0]
    family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
    channel = socket.socket(family, kind)
    try:
        channel.bind(address)
    except OSError:
        channel.close()
        raise
    channel.setblocking(False)
    return channel


def _beat(config: Config, channel: socket.socket, controller: _Controller) -> None:
    host, port = channel.getsockname()[:2]
    own, liveness = HeartbeatAddress(host, port, secrets.randbits(63)), Liveness()
    heartbeats = Heartbeats(config.cluster_key, own.incarnation)
    controller.tell(own)
    while True:
        controller.listen_for(config.failover_s / BEATS_MISSED_BY_THE_DEAD)
        if controller.is_stopped():
            continue  # What we heard meanwhile would be stale when it came to read it.
        heartbeats.meet(controller.peers)
        with suppress(OSError):
            for _ in range(_MOST_READ_IN_A_ROUND):
                heartbeats.on_beat(channel.recv(BEAT_BYTES + 1))
        beats = heartbeats.next_round()
        for data, peer in () if controller.is_hung() else beats:
            with suppress(OSError):
                channel.sendto(data, (peer.host, peer.port))
        if heartbeats.liveness() != liveness:
            liveness = heartbeats.liveness()
            controller.tell(liveness)


def _main() -> None:
    parent = become_child(gives_way=False)
    with suppress(OSError, AttributeError):  # Where we may. A round's work is small and bounded.
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(_REAL_TIME_RANK))
    with suppress(EOFError, ConnectionError):
        config, controller = receive(parent), _Controller(parent)
        while True:
            try:
                channel = _bind(config)
            except OSError as error:
                controller.tell(str(error))
                controller.listen_for(_BIND_AGAIN_S)
            else:
                _beat(config, channel, controller)


if __name__ == "__main__":
    _main()
