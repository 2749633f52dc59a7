"""The event loop and its sockets, in this process. test_overload.py has them in a running instance."""

import socket
import threading
import time
from types import SimpleNamespace

import pytest

from ryu_apps.runtime.framework import handler
from ryu_apps.runtime.loop import shared_socket
from ryu_apps.runtime.loop.backlog import MAX_BYTES_PER_SWITCH, MAX_WAIT_S, Backlog
from ryu_apps.runtime.loop.event_loop import EventLoop
from ryu_apps.runtime.loop.sender import Sender
from ryu_apps.runtime.loop.shared_socket import SharedSocket


@pytest.fixture
def loop():
    return EventLoop()


@pytest.fixture
def link(loop):
    """A switch's end of a connection, and ours once the handshake is over."""
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()) as far,
    ):
        near, reads = server.accept()[0], []
        near.settimeout(0.01)
        far.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        datapath = SimpleNamespace(socket=near, state=handler.MAIN_DISPATCHER)
        ours = SharedSocket(loop, datapath, lambda _, data: data and reads.append(data))
        with near:
            with pytest.raises(TimeoutError):
                ours.recv(8)
            loop.run_round()
            yield SimpleNamespace(far=far, ours=ours, reads=reads)


def run_until(loop, is_done):
    while not is_done():
        loop.run_round()


def test_calls_from_another_thread_run_in_order_and_an_exception_ends_only_its_own(loop, caplog):
    seen = []

    def call_all():
        for function, argument in [(seen.append, 1), (int, "x"), (seen.append, 2)]:
            loop.call(function, argument)

    threading.Thread(target=call_all).start()
    run_until(loop, lambda: len(seen) == 2)
    assert seen == [1, 2] and caplog.messages == ["An event could not be handled."]


def test_timers_run_in_order_and_never_early(loop):
    seen, now_s = [], time.monotonic()
    for due_s in (now_s + 0.02, now_s - 1, now_s + 0.01):
        loop.call_at(due_s, lambda due_s=due_s: seen.append((due_s, time.monotonic())))
    run_until(loop, lambda: len(seen) == 3)
    assert seen == sorted(seen) and all(due_s <= ran_s for due_s, ran_s in seen)


def test_a_call_that_keeps_calling_itself_holds_up_no_socket(loop, link):
    def again():
        loop.call(again)

    again(), link.far.send(b"x")
    run_until(loop, lambda: link.reads)
    assert link.reads == [b"x"]


def test_a_message_is_timed_by_when_it_arrived_and_not_by_when_it_is_read(loop, link):
    time.sleep(0.05)  # The kernel starts to time packets a moment after it is first asked.
    before_s = time.monotonic()
    link.far.send(b"x")
    time.sleep(0.2)
    read_from_s = time.monotonic()
    run_until(loop, lambda: link.reads)
    last, earlier = link.ours.arrival(is_last=True), link.ours.arrival(is_last=False)
    assert before_s - 0.001 < last.at_s < read_from_s and (last.is_exact, earlier.is_exact) == (
        True,
        False,
    )


def test_a_delayed_message_leaves_after_those_that_it_waits_for(loop):
    written, sender = [], Sender(loop)

    class Recording:
        write = written.append

    first, second = Recording(), Recording()
    sender.send_at(time.monotonic() + 0.01, first, b"packet")
    for target, data in [(first, b"a"), (second, b"b"), (first, b"c")]:
        sender.send(target, data)
    assert written == []
    sender.flush()
    run_until(loop, lambda: len(written) == 3)
    assert written == [b"b", b"ac", b"packet"]


def test_what_the_kernel_does_not_take_is_sent_later_whole(loop, link, monkeypatch):
    monkeypatch.setattr(shared_socket, "MAX_UNSENT_BYTES", 2**26)
    data, received = bytes(range(256)) * 2**16, bytearray()
    link.ours.write(data)

    def read_all():
        while len(received) < len(data):
            received.extend(link.far.recv(2**20))
        loop.call(int)

    threading.Thread(target=read_all, daemon=True).start()
    run_until(loop, lambda: len(received) == len(data))
    assert received == data and not link.ours.has_stalled


def test_a_backlog_drops_what_is_too_much_or_too_old_and_spares_other_switches():
    backlog, frame = Backlog(), bytes(1000)
    for _ in range(2 * MAX_BYTES_PER_SWITCH // len(frame)):
        backlog.put("busy", (0.0, 1, frame))
    backlog.put("quiet", (MAX_WAIT_S, 2, frame))
    kept, too_much = len(backlog.queues["busy"].packet_ins), backlog.dropped
    assert kept * len(frame) <= MAX_BYTES_PER_SWITCH and too_much > kept
    assert list(backlog.take(MAX_WAIT_S + 0.1, "busy")) == [] and backlog.dropped == too_much + kept
    assert list(backlog.take(MAX_WAIT_S + 0.1, "quiet")) == [(MAX_WAIT_S, 2, frame)] and not backlog.queues
