"""Paced traffic in the background, and the outage and loss that its packets show."""

import random
import select
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import pairwise
from threading import Event, get_native_id

from mininet_scenarios.system import scheduling
from mininet_scenarios.system.syscalls import enable_timestamps
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import (
    FirstPacket,
    Flow,
    Prober,
    read_arrival,
)
from mininet_scenarios.testbed.probes import numbered

_ARRIVAL_TIMEOUT_S = 5.0
_LEAD_S, _MAX_PACKET_INTERVAL_S = 0.4, 0.1
_MAX_STREAM_S = 4000.0
_INSTALLED_INTERVAL_S, _INSTALLED_MARGIN_S = 0.02, 0.3
_LOAD_PORT = 19
_LOAD_PAYLOAD_BYTES = 1400
_LOAD_FRAME_BITS = 8 * (_LOAD_PAYLOAD_BYTES + 42)


@dataclass(frozen=True)
class Run:
    """`outage_ms` is the longest time in which no new flow arrived. It is at least their interval."""

    outage_ms: float
    sent: int
    lost: int
    duplicated: int
    stolen_cpu_share: float


@dataclass
class Stream:
    """It is complete once the block that sends it has ended."""

    packets: list[FirstPacket] = field(default_factory=list)
    stolen_cpu_share: float = 0.0


@contextmanager
def _paced(step: Callable[[], float]) -> Iterator[None]:
    """Repeat `step`, which returns the time until the next, in a thread."""
    finished = Event()

    def repeat() -> None:
        scheduling.set_realtime([get_native_id()], scheduling.Priority.TRAFFIC)
        due_s = began_s = time.monotonic()
        while due_s < began_s + _MAX_STREAM_S and not finished.wait(max(0, due_s - time.monotonic())):
            due_s += step()

    # The caller needs the priority too: it injects the fault, and the sender waits while it holds the GIL.
    with ThreadPoolExecutor(1) as pool, scheduling.realtime(scheduling.Priority.TRAFFIC):
        running = pool.submit(repeat)
        try:
            yield
        finally:
            finished.set()
        running.result()


@contextmanager
def _sending(send: Callable[[list[FirstPacket]], float]) -> Iterator[Stream]:
    """A hypervisor that takes a processor away stops the whole network, which looks like an outage."""
    stream, ticks_before = Stream(), scheduling.cpu_ticks()
    with _paced(lambda: send(stream.packets)):
        yield stream
    stream.stolen_cpu_share = scheduling.cpu_ticks().since(ticks_before).stolen_share


def wait_before_fault() -> None:
    """Let the streams start. A fixed time would put every fault at the same point between two packets."""
    time.sleep(_LEAD_S + random.uniform(0, _MAX_PACKET_INTERVAL_S))


@contextmanager
def new_flows(
    prober: Prober, flows: Sequence[Flow], per_second: float, timeout_s: float = _ARRIVAL_TIMEOUT_S
) -> Iterator[Stream]:
    def send(packets: list[FirstPacket]) -> float:
        packets.append(prober.send(*flows[len(packets) % len(flows)]))
        return 1 / (prober.layout.flows_per_s or per_second)

    with _sending(send) as stream:
        yield stream
    prober.wait_for(stream.packets, timeout_s)


@contextmanager
def installed_flow(emulation: Emulation, flow: Flow) -> Iterator[Stream]:
    """One long flow, whose rules are in place before the block begins."""
    with emulation.udp_socket(flow[0], 0) as sender, emulation.udp_socket(flow[1], 0) as receiver:
        enable_timestamps(receiver)

        def collect(packets: list[FirstPacket]) -> None:
            while select.select([receiver], (), (), 0)[0]:
                number, arrived_ns = read_arrival(receiver)
                packets[number].arrivals_ns.append(arrived_ns)

        def send(packets: list[FirstPacket]) -> float:
            collect(packets)
            packets.append(FirstPacket(time.time_ns()))
            sender.sendto(numbered(len(packets) - 1), receiver.getsockname())
            return _INSTALLED_INTERVAL_S

        with _sending(send) as stream:
            time.sleep(_INSTALLED_MARGIN_S * max(1, emulation.layout.delay_scale))
            yield stream
        time.sleep(_INSTALLED_MARGIN_S * max(1, emulation.layout.delay_scale))
        collect(stream.packets)


@contextmanager
def offered_load(emulation: Emulation, flow: Flow, load_mbps: float, noise: float = 0.0) -> Iterator[None]:
    """Send UDP at this rate on the wire. With noise, each half second's rate is off by up to that share."""
    layout = emulation.layout
    with emulation.udp_socket(flow[0], 0) as sender, emulation.udp_socket(flow[1], _LOAD_PORT) as sink:

        def send() -> float:
            sender.sendto(bytes(_LOAD_PAYLOAD_BYTES), sink.getsockname())
            rng = random.Random(layout.settings.seed + int(2 * time.monotonic()))
            return _LOAD_FRAME_BITS / (load_mbps * 1e6 * (1 + rng.uniform(-noise, noise)))

        with _paced(send):
            yield


def summarise(stream: Stream, interleaved: int = 1) -> Run:
    """Of `interleaved` flows, the worst gives the outage, so that a working one can't hide another's."""
    packets = stream.packets
    return Run(
        outage_ms=max(_outage_ms(packets[turn::interleaved]) for turn in range(interleaved)),
        sent=len(packets),
        lost=sum(not packet.arrivals_ns for packet in packets),
        duplicated=sum(len(packet.arrivals_ns) > 1 for packet in packets),
        stolen_cpu_share=stream.stolen_cpu_share,
    )


def _outage_ms(packets: Sequence[FirstPacket]) -> float:
    """Lost packets at either end count as outage too, up to when they were sent."""
    times_ns = [packet.arrivals_ns[0] for packet in packets if packet.arrivals_ns]
    times_ns += [packet.sent_ns for packet in (packets[0], packets[-1]) if not packet.arrivals_ns]
    return max((later - earlier for earlier, later in pairwise(sorted(times_ns))), default=0) / 1e6
