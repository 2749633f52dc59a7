"""Kill or freeze an instance, and bring it back."""

import logging
import os
import random
import signal
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from mininet_scenarios.drills.observe import (
    count_in_logs,
    neighbour_flow,
    refused_writes,
    serving_instances,
    wait_for_takeover,
    wait_until_settled,
)
from mininet_scenarios.drills.traffic import Run, installed_flow, new_flows, summarise, wait_before_fault
from mininet_scenarios.layout import Layout
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Flow, Prober
from ryu_apps.cluster.membership import HEARTBEAT_TIMEOUT
from ryu_apps.records import StoreState

FLOWS_PER_SECOND_EACH = 50
PROBED_SWITCHES = 2  # More would keep two processors busy with the userspace switches alone.

_FAILOVER_S = 1.3  # Ends before the leader re-plans.
_LONG_FREEZE_S = 6.0  # Outlasts the instance's lease.
_AFTER_RESUME_S = 1.5
_ARRIVAL_TIMEOUT_S = 0.5
_SOAK_FLOWS_PER_SECOND = 10

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CrashRun(Run):
    site: str
    was_leader: bool
    switches: int
    on_planned_backups: int | None  # None if etcd was unreachable, and so couldn't tell.
    installed_lost: int
    switches_back: int


@dataclass(frozen=True)
class FreezeRun(CrashRun):
    frozen_s: float
    refused_writes: int  # As the switches logged them, which they do at a limited rate.
    stale_deliveries: int  # Packet-ins from the freeze that were answered after it.
    lost_after_resume: int


@dataclass(frozen=True)
class Soak:
    seconds: float
    sent: int
    lost: int
    false_failovers: int


def drill(folder: Path, layout: Layout, runs: int, freezes: bool) -> list[CrashRun]:
    emulation = Emulation(folder, layout)
    emulation.start(realtime=True)
    prober, rng = Prober(emulation), random.Random(layout.settings.seed)
    results = []
    for run in range(runs):
        _log.info("Run %d of %d.", run + 1, runs)
        site = choose_site(emulation, rng, is_leader=run % 2 == 0)
        frozen_s = (_LONG_FREEZE_S if run % 4 in (1, 2) else 0) if freezes else None
        results.append(_fail_instance(emulation, prober, rng, site, frozen_s))
    return results


def soak(folder: Path, layout: Layout, seconds: float) -> Soak:
    """Run with no fault and without real-time priority, beside two busy processes for each processor."""
    emulation = Emulation(folder, layout)
    emulation.start()
    prober, rng = Prober(emulation), random.Random(layout.settings.seed)
    for number in range(2 * len(os.sched_getaffinity(0))):
        emulation.daemons.start(f"load-{number}", None, sys.executable, "-c", "while True: pass")
    _log.info("Running for %.0f s with every processor busy.", seconds)
    flows = [neighbour_flow(layout, rng.choice(layout.network.names)) for _ in range(100)]
    with new_flows(prober, flows, _SOAK_FLOWS_PER_SECOND) as stream:
        time.sleep(seconds)
    emulation.daemons.check()
    result = summarise(stream)
    return Soak(seconds, result.sent, result.lost, count_in_logs(emulation, "controller", HEARTBEAT_TIMEOUT))


def _fail_instance(
    emulation: Emulation, prober: Prober, rng: random.Random, site: str, frozen_s: float | None
) -> CrashRun:
    """`frozen_s` is how long the instance stays frozen after the failover. None kills it instead."""
    layout, state = emulation.layout, emulation.store_state()
    name, daemon = layout.controller_node(site), emulation.controller_daemon(site)
    backups = first_backups(state, name)
    flows = flows_to_probe(layout, backups, rng)
    refused_before = refused_writes(emulation)

    rate = FLOWS_PER_SECOND_EACH * len(flows)
    with (
        installed_flow(emulation, flows[0]) as installed,
        new_flows(prober, flows, rate, _ARRIVAL_TIMEOUT_S) as stream,
    ):
        wait_before_fault()
        failed_ns = time.time_ns()
        if frozen_s is None:
            emulation.daemons.kill(daemon)
        else:
            emulation.daemons.signal(daemon, signal.SIGSTOP)
        time.sleep(_FAILOVER_S)
        new_masters, taken_over_ns = wait_for_takeover(emulation, name), time.time_ns()
        if frozen_s is not None:
            time.sleep(frozen_s)
            resumed_ns = time.time_ns()
            emulation.daemons.signal(daemon, signal.SIGCONT)
            time.sleep(_AFTER_RESUME_S)
    if frozen_s is None:
        emulation.start_controller(site)
    wait_until_settled(emulation)
    prober.collect()  # On an overloaded machine, some packets have only arrived by now.

    result = CrashRun(
        **vars(summarise(stream, len(flows))),
        site=site,
        was_leader=state.leader == name,
        switches=len(backups),
        on_planned_backups=sum(new_masters.get(switch) == backup for switch, backup in backups.items()),
        installed_lost=summarise(installed).lost,
        switches_back=list(serving_instances(emulation).values()).count(name),
    )
    if frozen_s is None:
        return result
    # A later packet never reached the frozen instance, or may still have been on its way.
    old_ns = min(taken_over_ns, resumed_ns - _FAILOVER_S / 2 * 1e9)
    return FreezeRun(
        **vars(result),
        frozen_s=(resumed_ns - failed_ns) / 1e9,
        refused_writes=refused_writes(emulation) - refused_before,
        stale_deliveries=sum(
            one.sent_ns < old_ns and max(one.arrivals_ns, default=0) > resumed_ns for one in stream.packets
        ),
        lost_after_resume=sum(one.sent_ns > resumed_ns and not one.arrivals_ns for one in stream.packets),
    )


def choose_site(emulation: Emulation, rng: random.Random, *, is_leader: bool) -> str:
    layout, leader = emulation.layout, emulation.store_state().leader
    return rng.choice(
        [site for site in layout.sites if (layout.controller_node(site) == leader) == is_leader]
    )


def first_backups(state: StoreState, master: str) -> dict[str, str]:
    planned = state.plan.switches.values() if state.plan else ()
    return {one.switch_name: one.backups[0] for one in planned if one.master == master}


def flows_to_probe(layout: Layout, backups: dict[str, str], rng: random.Random) -> list[Flow]:
    """Choose the switches to probe. The one farthest from its backup recovers last, so it is included."""
    site_of = {layout.controller_node(site): site for site in layout.sites}

    def distance_ms(switch: str) -> float:
        return layout.control.routes.delay_ms(layout.shortest_path(switch, site_of[backups[switch]]))

    farthest, *others = sorted(backups, key=distance_ms, reverse=True)
    switches = [farthest, *rng.sample(others, min(len(others), PROBED_SWITCHES - 1))]
    return [neighbour_flow(layout, switch) for switch in switches]
