"""Cut an instance's machine off from every network while it keeps running, and connect it again."""

import logging
import random
import time
from dataclasses import dataclass
from pathlib import Path

from mininet_scenarios.drills.crash_and_freeze import (
    FLOWS_PER_SECOND_EACH,
    CrashRun,
    choose_site,
    first_backups,
    flows_to_probe,
)
from mininet_scenarios.drills.observe import serving_instances, wait_for_takeover, wait_until_settled
from mininet_scenarios.drills.traffic import installed_flow, new_flows, summarise, wait_before_fault
from mininet_scenarios.layout import Layout
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Prober

_FAILOVER_S = 1.3
_ARRIVAL_TIMEOUT_S = 0.5
_REPAIR_FLOWS_PER_SECOND = 20

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CutOffRun(CrashRun):
    had_etcd_member: bool
    cut_off_s: float
    lost_after_repair: int


def drill(folder: Path, layout: Layout, runs: int) -> list[CutOffRun]:
    emulation = Emulation(folder, layout)
    emulation.start(realtime=True)
    prober, rng, results = Prober(emulation), random.Random(layout.settings.seed), []
    for run in range(runs):
        _log.info("Run %d of %d.", run + 1, runs)
        results.append(cut_off(emulation, prober, rng, choose_site(emulation, rng, is_leader=run % 2 == 0)))
    return results


def cut_off(emulation: Emulation, prober: Prober, rng: random.Random, site: str) -> CutOffRun:
    layout, state = emulation.layout, emulation.store_state()
    name = layout.controller_node(site)
    backups = first_backups(state, name)
    flows = flows_to_probe(layout, backups, rng)
    with (
        installed_flow(emulation, flows[0]) as installed,
        new_flows(prober, flows, FLOWS_PER_SECOND_EACH * len(flows), _ARRIVAL_TIMEOUT_S) as stream,
    ):
        wait_before_fault()
        began_s = time.monotonic()
        emulation.set_machine_connected(site, False)
        time.sleep(_FAILOVER_S)
    failover = summarise(stream, len(flows))
    has_member = layout.east_west_in_band and site in layout.etcd_cluster.sites
    # Without etcd's only member, the others can't report what they have taken over.
    is_readable = not has_member or len(layout.etcd_cluster.sites) > 1
    new_masters = wait_for_takeover(emulation, name) if is_readable else None

    cut_off_s = time.monotonic() - began_s
    with new_flows(prober, flows, _REPAIR_FLOWS_PER_SECOND) as after_repair:
        emulation.set_machine_connected(site, True)
        time.sleep(cut_off_s)  # TCP's backoff can hold back its old messages for this long.
        wait_until_settled(emulation)
    return CutOffRun(
        **vars(failover),
        site=site,
        was_leader=state.leader == name,
        switches=len(backups),
        on_planned_backups=None if new_masters is None else len(backups.items() & new_masters.items()),
        installed_lost=summarise(installed).lost,
        switches_back=list(serving_instances(emulation).values()).count(name),
        had_etcd_member=has_member,
        cut_off_s=cut_off_s,
        lost_after_repair=summarise(after_repair).lost,
    )
