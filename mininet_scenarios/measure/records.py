"""The raw results of a measurement, and a flow with its measured and modelled times."""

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
    control_paths: dict[str, tuple[str, ...]]
    roles: dict[str, list[str]]
    discovered_links: list[DiscoveredLink]
    routed_links: list[DiscoveredLink]  # With the delays by which the controllers chose data routes.
    early_packet_ins: int
    stolen_cpu_share: float
    link_emulation: str


@dataclass(frozen=True)
class ComparedFlow:
    number: int
    src: str
    dst: str
    hops: int
    runs: int  # Segments: the parts of the route that each lie in one domain.
    on_model_route: bool
    measured_ms: float
    model_ms: float
    calibrated_ms: float
    baseline_ms: float
    calibrated_baseline_ms: float
