"""The master's part: write what other instances relay, and gather the switch's replies. It does no I/O.

The writes use our own connection, so the switch refuses them once we are deposed. A barrier follows each
batch, and its reply says that the switch has handled the batch.
"""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from itertools import count

from ryu_apps.openflow import decoder
from ryu_apps.openflow.errors import IS_SLAVE
from ryu_apps.other_apps import raw
from ryu_apps.other_apps.relay.copies import Copies
from ryu_apps.other_apps.relay.wire import Answer, Writes

_MIN_QUOTE_BYTES = 64

Answers = list[tuple[str, Answer]]  # Each with the instance that it is for.


@dataclass
class _Batch:
    sender: str
    writes: Writes
    first_xid: int
    handled: int
    replies: dict[int, bytes] = field(default_factory=dict)  # By the place of the message.

    def answer(self, handled: int) -> tuple[str, Answer]:
        replies = [reply for at, reply in self.replies.items() if at < handled]
        return self.sender, Answer(self.writes.dpid, self.writes.number, handled, replies)


class Writer:
    def __init__(self, copies: Copies) -> None:
        self.terms: dict[int, int] = {}  # Of the switches that we serve. None is used twice.
        self._copies = copies
        self._new_terms = count()
        self._batches: defaultdict[int, deque[_Batch]] = defaultdict(deque)
        self._next_xid = raw.RELAY_XIDS.start

    def on_role(self, dpid: int, is_master: bool) -> None:
        if is_master:
            self.terms[dpid] = next(self._new_terms)
        else:
            self.terms.pop(dpid, None)

    def on_writes(self, now_s: float, sender: str, writes: Writes) -> bytes | Answer:
        """Return what to send to the switch, or a refusal. All later batches of its term get one too."""
        if self.terms.get(writes.dpid) != writes.term:
            return Answer(writes.dpid, writes.number, 0, [])
        size = len(writes.messages)
        first_xid = self._next_xid if self._next_xid + size in raw.RELAY_XIDS else raw.RELAY_XIDS.start
        self._next_xid = first_xid + size + 1
        self._batches[writes.dpid].append(_Batch(sender, writes, first_xid, size))
        numbered = (raw.with_xid(message, xid) for xid, message in enumerate(writes.messages, first_xid))
        admitted = (
            one for one in numbered if self._copies.admit(now_s, sender, writes.dpid, one, writes.may_repeat)
        )
        return b"".join((*admitted, raw.barrier(first_xid + size)))

    def on_reply(self, dpid: int, reply: bytes) -> Answers:
        xid = decoder.xid(reply)
        for batch in self._batches.get(dpid, ()):
            at, messages = xid - batch.first_xid, batch.writes.messages
            if at == len(messages):
                self._batches[dpid].remove(batch)
                return [batch.answer(batch.handled)]
            if not 0 <= at < len(messages):
                continue
            if raw.error_of(reply) == IS_SLAVE:
                batch.handled = min(batch.handled, at)
            else:
                bounded = raw.with_length(reply[: raw.QUOTE_AT + max(len(messages[at]), _MIN_QUOTE_BYTES)])
                batch.replies[at] = raw.with_xid(bounded, decoder.xid(messages[at]))
            break
        return []

    def on_disconnect(self, dpid: int) -> Answers:
        return [batch.answer(0) for batch in self._batches.pop(dpid, ())]

    def forget(self, sender: str) -> None:
        for dpid, batches in self._batches.items():
            self._batches[dpid] = deque(batch for batch in batches if batch.sender != sender)
