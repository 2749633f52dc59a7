"""The relay's logic in seeded histories, and its connections on loopback."""

import random
import socket
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from struct import pack

import pytest

from ryu_apps.config.keys import ClusterKeys
from ryu_apps.config.schema import Config
from ryu_apps.openflow import decoder
from ryu_apps.other_apps import raw
from ryu_apps.other_apps.relay.copies import SAME_PACKET_S, Copies
from ryu_apps.other_apps.relay.masters import Masters
from ryu_apps.other_apps.relay.outbox import Master, Outbox
from ryu_apps.other_apps.relay.senders import Senders
from ryu_apps.other_apps.relay.wire import Answer, Hello, Wire, WireError, Writes
from ryu_apps.other_apps.relay.writer import Writer
from ryu_apps.records import HeartbeatAddress, Report
from ryu_apps.runtime.loop.event_loop import EventLoop

PACKET_OUT, FLOW_MOD, STATS, BARRIER = 13, 14, 18, 20
KEYS = ClusterKeys("sixteen letters or more")


def message(kind, xid, body=b""):
    return pack("!BBHI", 4, kind, 8 + len(body), xid) + body


class History:
    """An app at `us`, a switch whose master keeps changing, and queues that each move at their own pace."""

    def __init__(self, seed):
        self.random, self.outbox = random.Random(seed), Outbox()
        self.writers = {name: Writer(Copies()) for name in ("east", "west")}
        self.queues = {
            (step, name): deque()
            for name in ("east", "west", "us")
            for step in (self.at_master, self.at_switch, self.from_switch, self.from_master)
        }
        self.master = self.route = None
        self.sent, self.handled, self.replies = [], [], []

    def send(self):
        kind, number = self.random.choice([FLOW_MOD] * 4 + [STATS, BARRIER]), len(self.sent) + 1
        self.sent.append(message(kind, number, b"" if kind == BARRIER else pack("!I", number)))
        self.outbox.put(self.sent[-1])

    def change_master(self):
        """Half of the time the old one goes on believing that it is master, until the switch refuses."""
        if self.master in self.writers and self.random.random() < 0.5:
            self.writers[self.master].on_role(1, False)
        if self.master in self.writers:  # It can't be master again before it has heard of this.
            self.queues[self.at_switch, self.master].append(None)
        idle = [name for name in self.writers if None not in self.queues[self.at_switch, name]]
        self.master = self.random.choice(idle) if idle else None
        if self.master:
            self.writers[self.master].on_role(1, True)
            self.route = Master(self.master, self.writers[self.master].terms[1])

    def at_master(self, name, writes):
        outcome = self.writers[name].on_writes(0, "us", writes)
        if isinstance(outcome, Answer):
            self.queues[self.from_master, name].append(outcome)
        else:
            self.queues[self.at_switch, name] += raw.split(outcome)

    def at_switch(self, name, one):
        replies = self.queues[self.from_switch, name]
        if one is None:
            self.writers[name].on_role(1, False)
            self.queues[self.at_switch, name] += [] if self.is_empty(name) else [None]
        elif one[1] == FLOW_MOD and name != self.master:
            replies.append(message(1, decoder.xid(one), pack("!HH", 1, 10) + one))
        elif one[1] == FLOW_MOD and one[-1] % 7 == 0:
            replies.append(message(1, decoder.xid(one), pack("!HH", 5, 1) + one))
        elif one[1] != FLOW_MOD:
            replies.append(message(one[1] + 1, decoder.xid(one)))
        if one and one[1] != BARRIER and (one[1] == STATS or name == self.master):
            self.handled.append(one[8:])

    def is_empty(self, name):
        return not any(self.queues[self.at_switch, name])

    def from_switch(self, name, reply):
        if name != "us":
            self.queues[self.from_master, name] += [one for _, one in self.writers[name].on_reply(1, reply)]
        elif decoder.xid(reply) == raw.DRAIN_XID:
            self.outbox.on_drained()
        else:
            self.replies.append(reply)

    def from_master(self, name, answer):
        replies, refuser = self.outbox.on_answer(answer)
        self.replies += replies
        self.route = None if refuser == self.route else self.route

    def step(self):
        own, relayed = self.outbox.take(1, self.route, 1000)
        self.queues[self.at_switch, "us"] += own
        for writes in relayed:
            self.queues[self.at_master, self.outbox.master.name].append(writes)
        if ready := [key for key, queue in self.queues.items() if queue]:
            step, name = self.random.choice(ready)
            step(name, self.queues[step, name].popleft())
        return ready


@pytest.mark.parametrize("seed", range(20))
def test_each_message_is_handled_once_and_in_order_while_masters_change(seed):
    history = History(seed)
    for _ in range(3000):
        history.random.choices([history.step, history.send, history.change_master], [90, 15, 1])[0]()
    while history.step():
        pass
    history.change_master()
    while history.step():
        pass
    assert history.handled == [one[8:] for one in history.sent if one[1] != BARRIER]
    answered = [one for one in history.sent if one[1] != FLOW_MOD or one[-1] % 7 == 0]
    assert [decoder.xid(one) for one in history.replies] == [decoder.xid(one) for one in answered]
    assert {one[12:] for one in history.replies if one[1] == 1} == {
        one for one in answered if one[1] == FLOW_MOD
    }
    assert history.outbox.size_bytes == 0 and history.outbox.master is None


def test_a_master_that_does_not_answer_is_sent_a_bounded_amount_and_its_successor_all():
    outbox, sent = Outbox(), [message(FLOW_MOD, xid, bytes(100)) for xid in range(1, 5000)]
    for one in sent:
        outbox.put(one)
    first = outbox.take(1, Master("east", 0), 0)[1]
    assert 0 < sum(len(one) for writes in first for one in writes.messages) < 2**17
    assert outbox.take(1, Master("west", 0), 0) == ([], []) and outbox.count_writes() == len(sent)
    outbox.recall()
    again = []
    while batches := outbox.take(1, Master("west", 0), 0)[1]:
        again += batches
        for writes in batches:
            outbox.on_answer(Answer(1, writes.number, len(writes.messages), []))
    assert [one for writes in again for one in writes.messages] == sent
    assert [writes.may_repeat for writes in again] == [at < len(first) for at in range(len(again))]


def test_only_another_instances_recent_packet_is_taken_for_a_copy():
    copies, packet = Copies(), message(PACKET_OUT, 1, b"frame")
    senders = ["east", "west", "east", "east", "west", "west", "west"]
    assert [copies.admit(0, name, 1, packet) for name in senders] == [
        True,
        False,
        True,
        True,
        False,
        False,
        True,
    ]
    assert copies.admit(0, "north", 2, packet) and copies.admit(SAME_PACKET_S, "north", 1, packet)
    assert all(copies.admit(0, name, 1, message(FLOW_MOD, 1, b"rule")) for name in senders)


def opened(caller_keys=KEYS):
    caller, listener = Wire(caller_keys, is_caller=True), Wire(KEYS, is_caller=False)
    assert [*caller.unpack(listener.opening), *listener.unpack(caller.opening)] == []
    return caller, listener


def test_frames_arrive_whole_in_any_pieces_and_while_the_key_changes():
    caller, listener = opened(ClusterKeys("the next key, also long", "sixteen letters or more"))
    frames = [Hello("east", "west"), Answer(2**64 - 1, 2, 3, [b"reply"])]
    data = b"".join(map(caller.pack, frames))
    assert [frame for byte in data for frame in listener.unpack(bytes([byte]))] == frames


@pytest.mark.parametrize("fault", ["key", "changed", "repeated", "skipped", "other connection", "direction"])
def test_a_frame_counts_only_with_the_key_and_in_its_place(fault):
    caller, listener = opened(ClusterKeys("another cluster's key") if fault == "key" else KEYS)
    hello = Hello("east", "west")
    data = caller.pack(hello)
    wrong = {
        "changed": data.replace(b"east", b"west"),
        "repeated": data * 2,
        "skipped": caller.pack(hello),
        "other connection": opened()[0].pack(hello),
        "direction": listener.pack(hello),
    }
    with pytest.raises(WireError, match="not signed"):
        list(listener.unpack(wrong.get(fault, data)))


class Pair:
    """The two ends of the relay on one event loop. `west` masters switch 1."""

    def __init__(self, **west):
        self.loop, self.written, self.answers, self.lost = EventLoop(), [], [], []
        config = Config(name="east", cluster_key="sixteen letters or more")
        self.masters = Masters(config, self.loop, int, self.answers.append, self.lost.append)
        self.port = self.masters.listen("127.0.0.1", 0)
        self.senders = Senders(
            replace(config, name="west", **west),
            self.loop,
            Copies(),
            lambda _, data: self.written.append(data),
        )
        self.senders.on_role(1, True)
        address = HeartbeatAddress("127.0.0.1", 1, 1, self.port)
        self.reports = {"east": Report("east", 1, {}, heartbeat=address), "west": Report("west", 2, {})}

    def run_until(self, is_done):
        deadline_s = time.monotonic() + 30
        while not is_done():
            assert time.monotonic() < deadline_s
            self.senders.on_tick(time.monotonic(), self.reports)
            self.loop.call_at(time.monotonic() + 0.01, int)
            self.loop.run_round()


def test_a_master_calls_takes_writes_and_hangs_up_on_a_peer_that_has_failed():
    pair = Pair()
    pair.run_until(lambda: pair.masters.of(1))
    master = pair.masters.of(1)
    pair.masters.send(master, Writes(1, master.term, 5, [message(FLOW_MOD, 9, b"rule")]))
    pair.run_until(lambda: pair.written)
    rule, barrier = raw.split(pair.written[0])
    pair.senders.on_reply(1, message(BARRIER + 1, decoder.xid(barrier)))
    pair.run_until(lambda: pair.answers)
    assert rule[8:] == b"rule" and pair.answers == [Answer(1, 5, 1, [])]
    del pair.reports["east"]
    pair.run_until(lambda: pair.lost)
    assert pair.lost == ["west"] and pair.masters.of(1) is None


def test_a_peer_with_another_key_is_not_heard_and_is_reported():
    pair = Pair(cluster_key="another cluster's key")
    now_s = time.monotonic()
    assert list(pair.masters.on_tick(now_s, pair.reports)) == []
    pair.run_until(lambda: pair.masters._fault)
    (problem,) = pair.masters.on_tick(now_s + 11, pair.reports)
    assert problem.kind == "relay_down" and pair.masters.of(1) is None
    assert all(part in problem.detail for part in ("switches of west", f"port {pair.port}", "cluster_key"))


@pytest.mark.parametrize(
    "data",
    [b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n", Wire(KEYS, is_caller=True).opening + b"\xff" * 4],
    ids=["http", "huge"],
)
def test_a_caller_that_is_no_instance_is_disconnected_and_disturbs_nobody(data):
    pair = Pair()
    with socket.create_connection(("127.0.0.1", pair.port)) as stranger:
        stranger.sendall(data), stranger.setblocking(False)

        def is_disconnected():
            with suppress(BlockingIOError):
                try:
                    return not stranger.recv(100)
                except ConnectionResetError:
                    return True

        pair.run_until(is_disconnected)
    pair.run_until(lambda: pair.masters.of(1))
