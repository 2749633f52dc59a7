"""Send new flows at random times, as the model of a controller's queue assumes."""

import random
import time
from collections.abc import Sequence

from mininet_scenarios.system import scheduling
from mininet_scenarios.testbed.prober import FirstPacket, Flow, Prober

_ARRIVAL_TIMEOUT_S = 5.0


def random_times_s(rng: random.Random, count: int, start_s: float, length_s: float) -> list[float]:
    """These are the times of a Poisson process, given their number."""
    return sorted(start_s + length_s * rng.random() for _ in range(count))


def send_at(prober: Prober, flows: Sequence[Flow], times_s: Sequence[float]) -> list[FirstPacket]:
    """Send each flow at its time from now, and wait for them all."""
    packets, began_s = [], time.monotonic()
    with scheduling.realtime(scheduling.Priority.TRAFFIC):
        for flow, due_s in zip(flows, times_s, strict=True):
            time.sleep(max(0, began_s + due_s - time.monotonic()))
            packets.append(prober.send(*flow))
    prober.wait_for(packets, _ARRIVAL_TIMEOUT_S * max(1, prober.layout.delay_scale))
    return packets
