"""Move switches between live instances while new flows pass through them."""

import logging
import random
import time
from dataclasses import dataclass
from pathlib import Path

from mininet_scenarios.drills.traffic import Run, new_flows, summarise
from mininet_scenarios.layout import Layout
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Prober
from ryu_apps.cluster.directives import Pin

FLOWS_PER_SECOND = 100

_LEAD_S = 0.2
# The new master takes the role a round trip or two after it starts to serve.
_TAIL_S = 0.4
_TIMEOUT_S = 30

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class HandoverRun(Run):
    switch: str
    old_master: str
    new_master: str


def drill(folder: Path, layout: Layout, runs: int) -> list[HandoverRun]:
    emulation = Emulation(folder, layout.with_few_heartbeats())
    emulation.start(realtime=True)
    prober, rng = Prober(emulation), random.Random(layout.settings.seed)
    results: list[HandoverRun] = []
    for run in range(runs):
        _log.info("Handover %d of %d.", run + 1, runs)
        # Left at random masters, the switches would get control paths so long that they overload the machine.
        if run % 2:
            switch, sites = results[-1].switch, [results[-1].old_master]
        else:
            switch, sites = rng.choice(layout.network.names), rng.sample(layout.sites, 2)
        results.append(hand_over(emulation, prober, switch, sites))
    return results


def hand_over(emulation: Emulation, prober: Prober, switch: str, sites: list[str]) -> HandoverRun:
    """Move the switch to the first of `sites` that is not its master's."""
    layout = emulation.layout
    dpid, instances = layout.dpid(switch), {layout.controller_node(site): site for site in layout.sites}

    def masters() -> list[str]:
        reports = emulation.store_state().reports.items()
        return [
            name for name, report in reports if (one := report.switches.get(dpid)) and one.ports is not None
        ]

    emulation.daemons.wait_until(
        lambda: None if len(masters()) == 1 else f"{switch} does not have exactly one master",
        _TIMEOUT_S,
    )
    old = masters()[0]
    new = next(name for name in map(layout.controller_node, sites) if name != old)
    neighbours = [far for near, far in layout.control.wiring if near == switch != far]
    flows = [flow for neighbour in neighbours for flow in ((switch, neighbour), (neighbour, switch))]
    with new_flows(prober, flows, FLOWS_PER_SECOND) as stream:
        time.sleep(_LEAD_S)
        emulation.store.update_directives(Pin(dpid, new).apply)
        emulation.daemons.wait_until(
            lambda: None if masters() == [new] else f"{switch} has not moved", _TIMEOUT_S
        )
        time.sleep(_TAIL_S * max(1, layout.delay_scale))
    return HandoverRun(
        **vars(summarise(stream)), switch=switch, old_master=instances[old], new_master=instances[new]
    )
