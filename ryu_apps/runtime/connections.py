"""The framework's connections: which one stands for each datapath id, and sending that never blocks."""

import logging
import socket
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Any

from ryu_apps.config.schema import Config
from ryu_apps.openflow import encoder
from ryu_apps.openflow.messages import Echo
from ryu_apps.ttl_cache import Recent

CHALLENGE = b"still there?"
# The framework's 16 fill up in any burst, and a full queue stops the event loop.
SEND_QUEUE_LENGTH = 4096


_CHALLENGE_PATIENCE_S = 2.0
_HANDSHAKE_PATIENCE_S = 20.0
_REPEAT_WARNING_S = 60.0
_ROOM_FOR_OTHER_SENDERS = 64

_log = logging.getLogger("placement_app")


def addresses(datapath: Any) -> tuple[str, str] | None:
    """Return the switch's address and ours, if they are IPv4."""
    try:
        switch, own = datapath.address[0], datapath.socket.getsockname()[0]
        return str(IPv4Address(switch.removeprefix("::ffff:"))), str(IPv4Address(own.removeprefix("::ffff:")))
    except (OSError, ValueError, IndexError):
        return None


def send(datapath: Any, data: bytes) -> None:
    """The framework would wait for a switch that has stopped reading, and all the others with it."""
    queue = datapath.send_q
    if queue is not None and queue.qsize() < SEND_QUEUE_LENGTH - _ROOM_FOR_OTHER_SENDERS:
        datapath.send(data)
    else:
        hang_up(datapath)


def hang_up(datapath: Any) -> None:
    with suppress(OSError):
        datapath.socket.shutdown(socket.SHUT_RDWR)


class Connections:
    """A second connection under one datapath id is a reconnection if the first is dead, else a twin."""

    def __init__(self, config: Config) -> None:
        self.current: dict[int, Any] = {}
        self._config = config
        self._rivals: dict[int, tuple[float, Any]] = {}
        self._greeting_until_s: dict[Any, float] = {}
        self._warned: Recent[int, bool] = Recent(_REPEAT_WARNING_S)

    def is_current(self, datapath: Any) -> bool:
        return self.current.get(datapath.id) is datapath

    def on_opened(self, now_s: float, datapath: Any) -> None:
        self._greeting_until_s[datapath] = now_s + _HANDSHAKE_PATIENCE_S

    def on_ready(self, now_s: float, datapath: Any) -> bool:
        """Return whether the connection now stands for its switch."""
        self._greeting_until_s.pop(datapath, None)
        if self.current.setdefault(datapath.id, datapath) is datapath:
            return True
        until_s, earlier = self._rivals.get(datapath.id, (now_s + _CHALLENGE_PATIENCE_S, None))
        if earlier:
            hang_up(earlier)
        self._rivals[datapath.id] = until_s, datapath
        send(self.current[datapath.id], encoder.serialise([Echo(CHALLENGE)]))
        return False

    def on_challenge_answered(self, now_s: float, dpid: int) -> None:
        if dpid not in self._rivals:
            return
        _, twin = self._rivals.pop(dpid)
        hang_up(twin)
        if not self._warned.get(now_s, dpid):
            self._warned.put(now_s, dpid, True)
            _log.error(
                "Refused the switch at %s: datapath id %016x already belongs to switch %s at %s. "
                "Give each switch its own id.",
                twin.address[0],
                dpid,
                self._config.switch(dpid).name,
                self.current[dpid].address[0],
            )

    def on_closed(self, datapath: Any) -> Any:
        """Return the connection that takes its place, if one was waiting."""
        self._greeting_until_s.pop(datapath, None)
        _, rival = self._rivals.get(datapath.id, (0, None))
        if rival is datapath:
            del self._rivals[datapath.id]
        elif self.is_current(datapath):
            del self.current[datapath.id]
            if rival:
                self.current[datapath.id] = self._rivals.pop(datapath.id)[1]
                return rival
        return None

    def on_tick(self, now_s: float) -> None:
        for datapath, until_s in self._greeting_until_s.items():
            if now_s > until_s:
                hang_up(datapath)
        for dpid, (until_s, _) in self._rivals.items():
            if now_s > until_s:
                hang_up(self.current[dpid])
