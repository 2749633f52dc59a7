"""The app's UDP sockets: heartbeats to the other instances, and beacons to the switches."""

import logging
import secrets
import socket
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from urllib.parse import urlsplit

from ryu_apps.beacons import Beacon
from ryu_apps.config import Config
from ryu_apps.framework import hub
from ryu_apps.heartbeats import BEAT_BYTES, BEATS_MISSED_BY_THE_DEAD, Heartbeats, Liveness
from ryu_apps.records import HeartbeatAddress, Report
from ryu_apps.services import Service

_HUNG_S = 3.0
_BIND_AGAIN_S = 5.0
_MOST_READ_IN_A_ROUND = 1000

_log = logging.getLogger("placement_app")


def send_beacon(beacon: Beacon) -> None:
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sender.setblocking(False)
            sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            sender.bind((beacon.source_address, 0))  # Which also chooses the interface.
            sender.sendto(b"", ("255.255.255.255", beacon.port))
    except OSError as error:
        _log.debug("No beacon left from %s: %s.", beacon.source_address, error)


class HeartbeatService(Service):
    """It has a thread of its own, so that a busy event loop is not taken for a dead one."""

    def __init__(
        self,
        config: Config,
        on_listening: Callable[[HeartbeatAddress], None],
        on_liveness: Callable[[Liveness], None],
    ) -> None:
        self._config, self._on_listening, self._on_liveness = config, on_listening, on_liveness
        self._peers: dict[str, HeartbeatAddress] = {}
        self._vouched_s = time.monotonic()
        super().__init__()

    def meet(self, reports: Mapping[str, Report]) -> None:
        own = self._config.name
        self._peers = {name: one.heartbeat for name, one in reports.items() if one.heartbeat and name != own}

    def vouch(self, now_s: float) -> None:
        """The event loop calls this. If it hangs, the beats stop and the others take over."""
        self._vouched_s = now_s

    def _run(self) -> None:
        while self._is_running:
            try:
                channel = self._bind()
            except OSError as error:
                _log.warning("Can't listen for heartbeats: %s. Check heartbeat_address.", error)
                hub.sleep(_BIND_AGAIN_S)
            else:
                with channel:
                    self._beat(channel)

    def _bind(self) -> socket.socket:
        host, port = self._config.heartbeat_address
        if not host:
            etcd = urlsplit(self._config.etcd[0])
            family, kind, _, _, address = socket.getaddrinfo(
                etcd.hostname, etcd.port, type=socket.SOCK_DGRAM
            )[0]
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

    def _beat(self, channel: socket.socket) -> None:
        host, port = channel.getsockname()[:2]
        own, liveness = HeartbeatAddress(host, port, secrets.randbits(63)), Liveness()
        heartbeats = Heartbeats(self._config.cluster_key, own.incarnation)
        self._on_listening(own)
        while self._is_running:
            hub.sleep(self._config.failover_s / BEATS_MISSED_BY_THE_DEAD)
            heartbeats.meet(self._peers)
            with suppress(OSError):
                for _ in range(_MOST_READ_IN_A_ROUND):
                    heartbeats.on_beat(channel.recv(BEAT_BYTES + 1))
            beats = heartbeats.next_round()
            for data, peer in beats if time.monotonic() < self._vouched_s + _HUNG_S else ():
                with suppress(OSError):
                    channel.sendto(data, (peer.host, peer.port))
            if heartbeats.liveness() != liveness:
                liveness = heartbeats.liveness()
                self._on_liveness(liveness)
