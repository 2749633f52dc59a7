"""Compare measured flow setup times with the model's."""

from dataclasses import dataclass, replace
from itertools import groupby
from typing import get_args

import numpy as np

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.calibration import Calibration, Model, calibrate, median_error
from mininet_scenarios.measure.loaded import LoadResult, load_result, loaded_network, queueing_delays_ms
from mininet_scenarios.measure.records import Change, ComparedFlow, DiscoveredLink, Observation, SitePair
from mininet_scenarios.measure.statistics import Summary, confidence_interval, summarise
from placement import Network, Settings, Solution, evaluate, flow_setup_times
from placement.model.evaluator import Evaluator
from placement.routes import Routes
from placement.settings import FlowModel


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
    busy_cpu_share: float
    inter_controller: list[SitePair]
    changes: list[Change]
    load: LoadResult | None
    flows_per_s: float | None
    problems: list[str]

    @property
    def inter_controller_ms(self) -> float | None:
        """The second objective as measured: the longest time between two sites."""
        times_ms = [pair.measured_ms for pair in self.inter_controller if pair.measured_ms is not None]
        return max(times_ms, default=0.0) if len(times_ms) == len(self.inter_controller) else None


@dataclass(frozen=True)
class Difference:
    flows: int
    measured_ms: float
    low_ms: float
    high_ms: float
    model_ms: float


def compare(layout: Layout, observation: Observation) -> Measurement:
    """The model gets the nominal delays, and the masters and control paths that were really in force."""
    settings, reading = layout.scaled_settings, observation.load
    network = loaded_network(layout, reading) if reading else layout.scaled_network
    paths = observation.control_paths
    if not layout.in_band:
        paths = {switch: layout.shortest_path(switch, path[-1]) for switch, path in paths.items()}
    solution = evaluate(network, {path[-1] for path in paths.values()}, settings, control_paths=paths)

    routed_ms = {(link.a, link.b): link.delay_ms for link in observation.routed_links}
    routing_ms = [routed_ms.get((link.a, link.b), link.delay_ms) for link in network.links]
    queueing_ms = queueing_delays_ms(layout, reading) if reading else [0.0] * len(network.links)
    as_routed = _as_routed(network, settings, solution, routing_ms, queueing_ms)
    has_queues = bool(reading and reading.load)
    calibration = calibrate(as_routed, observation.calibration_flows, has_queues=has_queues)
    arrived = [
        (number, flow, flow.measured_ms)
        for number, flow in enumerate(observation.flows)
        if flow.measured_ms is not None
    ]
    pairs = [(flow.src, flow.dst) for _, flow, _ in arrived]
    columns = []
    for model in (replace(settings, flow_model=name) for name in get_args(FlowModel)):
        columns.append(flow_setup_times(network, solution, pairs, model))
        columns.append(_as_routed(network, model, solution, routing_ms, queueing_ms)(pairs, calibration))
    times_ms = zip(*columns, strict=True)
    flows, routes_taken = [], Routes((link.a, link.b, link.delay_ms) for link in observation.routed_links)
    replies_ms = flow_setup_times(network, solution, [pair[::-1] for pair in pairs], settings)
    for (number, flow, measured_ms), modelled_ms, reply_ms in zip(arrived, times_ms, replies_ms, strict=True):
        route = layout.control.routes.between(flow.src, flow.dst)
        shape = len(route) - 1, len(list(groupby(route, solution.assignment.get)))
        is_same = None if layout.has_own_forwarding else routes_taken.between(flow.src, flow.dst) == route
        one = ComparedFlow(number, flow.src, flow.dst, *shape, is_same, measured_ms, *modelled_ms)
        if layout.probe != "udp":
            one = replace(one, round_trip_ms=flow.round_trip_ms, model_round_trip_ms=one.model_ms + reply_ms)
        flows.append(one)
    error_without_queues = None
    if has_queues and arrived:
        without_queues = calibrate(as_routed, observation.calibration_flows)
        error_without_queues = median_error(as_routed, without_queues, [flow for _, flow, _ in arrived])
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
        busy_cpu_share=observation.busy_cpu_share,
        inter_controller=observation.inter_controller,
        changes=observation.changes,
        load=load_result(layout, reading, solution, error_without_queues) if reading else None,
        flows_per_s=observation.flows_per_s,
        problems=observation.problems,
    )


def _as_routed(
    network: Network,
    settings: Settings,
    solution: Solution,
    routing_ms: list[float],
    queueing_ms: list[float],
) -> Model:
    """Model the flows on the routes that the controllers chose by their own delays."""
    sites = np.array([network.index(site) for site in solution.controllers], np.int32)

    def times_ms(pairs: list[tuple[str, str]], fit: Calibration) -> list[float]:
        links = [
            replace(link, delay_ms=link.delay_ms + fit.queue_factor * wait_ms)
            for link, wait_ms in zip(network.links, queueing_ms, strict=True)
        ]
        fitted = replace(settings, hop_ms=fit.hop_ms, request_ms=fit.request_ms)
        evaluator = Evaluator(replace(network, links=links), fitted, len(sites), routing_ms)
        return evaluator.setup_times_ms(sites, solution.control_paths, pairs)

    return times_ms


def difference(one: Measurement, other: Measurement, seed: int) -> Difference:
    """Pair the flows that arrived in both, and return the mean of `one` minus `other`."""
    others = {flow.number: flow for flow in other.flows}
    pairs = [(flow, others[flow.number]) for flow in one.flows if flow.number in others]
    if not pairs:
        raise EmulationError("No flow arrived in both runs. Keep the logs with --logs to see why.")
    gaps_ms = np.array([(a.measured_ms - b.measured_ms, a.model_ms - b.model_ms) for a, b in pairs])
    measured_ms, model_ms = map(float, gaps_ms.mean(axis=0))
    return Difference(len(pairs), measured_ms, *confidence_interval(gaps_ms[:, 0], np.mean, seed), model_ms)
