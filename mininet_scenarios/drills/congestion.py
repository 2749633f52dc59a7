"""Load a link that control paths use, and measure how soon they move off it."""

import logging
import time
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

from mininet_scenarios.drills.observe import busiest_link, paths_over
from mininet_scenarios.drills.traffic import Run, new_flows, offered_load, summarise
from mininet_scenarios.layout import Layout
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Prober
from mininet_scenarios.testbed.readiness import view_of
from placement import Link, Network
from ryu_apps.config.schema import Config
from ryu_apps.inband.control_paths import is_in_force

# The link capacity that the controllers are given. A userspace switch and the relay can easily fill it.
CAPACITY_MBPS = 2.0
CONTROL_LOAD_MBPS = 0.02
CONGESTING_SHARE = 0.9
STEADY_SHARE, STEADY_NOISE = 0.4, 0.5

_FLOWS_PER_SECOND = 10
_INTERVAL_S = Config.stats_interval_s
_REACTION_TIMEOUT_S = 10 * _INTERVAL_S

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CongestionRun(Run):
    link: tuple[str, str]
    paths_before: int
    paths_after: int
    reaction_s: float | None  # From the load's start until rules for the new paths were confirmed.
    offered_utilization: float
    measured_utilization: float


@dataclass(frozen=True)
class Steady:
    seconds: float
    link: tuple[str, str]
    changes: int  # Of a switch's master or control path.


def scaled_down(network: Network) -> Network:
    nodes = [replace(node, control_load_mbps=CONTROL_LOAD_MBPS) for node in network.nodes]
    return replace(
        network, nodes=nodes, links=[replace(link, capacity_mbps=CAPACITY_MBPS) for link in network.links]
    )


def drill(
    folder: Path, layout: Layout, runs: int, steady_s: float
) -> tuple[list[CongestionRun], Steady | None]:
    emulation = Emulation(folder, layout)
    emulation.start(realtime=True)
    prober, results = Prober(emulation), list[CongestionRun]()
    for run in range(runs):
        link = busiest_link(emulation, Counter(result.link for result in results))
        _log.info("Loading %s, run %d of %d.", link, run + 1, runs)
        results.append(_congest(emulation, prober, link))
        _let_settle(emulation)
    return results, _hold_steady(emulation, steady_s) if steady_s else None


def _congest(emulation: Emulation, prober: Prober, link: Link) -> CongestionRun:
    ends, before, reaction_s = (link.a, link.b), paths_over(emulation.control_paths(), link), None
    with new_flows(prober, [ends, ends[::-1]], _FLOWS_PER_SECOND) as stream:
        began_s = time.monotonic()
        with offered_load(emulation, ends, CONGESTING_SHARE * CAPACITY_MBPS):
            while reaction_s is None and time.monotonic() < began_s + _REACTION_TIMEOUT_S:
                time.sleep(0.1)
                if _have_moved_off(emulation, link, before):
                    reaction_s = time.monotonic() - began_s
            # By then, one whole port statistics interval under load has been reported.
            time.sleep(max(0, began_s + 3 * _INTERVAL_S - time.monotonic()))
            after, measured = paths_over(emulation.control_paths(), link), _utilization(emulation, link)
    return CongestionRun(
        **vars(summarise(stream)),
        link=ends,
        paths_before=len(before),
        paths_after=len(after),
        reaction_s=reaction_s,
        offered_utilization=CONGESTING_SHARE,
        measured_utilization=measured,
    )


def _hold_steady(emulation: Emulation, seconds: float) -> Steady:
    link, changes = busiest_link(emulation, Counter()), 0
    _log.info("Holding a noisy load on %s for %.0f s.", link, seconds)
    with offered_load(emulation, (link.a, link.b), STEADY_SHARE * CAPACITY_MBPS, STEADY_NOISE):
        _let_settle(emulation)  # The load's start is a real change, which may well move something.
        paths, until_s = emulation.control_paths(), time.monotonic() + seconds
        while time.monotonic() < until_s:
            time.sleep(0.5)
            before, paths = paths, emulation.control_paths()
            changes += sum(paths.get(switch) != path for switch, path in before.items())
    return Steady(seconds, (link.a, link.b), changes)


def _let_settle(emulation: Emulation) -> None:
    time.sleep(4 * _INTERVAL_S)
    emulation.daemons.wait_until(emulation.why_not_ready, _REACTION_TIMEOUT_S)


def _have_moved_off(emulation: Emulation, link: Link, switches: list[str]) -> bool:
    """No path is planned over the link, and those that were are served on confirmed rules elsewhere."""
    if paths_over(emulation.control_paths(), link):
        return False
    state = emulation.store_state()
    view, planned = view_of(state), state.plan.switches if state.plan else {}
    return all(
        (one := planned.get(dpid)) and view.server(dpid) == one.master and is_in_force(one, view)
        for dpid in map(emulation.layout.dpid, switches)
    )


def _utilization(emulation: Emulation, link: Link) -> float:
    layout, ports = emulation.layout, view_of(emulation.store_state()).last_ports
    port = ports(layout.dpid(link.a))[layout.control.wiring[link.a, link.b]]
    return port.load_mbps / port.capacity_mbps
