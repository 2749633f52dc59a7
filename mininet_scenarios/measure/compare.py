"""Compare measured flow setup times with the model's."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from typing import get_args

import numpy as np
from scipy.optimize import least_squares

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.records import ComparedFlow, DiscoveredLink, Observation, TimedFlow
from mininet_scenarios.measure.statistics import Summary, confidence_interval, summarise
from placement import Network, Settings, Solution, evaluate, flow_setup_times
from placement.model.evaluator import Evaluator
from placement.routes import Routes
from placement.settings import FlowModel

# Residuals beyond this count less in the fit, so that one stall of the machine doesn't bias it.
_OUTLIER_MS = 0.5

Pairs = list[tuple[str, str]]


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
    summary: Summary | None
    calibration: Calibration
    stray_misses: int  # Early packet-ins.
    stolen_cpu_share: float
    link_emulation: str


@dataclass(frozen=True)
class Difference:
    flows: int
    measured_ms: float
    low_ms: float
    high_ms: float
    model_ms: float


def compare(layout: Layout, observation: Observation) -> Measurement:
    """The model gets the nominal delays, and the masters and control paths that were really in force."""
    network, settings = layout.scaled_network, layout.scaled_settings
    paths = observation.control_paths
    if not layout.in_band:
        paths = {switch: layout.shortest_path(switch, path[-1]) for switch, path in paths.items()}
    solution = evaluate(network, {path[-1] for path in paths.values()}, settings, control_paths=paths)

    routed_ms = {(link.a, link.b): link.delay_ms for link in observation.routed_links}
    routing_ms = [routed_ms[link.a, link.b] for link in network.links]
    as_routed = partial(_times_ms, network, solution, routing_ms)
    calibration = calibrate(as_routed, settings, observation.calibration_flows)
    arrived = [
        (number, flow, flow.measured_ms)
        for number, flow in enumerate(observation.flows)
        if flow.measured_ms is not None
    ]
    pairs = [(flow.src, flow.dst) for _, flow, _ in arrived]
    columns = []
    for model in (replace(settings, flow_model=name) for name in get_args(FlowModel)):
        columns.append(flow_setup_times(network, solution, pairs, model))
        columns.append(as_routed(pairs, replace(model, **vars(calibration))))
    times_ms = zip(*columns, strict=True)
    flows, routes_taken = [], Routes((link.a, link.b, link.delay_ms) for link in observation.routed_links)
    for (number, flow, measured_ms), modelled_ms in zip(arrived, times_ms, strict=True):
        route = layout.control.routes.between(flow.src, flow.dst)
        shape = len(route) - 1, len(list(groupby(route, solution.assignment.get)))
        is_same = routes_taken.between(flow.src, flow.dst) == route
        flows.append(ComparedFlow(number, flow.src, flow.dst, *shape, is_same, measured_ms, *modelled_ms))
    return Measurement(
        solution=solution,
        sent=len(observation.flows),
        lost=len(observation.flows) - len(flows),
        flows=flows,
        lost_flows=[(flow.src, flow.dst) for flow in observation.flows if flow.measured_ms is None],
        discovered_links=observation.discovered_links,
        roles=observation.roles,
        summary=summarise(flows, settings.seed) if flows else None,
        calibration=calibration,
        stray_misses=observation.early_packet_ins,
        stolen_cpu_share=observation.stolen_cpu_share,
        link_emulation=observation.link_emulation,
    )


def _times_ms(
    network: Network, solution: Solution, routing_ms: list[float], pairs: Pairs, settings: Settings
) -> list[float]:
    """Model the flows on the routes that the controllers chose by their own delays."""
    sites = np.array([network.index(site) for site in solution.controllers], np.int32)
    evaluator = Evaluator(network, settings, len(sites), routing_ms)
    return evaluator.setup_times_ms(sites, solution.control_paths, pairs)


def calibrate(
    model: Callable[[Pairs, Settings], list[float]], settings: Settings, flows: Sequence[TimedFlow]
) -> Calibration:
    """Fit the two processing times to flows that the model will not be scored on."""
    arrived = [flow for flow in flows if flow.measured_ms is not None]
    if not arrived:
        raise EmulationError("No first packet arrived at all. Keep the logs with --logs to see why.")
    pairs, measured_ms = (
        [(flow.src, flow.dst) for flow in arrived],
        np.array([flow.measured_ms for flow in arrived]),
    )

    def residuals_ms(overheads_ms: Sequence[float]) -> object:
        tried = replace(settings, hop_ms=overheads_ms[0], request_ms=overheads_ms[1])
        return model(pairs, tried) - measured_ms

    fit = least_squares(residuals_ms, [0.1, 0.5], bounds=(0, np.inf), loss="soft_l1", f_scale=_OUTLIER_MS)
    return Calibration(*map(float, fit.x))


def difference(one: Measurement, other: Measurement, seed: int) -> Difference:
    """Pair the flows that arrived in both, and return the mean of `one` minus `other`."""
    others = {flow.number: flow for flow in other.flows}
    pairs = [(flow, others[flow.number]) for flow in one.flows if flow.number in others]
    if not pairs:
        raise EmulationError("No flow arrived in both runs. Keep the logs with --logs to see why.")
    gaps_ms = np.array([(a.measured_ms - b.measured_ms, a.model_ms - b.model_ms) for a, b in pairs])
    measured_ms, model_ms = map(float, gaps_ms.mean(axis=0))
    return Difference(len(pairs), measured_ms, *confidence_interval(gaps_ms[:, 0], np.mean, seed), model_ms)
