"""What a measurement saw on the wire, before any model is applied."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TimedFlow:
    src: str
    dst: str
    measured_ms: float | None  # None if the first packet never arrived.


@dataclass(frozen=True)
class DiscoveredLink:
    a: str
    b: str
    delay_ms: float


@dataclass(frozen=True)
class Observation:
    flows: list[TimedFlow]
    calibration_flows: list[TimedFlow]
    assignment: dict[str, str]
    roles: dict[str, list[str]]
    discovered_links: list[DiscoveredLink]
    stray_misses: int
    stolen_cpu_share: float
    link_emulation: str
