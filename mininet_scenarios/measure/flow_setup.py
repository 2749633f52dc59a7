"""Time flows on an emulated network. It runs under `run_isolated`."""

import logging
import random
import time
from dataclasses import replace
from pathlib import Path

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.layout import Layout
from mininet_scenarios.measure import background, east_west, load_sender
from mininet_scenarios.measure.random_arrivals import random_times_s, send_at
from mininet_scenarios.measure.records import (
    DiscoveredLink,
    LinkLoad,
    LoadReading,
    Observation,
    TimedFlow,
    Traffic,
)
from mininet_scenarios.system.scheduling import Priority, cpu_ticks, start_idle_spinners
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.links import UtilizationMeter
from mininet_scenarios.testbed.prober import Prober, draw_flows
from mininet_scenarios.testbed.readiness import problems_of, view_of
from ryu_apps.cluster.directives import Replan
from ryu_apps.config.schema import Config
from ryu_apps.records import PlannedLink, StoreState

WARM_UP_FLOWS = 30
CALIBRATION_FLOWS = 60

# The leader acts on a new load within this time: a part of an interval, and then its readings.
_SETTLED_AFTER_S = (Config.replan_readings + 1) * Config.stats_interval_s + 1
_SETTLE_TIMEOUT_S = 40
_DELAY_TOLERANCE_MS = 0.4

_log = logging.getLogger(__name__)


def measure(folder: Path, layout: Layout, traffic: Traffic) -> list[Observation]:
    """Return an observation for each load."""
    # Without a load to react to, re-planning is off, so that every flow meets the same plan.
    layout = layout if layout.has_background else layout.with_defaults(replan_gain="off")
    layout = layout.with_few_heartbeats()
    emulation = Emulation(folder, layout, Priority.IDLE_CONTROLLER)
    emulation.start(realtime=True)
    start_idle_spinners(emulation.daemons)
    prober, observations = Prober(emulation, cold_arp=traffic.cold_arp), []
    for number, load in enumerate(traffic.loads, 1):
        with load_sender.sending(
            emulation, background.streams(layout, traffic.seed, load or 0), traffic.seed
        ):
            if load is not None:
                _let_settle(emulation, load)
            observation = observe(emulation, prober, traffic, load)
            # Only at the end, because it makes the leader plan afresh.
            changes = east_west.time_changes(emulation) if number == len(traffic.loads) else []
        observations.append(replace(observation, changes=changes))
    return observations


def observe(emulation: Emulation, prober: Prober, traffic: Traffic, load: float | None = None) -> Observation:
    layout, rng = emulation.layout, random.Random(traffic.seed)

    if not any(one.arrivals_ns for one in prober.time_flows(draw_flows(layout.network, rng, WARM_UP_FLOWS))):
        cause = " The apps given with --app must forward it." * layout.has_own_forwarding
        raise EmulationError(f"No first packet arrived at all.{cause} Keep the logs with --logs to see why.")
    state = _state_with_fresh_counters(emulation)
    if not layout.knows_delays:
        _replan_on_quiet_delays(emulation, state)
    before, paths_before = emulation.store_state(), emulation.control_paths()
    _log.info("Timing %d flows, and %d more for calibration.", traffic.flow_count, CALIBRATION_FLOWS)
    spinners = emulation.daemons.pids("spinner")
    ticks_before, meter = cpu_ticks(spinners), UtilizationMeter(emulation.net, layout)
    pairs = draw_flows(layout.network, rng, traffic.flow_count + CALIBRATION_FLOWS)
    if per_s := layout.settings.controller_packet_ins_per_s and layout.settings.flows_per_s:
        packets = send_at(prober, pairs, random_times_s(rng, len(pairs), 0, len(pairs) / per_s))
    else:
        packets = prober.time_flows(pairs)
    flows = [
        TimedFlow(*pair, one.time_ms, one.round_trip_ms) for pair, one in zip(pairs, packets, strict=True)
    ]
    ticks = cpu_ticks(spinners).since(ticks_before)
    utilization, during, paths = meter.read(), emulation.store_state(), emulation.control_paths()
    changed_paths = sum(paths.get(name) != path for name, path in paths_before.items())
    if not all(map(paths.get, layout.network.names)) or not during.plan or (changed_paths and load is None):
        cause = f", because: {during.plan.reason}" if during.plan else ""
        raise EmulationError(
            f"The controllers changed their plan during the measurement{cause}. Is the machine overloaded? "
            "To measure while they re-plan, add --load 0."
        )
    ended_s = time.monotonic()
    site_pairs = east_west.time_site_pairs(emulation, sorted({path[-1] for path in paths.values()}))
    after = _state_with_fresh_counters(emulation, ended_s)
    # Calibration flows are interleaved with the scored ones, so both see the same machine load.
    calibrating = set(rng.sample(range(len(flows)), CALIBRATION_FLOWS))

    reading = None
    if load is not None:
        offered = background.offered_utilization(layout, background.streams(layout, traffic.seed, load))
        links = [LinkLoad(*step, share, utilization[step]) for step, share in offered.items()]
        view = view_of(during)
        control_mbps = {name: view.control_load_mbps(layout.dpid(name)) for name in layout.network.names}
        reading = LoadReading(load, links, control_mbps, changed_paths)
    return Observation(
        flows=[flow for index, flow in enumerate(flows) if index not in calibrating],
        calibration_flows=[flows[index] for index in sorted(calibrating)],
        control_paths=paths,
        roles=emulation.reported_masters(
            {name: path[-1] for name, path in emulation.control_paths().items()}
        ),
        discovered_links=_named(layout, view_of(after).links),
        routed_links=_named(layout, during.plan.links),
        early_packet_ins=early_packet_ins(after) - early_packet_ins(before),
        stolen_cpu_share=ticks.stolen_share,
        link_emulation="netem" if emulation.uses_netem else "relay",
        busy_cpu_share=ticks.busy_share,
        inter_controller=site_pairs,
        load=reading,
        problems=problems_of(layout, during),
        flows_per_s=(len(packets) - 1) * 1e9 / (packets[-1].sent_ns - packets[0].sent_ns),
    )


def _let_settle(emulation: Emulation, load: float) -> None:
    """A plan that never settles is measured all the same, and the result counts its changes."""
    _log.info("Waiting for the controllers to settle under a load of %g.", load)
    paths, began_s = emulation.control_paths(), time.monotonic()
    changed_s = began_s
    while time.monotonic() < min(changed_s + _SETTLED_AFTER_S, began_s + _SETTLE_TIMEOUT_S):
        time.sleep(1)
        before, paths = paths, emulation.control_paths()
        changed_s = changed_s if paths == before else time.monotonic()
    emulation.daemons.wait_until(emulation.why_not_ready, _SETTLE_TIMEOUT_S)


def _replan_on_quiet_delays(emulation: Emulation, state: StoreState) -> None:
    """The first plan has the delays that were measured while the machine was busy starting the network."""
    planned_ms = {(link.a, link.b): link.delay_ms for link in (state.plan.links if state.plan else ())}
    errors_ms = (abs(one.delay_ms - planned_ms.get((one.a, one.b), 0)) for one in view_of(state).links)
    if max(errors_ms, default=0) > _DELAY_TOLERANCE_MS:
        _log.info("Planning again, on the delays of the quiet network.")
        time.sleep(Config.probe_interval_s)  # By then, each switch's new master has reported a quiet sample.
        emulation.store.update_directives(Replan().apply)
        emulation.daemons.wait_until(emulation.why_not_ready, _SETTLE_TIMEOUT_S)


def _state_with_fresh_counters(emulation: Emulation, since_s: float | None = None) -> StoreState:
    """Counters are reported once in each interval."""
    time.sleep(max(0, Config.stats_interval_s + 0.3 - (time.monotonic() - since_s if since_s else 0)))
    emulation.daemons.check()
    return emulation.store_state()


def _named(layout: Layout, links: tuple[PlannedLink, ...]) -> list[DiscoveredLink]:
    return [DiscoveredLink(layout.name(link.a[0]), layout.name(link.b[0]), link.delay_ms) for link in links]


def early_packet_ins(state: StoreState) -> int:
    return sum(report.counters.stray_misses for report in state.reports.values())
