"""What the commands do with an emulated network. Each runs under `run_isolated`."""

import logging
import random
import time
from pathlib import Path

from mininet.cli import CLI
from mininet.log import setLogLevel

from mininet_scenarios.emulation import Emulation
from mininet_scenarios.errors import EmulationError
from mininet_scenarios.layout import Layout
from mininet_scenarios.observation import DiscoveredLink, Observation, TimedFlow
from mininet_scenarios.probes import Flow, Prober
from mininet_scenarios.scheduling import processor_ticks
from ryu_apps.config import Config
from ryu_apps.records import ClusterPlan, Snapshot

WARM_UP_FLOWS = 30
CALIBRATION_FLOWS = 60

_FLOW_INTERVAL_S = 0.05
_PATIENCE_S = 5.0

_log = logging.getLogger(__name__)


def measure(folder: Path, layout: Layout, flow_count: int) -> Observation:
    emulation = Emulation(folder, layout)
    emulation.start(for_timing=True)
    return observe(emulation, flow_count)


def observe(emulation: Emulation, flow_count: int) -> Observation:
    layout = emulation.layout
    prober, draw = Prober(emulation), random.Random(layout.settings.seed)

    def timed(count: int) -> list[TimedFlow]:
        flows: list[Flow] = [
            (pair[0], pair[1]) for pair in (draw.sample(layout.network.names, 2) for _ in range(count))
        ]
        times_ms = prober.first_packet_times_ms(
            flows, _FLOW_INTERVAL_S, _PATIENCE_S * max(1, layout.delay_scale)
        )
        return [TimedFlow(*flow, time_ms) for flow, time_ms in zip(flows, times_ms, strict=True)]

    timed(WARM_UP_FLOWS)
    before, ticks_before = _fresh_snapshot(emulation), processor_ticks()
    _log.info("Timing %d flows, and %d more for calibration.", flow_count, CALIBRATION_FLOWS)
    flows = timed(flow_count + CALIBRATION_FLOWS)
    stolen_ticks, ticks = (now - then for then, now in zip(ticks_before, processor_ticks(), strict=True))
    after = _fresh_snapshot(emulation)
    # Scattered among the others, the calibration flows meet the same machine as they do.
    calibrating = set(draw.sample(range(len(flows)), CALIBRATION_FLOWS))

    if before.plan is None or after.plan is None or before.plan.switches != after.plan.switches:
        raise EmulationError(
            "The controllers changed their plan during the measurement. Is the machine overloaded?"
        )
    assignment = _assignment(layout, after.plan)
    return Observation(
        flows=[flow for turn, flow in enumerate(flows) if turn not in calibrating],
        calibration_flows=[flows[turn] for turn in sorted(calibrating)],
        assignment=assignment,
        roles=emulation.reported_masters(assignment),
        discovered_links=[
            DiscoveredLink(layout.name(link.a[0]), layout.name(link.b[0]), link.delay_ms)
            for link in after.plan.links
        ],
        stray_misses=_stray_misses(after) - _stray_misses(before),
        stolen_cpu_share=stolen_ticks / max(1, ticks),
        link_emulation="netem" if emulation.uses_netem else "relay",
    )


def prompt(folder: Path, layout: Layout) -> None:
    emulation = Emulation(folder, layout)
    emulation.start()
    print(f"The network is up. Logs are in {folder}. Try `h1 ping -c 3 h2`; `exit` ends it all.", flush=True)
    setLogLevel("output")
    CLI(emulation.net)


def _fresh_snapshot(emulation: Emulation) -> Snapshot:
    time.sleep(Config.stats_interval_s + 0.3)  # Counters are reported once in each interval.
    emulation.daemons.check()
    return emulation.snapshot()


def _assignment(layout: Layout, plan: ClusterPlan) -> dict[str, str]:
    site_of = {layout.controller_node(site): site for site in layout.sites}
    return {
        layout.name(dpid): site_of[assignment.master] for dpid, assignment in sorted(plan.switches.items())
    }


def _stray_misses(snapshot: Snapshot) -> int:
    return sum(report.counters.stray_misses for report in snapshot.reports.values())
