"""The process that sends background traffic. In the prober's own, it would hold up the timed packets."""

import json
import math
import os
import random
import socket
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from mininet_scenarios.system import scheduling, syscalls

if TYPE_CHECKING:
    from mininet_scenarios.measure.background import Streams
    from mininet_scenarios.testbed.emulation import Emulation

_DAEMON = "background"
_MAX_SECONDS = 4000


def send_times(rates: Sequence[float], seed: int, seconds: int) -> Iterator[tuple[float, int]]:
    """Yield each frame's time and stream.

    Within a second the times are random, as in a Poisson process. Each second has its exact share of the
    frames, so that the offered load doesn't vary between the readings of a short run.
    """
    rng = random.Random(seed)
    phases = [rng.random() for _ in rates]
    for second in range(seconds):
        yield from sorted(
            (second + rng.random(), stream)
            for stream, (rate, phase) in enumerate(zip(rates, phases, strict=True))
            for _ in range(math.floor(rate * (second + 1) + phase) - math.floor(rate * second + phase))
        )


@contextmanager
def sending(emulation: "Emulation", streams: "Streams", seed: int) -> Iterator[None]:
    if not streams:
        yield
        return
    layout, daemons = emulation.layout, emulation.daemons
    with ExitStack() as stack:
        descriptors = {}
        for name in {source for source, _ in streams}:
            with syscalls.network_namespace(emulation.host(name).pid):
                raw = stack.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW))
                raw.bind((emulation.host(name).defaultIntf().name, 0))
            raw.setblocking(False)
            descriptors[name] = raw.fileno()
        rows = [(descriptors[a], layout.background_header(a, b), rate) for (a, b), rate in streams.items()]
        job = daemons.folder / f"{_DAEMON}.json"
        job.write_text(json.dumps([rows, layout.frame_bytes, seed]))
        daemons.start(_DAEMON, None, sys.executable, "-m", __name__, job, pass_fds=list(descriptors.values()))
    try:
        yield
        daemons.check()
    finally:
        daemons.kill(_DAEMON)


def _send(rows: Sequence[tuple[int, str, float]], frame_bytes: int, seed: int) -> None:
    frames = [(descriptor, bytes.fromhex(header).ljust(frame_bytes, b"\0")) for descriptor, header, _ in rows]
    # No higher, or too many frames would starve the switches that are to carry them.
    scheduling.set_realtime([0], scheduling.Priority.SWITCH)
    began_s = time.monotonic()
    for at_s, stream in send_times([rate for _, _, rate in rows], seed, _MAX_SECONDS):
        time.sleep(max(0, began_s + at_s - time.monotonic()))
        with suppress(OSError):  # The shortfall shows in the measured utilization.
            os.write(*frames[stream])
    time.sleep(max(0, began_s + _MAX_SECONDS - time.monotonic()))


if __name__ == "__main__":
    _send(*json.loads(Path(sys.argv[1]).read_text()))
