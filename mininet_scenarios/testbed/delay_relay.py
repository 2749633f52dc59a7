"""Link delay without netem: one process that passes frames between TAP devices on a timer."""

import heapq
import json
import os
import select
import sys
import time
from contextlib import suppress
from itertools import count

from mininet_scenarios.system.syscalls import minimise_timer_slack

_MAX_FRAME_BYTES = 65536
_MAX_FRAMES_IN_FLIGHT = 100_000
_MAX_LEAD_S = 50e-6
_LEAD_SMOOTHING = 0.02


def relay(directions: dict[int, tuple[int, float]]) -> None:
    """For each descriptor, write what it reads to another after a delay in seconds."""
    poller = select.epoll()
    for descriptor in directions:
        poller.register(descriptor, select.EPOLLIN)
    # epoll counts its timeout in milliseconds. select counts microseconds, and can wait on an epoll.
    watched = [poller.fileno()]
    in_flight: list[tuple[float, int, int, bytes]] = []
    sequence = count()
    lead_s = 0.0  # How late a timer usually wakes us, and so how early it is set.
    while True:
        timeout_s = max(0.0, in_flight[0][0] - lead_s - time.monotonic()) if in_flight else None
        if select.select(watched, (), (), timeout_s)[0]:
            arrived_s = time.monotonic()
            for descriptor, _ in poller.poll(0):
                try:
                    frame = os.read(descriptor, _MAX_FRAME_BYTES)
                except BlockingIOError:
                    continue
                except OSError:  # The device was deleted.
                    poller.unregister(descriptor)
                    continue
                target, delay_s = directions[descriptor]
                if len(in_flight) < _MAX_FRAMES_IN_FLIGHT:
                    heapq.heappush(in_flight, (arrived_s + delay_s, next(sequence), target, frame))
        elif timeout_s:
            late_s = min(time.monotonic() - (in_flight[0][0] - lead_s), _MAX_LEAD_S)
            lead_s += _LEAD_SMOOTHING * (late_s - lead_s)
        while in_flight and in_flight[0][0] - lead_s <= time.monotonic():
            _, _, target, frame = heapq.heappop(in_flight)
            with suppress(OSError):  # The far end is down, so the frame is lost, as on a wire.
                os.write(target, frame)


if __name__ == "__main__":
    minimise_timer_slack()
    with suppress(PermissionError):
        os.nice(-15)  # A real link never waits for a CPU.
    relay({source: (target, delay_s) for source, target, delay_s in json.loads(sys.argv[1])})
