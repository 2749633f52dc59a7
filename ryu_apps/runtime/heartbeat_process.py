"""The process that sends and receives an instance's heartbeats.

In the controller, a heartbeat would wait for the GIL, which on a busy machine can take longer than the peers'
timeout. So this process sends them, unless the controller is stopped or hung. When the controller exits,
this process outlives it just long enough to tell the peers.
"""

import os
import secrets
import select
import socket
import time
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from ryu_apps.cluster.heartbeat import MAX_DATAGRAM_BYTES, Heartbeats, Liveness
from ryu_apps.cluster.silence import INTERVALS_PER_FAILOVER
from ryu_apps.config.schema import Config
from ryu_apps.records import Endpoint, HeartbeatAddress
from ryu_apps.runtime.child_process import init_child, pack, receive

_KEEPALIVE_TIMEOUT_S = 3.0
_REALTIME_PRIORITY = 2
_BIND_RETRY_S = 5.0
_MAX_READS_PER_ROUND = 1000  # So that a flood of datagrams can't hold a real-time process busy.
_LAST_ROUND_COPIES = 3


class _Controller:
    """Its event loop keeps sending the peers' addresses, which serves as a keepalive."""

    def __init__(self, channel: socket.socket) -> None:
        self.peers: dict[str, HeartbeatAddress] = {}
        self.unreachable: frozenset[Endpoint] = frozenset()
        self.lost_links = 0
        self._channel, self._pid, self._keepalive_s = channel, os.getppid(), time.monotonic()

    def send(self, message: HeartbeatAddress | Liveness | str) -> None:
        self._channel.sendall(pack(message))

    def wait(self, timeout_s: float, others: Sequence[socket.socket] = ()) -> None:
        """Wait for a keepalive, which is taken in, or until one of the other sockets can be read."""
        ready = select.select([self._channel, *others], (), (), max(0, timeout_s))[0]
        if self._channel in ready:
            self.peers, self.unreachable, self.lost_links = receive(self._channel)
            self._keepalive_s = time.monotonic()

    def is_hung(self) -> bool:
        return time.monotonic() > self._keepalive_s + _KEEPALIVE_TIMEOUT_S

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


def _exchange_heartbeats(config: Config, channel: socket.socket, controller: _Controller) -> None:
    host, port = channel.getsockname()[:2]
    own, liveness = HeartbeatAddress(host, port, secrets.randbits(63)), Liveness()
    heartbeats = Heartbeats(config.cluster_key, own.incarnation, config.old_cluster_key)
    controller.send(own)

    def send(datagrams: Iterable[tuple[bytes, HeartbeatAddress]]) -> None:
        for data, peer in datagrams:
            with suppress(OSError):
                channel.sendto(data, (peer.host, peer.port))

    interval_s = config.failover_s / INTERVALS_PER_FAILOVER
    now_s = round_due_s = time.monotonic()
    reads_left, lost_links = _MAX_READS_PER_ROUND, controller.lost_links
    try:
        while True:
            timeout_s = min(round_due_s - now_s, heartbeats.intervals_to_next_timeout() * interval_s)
            controller.wait(timeout_s, [channel] if reads_left else [])
            before_s, now_s = now_s, time.monotonic()
            heartbeats.set_peers(controller.peers)
            if lost_links != controller.lost_links:
                lost_links = controller.lost_links
                heartbeats.on_link_lost()
            heartbeats.elapse((now_s - before_s) / interval_s)
            with suppress(OSError):
                while reads_left:
                    heartbeats.on_heartbeat(channel.recv(MAX_DATAGRAM_BYTES))
                    reads_left -= 1
            if now_s >= round_due_s:
                round_due_s, reads_left = now_s + interval_s, _MAX_READS_PER_ROUND
                if not controller.is_stopped() and not controller.is_hung():
                    send(heartbeats.next_round(controller.unreachable))
            # Liveness sent to a stopped controller would be stale when it resumes.
            if (latest := heartbeats.liveness()) != liveness and not controller.is_stopped():
                liveness = latest
                controller.send(liveness)
    except (EOFError, ConnectionError):
        send(heartbeats.last_round() * _LAST_ROUND_COPIES)
        raise


def _main() -> None:
    parent = init_child(low_priority=False)
    with suppress(OSError, AttributeError):  # Where permitted. A round's work is small and bounded.
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(_REALTIME_PRIORITY))
    with suppress(EOFError, ConnectionError):
        config, controller = receive(parent), _Controller(parent)
        while True:
            try:
                channel = _bind(config)
            except OSError as error:
                controller.send(str(error))
                retry_s = time.monotonic() + _BIND_RETRY_S
                while time.monotonic() < retry_s:
                    controller.wait(retry_s - time.monotonic())
            else:
                _exchange_heartbeats(config, channel, controller)


if __name__ == "__main__":
    _main()
