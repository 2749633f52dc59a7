"""Time flows on an emulated network. It runs under `run_isolated`."""

import logging
import random
import time
from dataclasses import replace
from pathlib import Path

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.records import DiscoveredLink, Observation, TimedFlow
from mininet_scenarios.system.scheduling import cpu_ticks
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Flow, Prober
from mininet_scenarios.testbed.readiness import view_of
from ryu_apps.config.schema import Config
from ryu_apps.records import PlannedLink, StoreState

WARM_UP_FLOWS = 30
CALIBRATION_FLOWS = 60

_FLOW_INTERVAL_S = 0.05
_ARRIVAL_TIMEOUT_S = 5.0
# Nothing fails during a measurement, and each heartbeat in band takes CPU time at every switch on its way.
_IN_BAND_FAILOVER_S = 3.0

_log = logging.getLogger(__name__)


def measure(folder: Path, layout: Layout, flow_count: int, cold_arp: bool = False) -> Observation:
    # Re-planning is off, so that every flow meets the same plan.
    config: dict[str, object] = {"replan_gain": "off"}
    if layout.east_west_in_band:
        config["failover_s"] = _IN_BAND_FAILOVER_S
    emulation = Emulation(folder, replace(layout, app_config=config))
    emulation.start(realtime=True)
    return observe(emulation, Prober(emulation, cold_arp=cold_arp), flow_count)


def observe(emulation: Emulation, prober: Prober, flow_count: int) -> Observation:
    layout = emulation.layout
    rng = random.Random(layout.settings.seed)

    def timed(count: int) -> list[TimedFlow]:
        flows: list[Flow] = [
            (pair[0], pair[1]) for pair in (rng.sample(layout.network.names, 2) for _ in range(count))
        ]
        times_ms = prober.first_packet_times_ms(
            flows, _FLOW_INTERVAL_S, _ARRIVAL_TIMEOUT_S * max(1, layout.delay_scale)
        )
        return [TimedFlow(*flow, time_ms) for flow, time_ms in zip(flows, times_ms, strict=True)]

    timed(WARM_UP_FLOWS)
    before, ticks_before = _state_with_fresh_counters(emulation), cpu_ticks()
    _log.info("Timing %d flows, and %d more for calibration.", flow_count, CALIBRATION_FLOWS)
    flows = timed(flow_count + CALIBRATION_FLOWS)
    stolen_ticks, ticks = (now - then for then, now in zip(ticks_before, cpu_ticks(), strict=True))
    after = _state_with_fresh_counters(emulation)
    # Calibration flows are interleaved with the scored ones, so both see the same machine load.
    calibrating = set(rng.sample(range(len(flows)), CALIBRATION_FLOWS))

    if before.plan is None or after.plan is None or before.plan.switches != after.plan.switches:
        raise EmulationError(
            "The controllers changed their plan during the measurement. Is the machine overloaded?"
        )
    paths = emulation.control_paths()
    return Observation(
        flows=[flow for index, flow in enumerate(flows) if index not in calibrating],
        calibration_flows=[flows[index] for index in sorted(calibrating)],
        control_paths=paths,
        roles=emulation.reported_masters({switch: path[-1] for switch, path in paths.items()}),
        discovered_links=_named(layout, view_of(after).links),
        routed_links=_named(layout, after.plan.links),
        early_packet_ins=_early_packet_ins(after) - _early_packet_ins(before),
        stolen_cpu_share=stolen_ticks / max(1, ticks),
        link_emulation="netem" if emulation.uses_netem else "relay",
    )


def _state_with_fresh_counters(emulation: Emulation) -> StoreState:
    time.sleep(Config.stats_interval_s + 0.3)  # Counters are reported once in each interval.
    emulation.daemons.check()
    return emulation.store_state()


def _named(layout: Layout, links: tuple[PlannedLink, ...]) -> list[DiscoveredLink]:
    return [DiscoveredLink(layout.name(link.a[0]), layout.name(link.b[0]), link.delay_ms) for link in links]


def _early_packet_ins(state: StoreState) -> int:
    return sum(report.counters.stray_misses for report in state.reports.values())
