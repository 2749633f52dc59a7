"""Links without netem: one process that queues frames, and passes them between TAP devices on a timer."""

import json
import os
import select
import sys
from collections.abc import Mapping
from contextlib import suppress
from heapq import heappop, heappush
from time import monotonic
from typing import Any

from mininet_scenarios.system.syscalls import minimise_timer_slack

_MAX_FRAME_BYTES = 65536
_MAX_FRAMES_IN_FLIGHT = 100_000
_MAX_LEAD_S = 50e-6
_LEAD_SMOOTHING = 0.02


class Direction:
    """One direction of a link: a drop-tail queue, a transmitter and a delay."""

    __slots__ = "_delay_s", "_idle_at_s", "_queue_s", "_s_per_byte", "target"

    def __init__(
        self, target: int, delay_s: float, capacity_mbps: float | None = None, queue_bytes: int = 0
    ) -> None:
        self.target, self._delay_s, self._idle_at_s = target, delay_s, 0.0
        self._s_per_byte = 8e-6 / capacity_mbps if capacity_mbps else 0.0
        self._queue_s = queue_bytes * self._s_per_byte

    def admit(self, now_s: float, size_bytes: int) -> float | None:
        """Return when the frame reaches the far end, or None if the queue has no room for it."""
        sent_s = (self._idle_at_s if self._idle_at_s > now_s else now_s) + size_bytes * self._s_per_byte
        if sent_s - now_s > self._queue_s:
            return None
        self._idle_at_s = sent_s
        return sent_s + self._delay_s


def relay(arguments: Mapping[int, tuple[Any, ...]]) -> None:
    """Write what each descriptor reads to another. The values are the arguments of its `Direction`."""
    directions = {descriptor: Direction(*own) for descriptor, own in arguments.items()}
    poller = select.epoll()
    for descriptor in directions:
        poller.register(descriptor, select.EPOLLIN)
    # epoll counts its timeout in milliseconds. select counts microseconds, and can wait on an epoll.
    watched, wait, poll, read, write = [poller.fileno()], select.select, poller.poll, os.read, os.write
    in_flight: list[tuple[float, int, int, bytes]] = []
    sequence, max_events = 0, len(directions)
    lead_s = 0.0  # How late a timer usually wakes us, and so how early it is set.
    while True:
        timeout_s = max(0.0, in_flight[0][0] - lead_s - monotonic()) if in_flight else None
        is_readable = wait(watched, (), (), timeout_s)[0]
        now_s = monotonic()
        if timeout_s and not is_readable:
            lead_s += _LEAD_SMOOTHING * (min(now_s - in_flight[0][0] + lead_s, _MAX_LEAD_S) - lead_s)
        while in_flight and in_flight[0][0] - lead_s <= now_s:
            _, _, target, frame = heappop(in_flight)
            try:  # noqa: SIM105 - `suppress` would cost as much as the rest of the loop.
                write(target, frame)
            except OSError:  # The far end is down, so the frame is lost, as on a wire.
                pass
        if not is_readable:
            continue
        for descriptor, _ in poll(0, max_events):
            try:
                frame = read(descriptor, _MAX_FRAME_BYTES)
            except BlockingIOError:
                continue
            except OSError:  # The device was deleted.
                poller.unregister(descriptor)
                continue
            direction = directions[descriptor]
            due_s = direction.admit(now_s, len(frame))
            if due_s is not None and len(in_flight) < _MAX_FRAMES_IN_FLIGHT:
                sequence += 1
                heappush(in_flight, (due_s, sequence, direction.target, frame))


if __name__ == "__main__":
    minimise_timer_slack()
    with suppress(PermissionError):
        os.nice(-15)  # A real link never waits for a CPU.
    relay({source: tuple(rest) for source, *rest in json.loads(sys.argv[1])})
