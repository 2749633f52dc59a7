"""The raw results of a measurement, and a flow with its measured and modelled times."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Traffic:
    """What a run sends. Each of `loads` is measured in turn on one network; None is no background at all."""

    flow_count: int
    seed: int = 0
    cold_arp: bool = False
    loads: tuple[float | None, ...] = (None,)


@dataclass(frozen=True)
class TimedFlow:
    src: str
    dst: str
    measured_ms: float | None  # None if the first packet never arrived.
    round_trip_ms: float | None = None  # Of a probe that is answered.


@dataclass(frozen=True)
class DiscoveredLink:
    a: str
    b: str
    delay_ms: float


@dataclass(frozen=True)
class SitePair:
    a: str
    b: str
    measured_ms: float | None  # None if no packet arrived.
    model_ms: float
    sent: int
    lost: int


@dataclass(frozen=True)
class Change:
    """How long a change that is made at one site takes to reach every instance."""

    site: str
    measured_ms: float | None  # None if it didn't.


@dataclass(frozen=True)
class LinkLoad:
    """The direction from `a` to `b`, in shares of the capacity. `measured` includes control traffic."""

    a: str
    b: str
    offered: float
    measured: float


@dataclass(frozen=True)
class LoadReading:
    load: float
    links: list[LinkLoad]
    control_load_mbps: dict[str, float]
    changed_paths: int  # While the flows were timed.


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
    busy_cpu_share: float = 0.0
    inter_controller: list[SitePair] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    load: LoadReading | None = None
    flows_per_s: float | None = None  # As they were really sent.
    problems: list[str] = field(default_factory=list)  # That the controllers reported.


@dataclass(frozen=True)
class ComparedFlow:
    number: int
    src: str
    dst: str
    hops: int
    runs: int  # Segments: the parts of the route that each lie in one domain.
    on_model_route: bool | None  # None if the user's app chose the route.
    measured_ms: float
    model_ms: float
    calibrated_ms: float
    baseline_ms: float
    calibrated_baseline_ms: float
    round_trip_ms: float | None = None
    model_round_trip_ms: float | None = None
