"""Kill one or all of etcd's members, and restart them with or without their data."""

import logging
import random
import time
from dataclasses import dataclass, replace
from pathlib import Path

from mininet_scenarios.drills.observe import serving_instances, wait_until_settled
from mininet_scenarios.drills.traffic import Run, new_flows, summarise
from mininet_scenarios.layout import Layout
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Prober

FAULTS = ("wiped", "one member", "stopped")

_FLOWS_PER_SECOND = 20
_LEAD_S = 0.4
_TAIL_S = 3.0  # A new leader's first plan would come within this.

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class StoreOutageRun(Run):
    fault: str
    converged_s: float  # From etcd's restart until every report and a plan in force were in it.
    masters_changed: int


def drill(folder: Path, layout: Layout, runs: int, outage_s: float) -> list[StoreOutageRun]:
    # With re-planning off, any change of master is caused by the fault.
    emulation = Emulation(folder, replace(layout, etcd_members=3).with_defaults(replan_gain="off"))
    emulation.start(realtime=True)
    prober, rng, results = Prober(emulation), random.Random(layout.settings.seed), []
    for run in range(runs):
        turn, fault = run // len(FAULTS), FAULTS[run % len(FAULTS)]
        _log.info("etcd: %s, run %d of %d.", fault, run + 1, runs)
        members = emulation.etcd.members
        targets = [members[turn % len(members)]] if fault == "one member" else members
        flows = [(pair[0], pair[1]) for pair in (rng.sample(layout.network.names, 2) for _ in range(1000))]
        before = serving_instances(emulation)
        with new_flows(prober, flows, _FLOWS_PER_SECOND) as stream:
            time.sleep(_LEAD_S)
            for member in targets:
                emulation.etcd.kill(member, wipe=fault == "wiped")
            time.sleep(outage_s)
            converged_s = _restart(emulation, targets)
            time.sleep(_TAIL_S)
        changed = len(before.items() - serving_instances(emulation).items())
        results.append(
            StoreOutageRun(
                **vars(summarise(stream)), fault=fault, converged_s=converged_s, masters_changed=changed
            )
        )
    return results


def _restart(emulation: Emulation, members: list[str]) -> float:
    """Return the time to converge. Old reports prove nothing, so every instance must write a new one."""
    began_s = time.monotonic()
    for member in members:
        emulation.etcd.start(member)
    wait_until_settled(emulation)
    stale = dict(emulation.store_state().reports)

    def unwritten() -> str | None:
        for name, report in emulation.store_state().reports.items():
            if stale.get(name, report) != report:
                del stale[name]
        return f"{min(stale)} has not written to etcd again" if stale else None

    emulation.daemons.wait_until(unwritten, 60)
    return time.monotonic() - began_s
