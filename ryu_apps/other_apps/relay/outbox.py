"""The apps' messages for one switch, kept in order although they take two ways. It does no I/O.

Writes go through the switch's master, and requests over our own connection. A message takes the other way
only when all before it have been handled. A write stays here until the master has answered for it.
"""

from collections import deque
from dataclasses import dataclass
from itertools import count
from typing import Literal, NamedTuple

from ryu_apps.other_apps import raw
from ryu_apps.other_apps.relay.wire import Answer, Writes

_OVERHEAD_BYTES = 100  # What Python needs to keep a message.
_BATCH_BYTES = 2**14  # Small enough that a slow switch answers for one well within the timeout.
_WINDOW_BYTES = 2**17  # The master's connection must hold one of these for each instance.

_numbers = count()


class Master(NamedTuple):
    name: str
    term: int


Route = Master | Literal["own"] | None  # For writes. With None, they wait.


@dataclass
class _Batch:
    writes: Writes
    size_bytes: int
    answer: Answer | None = None


class Outbox:
    def __init__(self) -> None:
        self.size_bytes = 0
        self.master: Master | None = None  # The one that owes us answers, if any does.
        self._waiting: deque[bytes] = deque()
        self._batches: deque[_Batch] = deque()
        self._relayed_bytes = 0
        self._recalled = 0  # How many of the first waiting messages were relayed before.
        self._needs_drain = self._is_draining = False

    def put(self, message: bytes) -> None:
        self._waiting.append(message)
        self.size_bytes += len(message) + _OVERHEAD_BYTES

    def take(self, dpid: int, route: Route, room_bytes: int) -> tuple[list[bytes], list[Writes]]:
        """Return what to send now over our own connection, which has that much room, and to the master."""
        own, relayed = [], []
        while self._waiting:
            if route == "own" or not self._is_for_master(self._waiting[0]):
                if self._batches or room_bytes <= 0:
                    break
                own.append(self._pop())
                room_bytes -= len(own[-1])
                self.size_bytes -= len(own[-1]) + _OVERHEAD_BYTES
                self._needs_drain = True
            elif isinstance(route, Master) and self._may_relay(route):
                relayed.append(self._next_batch(dpid, route))
            else:
                break
        if self._needs_drain and route != "own" and not self._is_draining:
            self._needs_drain, self._is_draining = False, True
            own.append(raw.barrier(raw.DRAIN_XID))
        return own, relayed

    def on_drained(self) -> None:
        self._is_draining = False

    def on_answer(self, answer: Answer) -> tuple[list[bytes], Master | None]:
        """Return the replies that are now due, and the master if it turns out to be master no longer."""
        for batch in self._batches:
            if batch.writes.number == answer.number:
                batch.answer = answer
                break
        replies, master = [], self.master
        while self._batches and (due := self._batches[0].answer):
            batch = self._batches.popleft()
            replies += due.replies
            self._relayed_bytes -= batch.size_bytes
            self.size_bytes -= batch.size_bytes
            if refused := batch.writes.messages[due.handled :]:
                self.recall()
                self._put_back(refused)
                self.size_bytes += sum(len(message) + _OVERHEAD_BYTES for message in refused)
                return replies, master
        self.master = master if self._batches else None
        return replies, None

    def recall(self) -> None:
        """Expect no more answers. What has none is sent again."""
        while self._batches:
            self._put_back(self._batches.pop().writes.messages)
        self.master, self._relayed_bytes = None, 0

    def count_writes(self) -> int:
        """Return how many writes are not known to have reached the switch."""
        relayed = (message for batch in self._batches for message in batch.writes.messages)
        return sum(message[1] in raw.WRITES for message in (*relayed, *self._waiting))

    def _is_for_master(self, message: bytes) -> bool:
        # A barrier follows the writes that it is for, so that those after it need not wait.
        return message[1] in raw.WRITES or (message[1] == raw.OFPT_BARRIER_REQUEST and bool(self.master))

    def _may_relay(self, master: Master) -> bool:
        is_drained = not self._needs_drain and not self._is_draining
        return is_drained and self.master in (None, master) and self._relayed_bytes < _WINDOW_BYTES

    def _next_batch(self, dpid: int, master: Master) -> Writes:
        self.master, may_repeat = master, self._recalled > 0
        messages, size_bytes = [], 0
        while self._waiting and size_bytes < _BATCH_BYTES and self._is_for_master(self._waiting[0]):
            messages.append(self._pop())
            size_bytes += len(messages[-1]) + _OVERHEAD_BYTES
        self._relayed_bytes += size_bytes
        writes = Writes(dpid, master.term, next(_numbers), messages, may_repeat)
        self._batches.append(_Batch(writes, size_bytes))
        return writes

    def _pop(self) -> bytes:
        self._recalled = max(0, self._recalled - 1)
        return self._waiting.popleft()

    def _put_back(self, messages: list[bytes]) -> None:
        self._waiting.extendleft(reversed(messages))
        self._recalled += len(messages)
