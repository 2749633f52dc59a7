"""A switch's socket, which the event loop shares with the framework's threads."""

import _socket
import os
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from struct import Struct
from typing import Any

from ryu_apps.clock import Arrival
from ryu_apps.openflow.decoder import HEADER_BYTES
from ryu_apps.runtime.channel.tls import TlsSocket
from ryu_apps.runtime.framework import handler, hub
from ryu_apps.runtime.loop.event_loop import READABLE, WRITABLE, EventLoop

MAX_UNSENT_BYTES = 4 * 2**20

_SEND_POLL_S = 0.005
_SO_TIMESTAMPNS, _TIMESPEC = 35, Struct("ll")
_STAMP_BYTES = socket.CMSG_SPACE(_TIMESPEC.size)
_MAX_EXACT_WAIT_S = 0.001
_read_buffer = memoryview(bytearray(2**18))  # Only the event loop reads into it.


class _Reader(_socket.socket):
    """A socket that belongs to the framework, without the waiting that either framework adds."""

    def __init__(self, fd: int) -> None:
        super().__init__(fileno=fd)
        self.setblocking(False)

    def __del__(self) -> None:
        self.detach()


class SharedSocket:
    """To the framework it is a blocking socket. To the event loop it never blocks.

    The framework reads the handshake itself. After that the event loop reads, and the framework gets only
    what is passed on to it. Either may write at any time.
    """

    def __init__(self, loop: EventLoop, datapath: Any, on_data: Callable[[Any, bytes], None]) -> None:
        self.has_stalled = False
        self.unparsed = b""  # The start of a message whose end has not arrived.
        self._loop, self._datapath, self._on_data = loop, datapath, on_data
        self._socket = datapath.socket
        self._tls = self._socket if isinstance(self._socket, TlsSocket) else None
        self._fd, self._timeout_s = self._socket.fileno(), self._socket.gettimeout()
        self._is_in_handshake, self._is_read_by_loop, self._is_writable = True, False, True
        self._passed_on = hub.Queue()
        self._passed_bytes = self._taken_bytes = 0  # Each has one writer, so they need no lock.
        self._lock = threading.Lock()
        self._unsent, self._sent_bytes, self._progress_s = bytearray(), 0, 0.0
        with suppress(OSError):  # BBR, where it is the default, holds small messages back to pace them.
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_CONGESTION, b"reno")
        with suppress(OSError):
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._reader: Any = None
        self._stamps: list[tuple[int, int, bytes]] = []

    def __getattr__(self, name: str) -> Any:
        if name in ("fileno", "getpeername", "getsockname", "setsockopt", "shutdown"):
            return getattr(self._socket, name)
        raise AttributeError(name)

    # For the framework's threads

    def recv(self, _: int) -> bytes:
        """Return one whole message, whatever size is asked for."""
        if self._is_in_handshake:
            if self._datapath.state != handler.MAIN_DISPATCHER:
                return self._read_one_message()
            self._is_in_handshake = False
            self._loop.call(self._start_reading)  # So it follows the event that announced the switch.
        try:
            message: bytes = self._passed_on.get(timeout=self._timeout_s)
        except hub.QueueEmpty:
            raise TimeoutError from None
        self._taken_bytes += len(message)
        return message

    def sendall(self, data: bytes) -> None:
        self.write(data)
        with self._lock:
            end = self._sent_bytes + len(self._unsent)
        while self._is_writable and self._sent_bytes < end:
            hub.sleep(_SEND_POLL_S)
        if not self._is_writable:
            raise BrokenPipeError

    def close(self) -> None:
        self._loop.call(self._close)  # Or the loop might read from a number that is in use again.

    def _read_one_message(self) -> bytes:
        while len(self.unparsed) < (length := max(HEADER_BYTES, int.from_bytes(self.unparsed[2:4], "big"))):
            if not (data := self._socket.recv(2**16)):
                return b""
            self.unparsed += data
        message, self.unparsed = self.unparsed[:length], self.unparsed[length:]
        return message

    # For the event loop

    @property
    def untaken_bytes(self) -> int:
        """How much of what was passed on the framework has yet to read."""
        return self._passed_bytes - self._taken_bytes

    @property
    def unsent_bytes(self) -> int:
        return len(self._unsent)

    def arrival(self, is_last: bool) -> Arrival:
        """When a message of the last read arrived. The kernel times only the read's last segment."""
        # In this order, a pause between the two readings makes the arrival later, and never too early.
        wall_clock_ns, now_s, age_s = time.time_ns(), time.monotonic(), 0.0
        for _, _, stamp in self._stamps:
            whole_s, rest_ns = _TIMESPEC.unpack(stamp)
            age_s = max(0.0, (wall_clock_ns - whole_s * 10**9 - rest_ns) / 1e9)
        is_prompt = max(age_s, now_s - self._loop.unread_since_s) < _MAX_EXACT_WAIT_S
        return Arrival(now_s - age_s, is_prompt or (is_last and bool(self._stamps)))

    def pass_on(self, message: bytes) -> None:
        self._passed_bytes += len(message)
        self._passed_on.put(message)

    def write(self, data: bytes) -> None:
        """Keep what the kernel doesn't take. A switch that has stopped reading must not hold up others."""
        with self._lock:
            if not self._is_writable:
                return
            try:
                data = self._tls.encrypt(data) if self._tls else data
            except OSError:
                self._give_up(has_stalled=False)
                return
            if self._unsent:
                self._unsent += data
                if len(self._unsent) > MAX_UNSENT_BYTES:
                    self._give_up(has_stalled=True)
            elif (count := self._send(data)) < len(data) and self._is_writable:
                self._unsent += data[count:]
                self._progress_s = time.monotonic()
                self._watch()

    def check_progress(self, now_s: float) -> None:
        if self._unsent:
            self._send_unsent()  # The pause may have been our own.
            with self._lock:
                if self._unsent and now_s > self._progress_s + self._timeout_s:
                    self._give_up(has_stalled=True)

    def _start_reading(self) -> None:
        if self._socket.fileno() < 0:
            return
        with self._lock:
            self._is_read_by_loop, self._reader = True, _Reader(self._fd)
            self._watch()
        self._on_received(b"")

    def _on_ready(self, events: int) -> None:
        if events != READABLE:
            self._send_unsent()
        if events != WRITABLE and self._is_read_by_loop:
            try:
                count, self._stamps, _, _ = self._reader.recvmsg_into((_read_buffer,), _STAMP_BYTES)
            except BlockingIOError:
                return
            except OSError:
                count = 0
            if count:
                self._on_received(_read_buffer[:count].tobytes())
            else:
                self._stop_reading()

    def _on_received(self, data: bytes) -> None:
        is_open = True
        if self._tls:
            data, is_open = self._tls.decrypt(data)
        self._on_data(self._datapath, data)
        if not is_open:
            self._stop_reading()

    def _stop_reading(self) -> None:
        with self._lock:
            self._is_read_by_loop = False
            self._watch()
        self._passed_on.put(b"")

    def _send_unsent(self) -> None:
        with self._lock:
            if self._unsent and (count := self._send(self._unsent)):
                del self._unsent[:count]
                self._progress_s = time.monotonic()
                self._watch()

    def _close(self) -> None:
        with self._lock:
            self._is_read_by_loop = False
            self._give_up(has_stalled=self.has_stalled)
            self._socket.close()

    # With the lock held

    def _send(self, data: bytes | bytearray) -> int:
        try:
            count = os.writev(self._fd, (data,))
        except BlockingIOError:
            return 0
        except OSError:
            self._give_up(has_stalled=False)
            return 0
        self._sent_bytes += count
        return count

    def _give_up(self, *, has_stalled: bool) -> None:
        self.has_stalled, self._is_writable, self._unsent = has_stalled, False, bytearray()
        self._watch()
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def _watch(self) -> None:
        events = READABLE * self._is_read_by_loop | WRITABLE * bool(self._unsent)
        self._loop.watch(self._fd, events, self._on_ready)
