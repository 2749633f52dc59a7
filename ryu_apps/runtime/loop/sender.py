"""Gather the messages for each switch into one write, and send delayed messages on time."""

import heapq
from itertools import count
from time import monotonic

from ryu_apps.runtime.loop.event_loop import EventLoop
from ryu_apps.runtime.loop.shared_socket import SharedSocket


class Sender:
    """Nothing leaves before `flush`."""

    def __init__(self, loop: EventLoop) -> None:
        self._loop = loop
        self._pending: dict[SharedSocket, list[bytes]] = {}
        self._newly_delayed: list[tuple[float, float, SharedSocket, bytes]] = []
        self._delayed: list[tuple[float, int, float, SharedSocket, bytes]] = []
        self._turns = count()

    def send(self, socket: SharedSocket, data: bytes) -> None:
        # Sockets are written in the order of their last messages, so a packet-out follows its flow-mods.
        pieces = self._pending[socket] = self._pending.pop(socket, [])
        pieces.append(data)

    def send_at(self, due_s: float, socket: SharedSocket, data: bytes) -> None:
        """Messages that are due at the same time leave in the order given."""
        self._newly_delayed.append((due_s, monotonic(), socket, data))

    def flush(self) -> None:
        if self._newly_delayed:
            now_s = monotonic()
            for due_s, given_s, socket, data in self._newly_delayed:
                # It waits for flow-mods, and so for as much longer as those have waited here.
                leaves_s = due_s + now_s - given_s
                heapq.heappush(self._delayed, (due_s, next(self._turns), leaves_s, socket, data))
                self._loop.call_at(leaves_s, self._send_due)
            self._newly_delayed.clear()
        if pending := self._pending:
            self._pending = {}
            for socket, pieces in pending.items():
                socket.write(b"".join(pieces))

    def _send_due(self) -> None:
        now_s = monotonic()
        while self._delayed and self._delayed[0][2] <= now_s:
            self.send(*heapq.heappop(self._delayed)[3:])
        self.flush()
