"""One TCP connection between two instances, on the event loop. It never blocks."""

import _socket
import socket
from collections.abc import Callable
from contextlib import suppress
from struct import pack

from ryu_apps.other_apps.relay.wire import Frame, Wire, WireError
from ryu_apps.runtime.loop.event_loop import READABLE, WRITABLE, EventLoop

_MAX_UNSENT_BYTES = 2**25
_READ_BYTES = 2**16
_OPTIONS: list[tuple[int, int, int | bytes]] = [
    (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1),
    (socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"reno"),  # BBR holds small messages back to pace them.
    # Closing discards what is unsent. By then it has gone another way, and must not arrive late.
    (socket.SOL_SOCKET, socket.SO_LINGER, pack("ii", 1, 0)),
    # So that an idle end notices when the other has closed during a partition.
    (socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1),
    (socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 2),
    (socket.IPPROTO_TCP, socket.TCP_KEEPINTVL, 1),
    (socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, 10_000),
]


def tcp_socket(host: str) -> _socket.socket:
    """Return one without the waiting that eventlet adds."""
    return _socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_STREAM)


class Channel:
    """`on_frame` gets None once frames may be sent. `on_closed` runs in a later round, with any fault."""

    def __init__(
        self,
        loop: EventLoop,
        stream: _socket.socket,
        wire: Wire,
        on_frame: Callable[["Channel", Frame | None], None],
        on_closed: Callable[["Channel", str | None], None],
    ) -> None:
        self.name = ""  # Of the instance at the other end, once it is known.
        self._loop, self._stream, self._wire = loop, stream, wire
        self._on_frame, self._on_closed = on_frame, on_closed
        self._unsent, self._is_closed = bytearray(wire.opening), False
        stream.setblocking(False)
        for option in _OPTIONS:
            with suppress(OSError):
                stream.setsockopt(*option)
        loop.watch(stream.fileno(), READABLE | WRITABLE, self._on_ready)

    @property
    def is_open(self) -> bool:
        return self._wire.is_open and not self._is_closed

    def send(self, frame: Frame) -> None:
        if not self.is_open:
            return
        was_waiting = bool(self._unsent)
        self._unsent += self._wire.pack(frame)
        if len(self._unsent) > _MAX_UNSENT_BYTES:
            self.close("stopped reading")
        elif not was_waiting:
            self._flush(was_waiting)

    def close(self, fault: str | None = None) -> None:
        if not self._is_closed:
            self._is_closed, self._unsent = True, bytearray()
            self._loop.watch(self._stream.fileno(), 0, self._on_ready)
            self._stream.close()
            self._loop.call(self._on_closed, self, fault)

    def _flush(self, was_waiting: bool) -> None:
        try:
            with suppress(BlockingIOError):
                del self._unsent[: self._stream.send(self._unsent)]
        except OSError:
            self.close()
            return
        if was_waiting != bool(self._unsent):
            self._loop.watch(self._stream.fileno(), READABLE | WRITABLE * bool(self._unsent), self._on_ready)

    def _on_ready(self, events: int) -> None:
        if self._unsent:
            self._flush(was_waiting=True)
        if events == WRITABLE or self._is_closed:
            return
        try:
            data = self._stream.recv(_READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        try:
            self._on_data(data) if data else self.close()
        except WireError as error:
            self.close(str(error))

    def _on_data(self, data: bytes) -> None:
        was_open = self.is_open
        frames = list(self._wire.unpack(data))
        for frame in frames if was_open else (None, *frames):
            if self.is_open:
                self._on_frame(self, frame)
