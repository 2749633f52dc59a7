"""What the model makes of a network under load, beside what was measured there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.records import LinkLoad, LoadReading
from placement import Network, Solution

# From this load on, a queue of random arrivals overflows now and then.
_SATURATION = 0.95
_PACKET_IN_BYTES = 154  # Of a timed flow, with its headers.


@dataclass(frozen=True)
class LoadResult:
    load: float
    links: list[LinkLoad]
    measured_mlucp: float
    model_mlucp: float
    largest_gap: float | None  # Of measured minus offered utilization. None if a link is saturated.
    changed_paths: int
    # On the slowest link: how long a background frame and a packet-in take to send, and the latter unscaled.
    frame_ms: float
    packet_in_ms: float
    unscaled_packet_in_ms: float
    error_without_queues: float | None  # That of a calibrated model with no queueing term.


def loaded_network(layout: Layout, reading: LoadReading) -> Network:
    """The model's links have no direction, so each gets the load of its busier one."""
    network, offered = layout.scaled_network, {(one.a, one.b): one.offered for one in reading.links}
    links = [
        replace(one, background_mbps=one.capacity_mbps * max(offered[one.a, one.b], offered[one.b, one.a]))
        for one in network.links
    ]
    loads_mbps = reading.control_load_mbps if layout.measures_control_load else {}
    nodes = [
        replace(one, control_load_mbps=loads_mbps.get(one.name, one.control_load_mbps))
        for one in network.nodes
    ]
    return replace(network, nodes=nodes, links=links)


def queueing_delays_ms(layout: Layout, reading: LoadReading) -> list[float]:
    """Return each link's mean wait in an M/D/1 queue, at most its queue's length, over both directions."""
    measured, delays_ms = {(one.a, one.b): one.measured for one in reading.links}, []
    for link in layout.scaled_network.links:
        frame_ms = _sending_ms(layout.frame_bytes, link.capacity_mbps)
        full_ms = _sending_ms(layout.queue_bytes(link.capacity_mbps), link.capacity_mbps)
        shares = measured[link.a, link.b], measured[link.b, link.a]
        waits_ms = (min(frame_ms * one / (2 - 2 * one), full_ms) if one < 1 else full_ms for one in shares)
        delays_ms.append(sum(waits_ms) / 2)
    return delays_ms


def load_result(layout: Layout, reading: LoadReading, solution: Solution, error: float | None) -> LoadResult:
    slowest_mbps = min(link.capacity_mbps for link in layout.scaled_network.links)
    gaps = [one.measured - one.offered for one in reading.links]
    return LoadResult(
        load=reading.load,
        links=reading.links,
        measured_mlucp=_measured_mlucp(reading, solution.control_paths),
        model_mlucp=solution.metrics.mlucp,
        largest_gap=max(gaps, key=abs) if reading.load < _SATURATION else None,
        changed_paths=reading.changed_paths,
        frame_ms=_sending_ms(layout.frame_bytes, slowest_mbps),
        packet_in_ms=_sending_ms(_PACKET_IN_BYTES, slowest_mbps),
        unscaled_packet_in_ms=_sending_ms(_PACKET_IN_BYTES, slowest_mbps / layout.capacity_scale),
        error_without_queues=error,
    )


def _measured_mlucp(reading: LoadReading, paths: Mapping[str, tuple[str, ...]]) -> float:
    used = {frozenset(step) for path in paths.values() for step in pairwise(path)}
    return max((one.measured for one in reading.links if frozenset((one.a, one.b)) in used), default=0.0)


def _sending_ms(size_bytes: int, capacity_mbps: float) -> float:
    return size_bytes * 8e-3 / capacity_mbps
