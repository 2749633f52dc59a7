"""The process that sends and receives an instance's heartbeats.

In the controller, a heartbeat would wait for the GIL, which on a busy machine can take longer than the peers'
timeout. So this process sends them, unless the controller is dead, stopped or hung.
"""

import os
import secrets
import selectors
import socket
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from ryu_apps.cluster.heartbeat import DETECT_MULTIPLIER, HEARTBEAT_BYTES, Heartbeats, Liveness
from ryu_apps.config.schema import Config
from ryu_apps.records import HeartbeatAddress
from ryu_apps.runtime.child_process import init_child, pack, receive

_KEEPALIVE_TIMEOUT_S = 3.0
_REALTIME_PRIORITY = 2
_BIND_RETRY_S = 5.0
_MAX_READS_PER_ROUND = 1000


class _Controller:
    """Its event loop keeps sending the peers' addresses, which serves as a keepalive."""

    def __init__(self, channel: socket.socket) -> None:
        self.peers: dict[str, HeartbeatAddress] = {}
        self._channel, self._pid, self._keepalive_s = channel, os.getppid(), time.monotonic()
        self._selector = selectors.DefaultSelector()
        self._selector.register(channel, selectors.EVENT_READ)

    def send(self, message: HeartbeatAddress | Liveness | str) -> None:
        self._channel.sendall(pack(message))

    def listen_for(self, duration_s: float) -> None:
        until_s = time.monotonic() + duration_s
        while self._selector.select(max(0, until_s - time.monotonic())):
            self.peers, self._keepalive_s = receive(self._channel), time.monotonic()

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
    heartbeats = Heartbeats(config.cluster_key, own.incarnation)
    controller.send(own)
    while True:
        controller.listen_for(config.failover_s / DETECT_MULTIPLIER)
        if controller.is_stopped():
            continue  # Liveness sent now would be stale when the controller resumes.
        heartbeats.set_peers(controller.peers)
        with suppress(OSError):
            for _ in range(_MAX_READS_PER_ROUND):
                heartbeats.on_heartbeat(channel.recv(HEARTBEAT_BYTES + 1))
        due = heartbeats.next_round()
        for data, peer in () if controller.is_hung() else due:
            with suppress(OSError):
                channel.sendto(data, (peer.host, peer.port))
        if heartbeats.liveness() != liveness:
            liveness = heartbeats.liveness()
            controller.send(liveness)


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
                controller.listen_for(_BIND_RETRY_S)
            else:
                _exchange_heartbeats(config, channel, controller)


if __name__ == "__main__":
    _main()
