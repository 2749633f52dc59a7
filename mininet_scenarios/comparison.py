"""Set measured flow setup times beside the model's."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np
from scipy.optimize import least_squares

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.layout import Layout
from mininet_scenarios.observation import DiscoveredLink, Observation, TimedFlow
from placement import Network, Settings, Solution, evaluate, flow_setup_times
from ryu_apps.bootstrap import bootstrap_path, bootstrap_routes

# Misses beyond this count less in the fit, so that one hiccup of the machine doesn't bend it.
_OUTLIER_MS = 0.5


@dataclass(frozen=True)
class ComparedFlow:
    src: str
    dst: str
    measured_ms: float
    model_ms: float
    calibrated_ms: float
    hops: int
    runs: int


@dataclass(frozen=True)
class Calibration:
    hop_ms: float
    request_ms: float


@dataclass(frozen=True)
class Measurement:
    """`dataclasses.asdict` of it is the JSON form. `flows` are those whose first packet arrived."""

    solution: Solution
    sent: int
    lost: int
    flows: list[ComparedFlow]
    lost_flows: list[tuple[str, str]]
    discovered_links: list[DiscoveredLink]
    roles: dict[str, list[str]]
    calibration: Calibration
    stray_misses: int
    stolen_cpu_share: float
    link_emulation: str


def compare(layout: Layout, seen: Observation) -> Measurement:
    """The model gets the nominal delays, and the masters and control paths that were really in force."""
    links = [replace(link, delay_ms=link.delay_ms * layout.delay_scale) for link in layout.network.links]
    network, settings = replace(layout.network, links=links), layout.scaled_settings
    routes = bootstrap_routes(layout.network)
    paths = {switch: bootstrap_path(routes, switch, site) for switch, site in seen.assignment.items()}
    solution = evaluate(network, layout.sites, settings, control_paths=paths)

    calibration = calibrate(network, solution, settings, seen.calibration_flows)
    arrived = [(flow.src, flow.dst, flow.measured_ms) for flow in seen.flows if flow.measured_ms is not None]
    pairs = [(src, dst) for src, dst, _ in arrived]
    plain_ms = flow_setup_times(network, solution, pairs, settings)
    calibrated_ms = flow_setup_times(network, solution, pairs, replace(settings, **vars(calibration)))
    flows = []
    for (src, dst, measured_ms), plain, calibrated in zip(arrived, plain_ms, calibrated_ms, strict=True):
        route = routes.between(src, dst)
        runs = len(list(groupby(route, seen.assignment.get)))
        flows.append(ComparedFlow(src, dst, measured_ms, plain, calibrated, len(route) - 1, runs))
    return Measurement(
        solution=solution,
        sent=len(seen.flows),
        lost=len(seen.flows) - len(flows),
        flows=flows,
        lost_flows=[(flow.src, flow.dst) for flow in seen.flows if flow.measured_ms is None],
        discovered_links=seen.discovered_links,
        roles=seen.roles,
        calibration=calibration,
        stray_misses=seen.stray_misses,
        stolen_cpu_share=seen.stolen_cpu_share,
        link_emulation=seen.link_emulation,
    )


def calibrate(
    network: Network, solution: Solution, settings: Settings, flows: Sequence[TimedFlow]
) -> Calibration:
    """Fit the two processing times to flows that the model will not be scored on."""
    arrived = [flow for flow in flows if flow.measured_ms is not None]
    if not arrived:
        raise EmulationError("No first packet arrived at all. Keep the logs with --logs to see why.")
    pairs, measured_ms = (
        [(flow.src, flow.dst) for flow in arrived],
        np.array([flow.measured_ms for flow in arrived]),
    )

    def misses_ms(overheads_ms: Sequence[float]) -> object:
        tried = replace(settings, hop_ms=overheads_ms[0], request_ms=overheads_ms[1])
        return flow_setup_times(network, solution, pairs, tried) - measured_ms

    fit = least_squares(misses_ms, [0.1, 0.5], bounds=(0, np.inf), loss="soft_l1", f_scale=_OUTLIER_MS)
    return Calibration(*map(float, fit.x))


def median_relative_error(measured_ms: Sequence[float], modelled_ms: Sequence[float]) -> float:
    """Return the median of |modelled − measured| / measured."""
    return float(np.median(np.abs(np.subtract(modelled_ms, measured_ms)) / measured_ms))
