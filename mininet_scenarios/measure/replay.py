"""Replay a series of demands in compressed time. It runs under `run_isolated`."""

import logging
import multiprocessing
import random
import time
from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.flow_setup import CALIBRATION_FLOWS, WARM_UP_FLOWS, early_packet_ins
from mininet_scenarios.measure.random_arrivals import random_times_s, send_at
from mininet_scenarios.measure.records import TimedFlow
from mininet_scenarios.system.scheduling import Priority, cpu_ticks, start_idle_spinners
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Flow, Prober, draw_flows

# Flows that are this many service times apart never queue, which is what calibration needs.
_QUIET_GAP = 5
_MIN_QUIET_GAP_S = 0.05
_LOOK_INTERVAL_S = 0.25

_log = logging.getLogger(__name__)

Paths = dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class Stage:
    """One period as it is replayed. `duration_s` is its length in the series, and `length_s` on the wire."""

    time: str
    demands: Mapping[Flow, float]
    duration_s: float
    length_s: float
    flows_per_s: float


@dataclass(frozen=True)
class ReplayedFlow:
    flow: TimedFlow
    stage: int
    at_s: float
    plan: int  # Which of the run's `plans` was in force.
    is_duplicated: bool


@dataclass(frozen=True)
class Replayed:
    """`plans` has each change of the control paths, with its time from the start of the series."""

    flows: list[ReplayedFlow]
    plans: list[tuple[float, Paths]]
    calibration_flows: list[TimedFlow]
    calibration_paths: Paths
    stolen_cpu_share: float
    busy_cpu_share: float
    stray_miss_share: float  # For each flow. Such a packet-in takes its turn in the queue too.


def replay(folder: Path, layout: Layout, stages: Sequence[Stage], seed: int) -> Replayed:
    """The same seed sends the same flows at the same times. The first period also runs once beforehand."""
    emulation = Emulation(folder, layout.with_few_heartbeats(), Priority.IDLE_CONTROLLER)
    emulation.start(realtime=True)
    start_idle_spinners(emulation.daemons)
    prober, rng = Prober(emulation), random.Random(seed)
    quiet = draw_flows(replace(layout.network, demands=None), rng, WARM_UP_FLOWS + CALIBRATION_FLOWS)
    gap_s = max(_MIN_QUIET_GAP_S, _QUIET_GAP / (layout.settings.controller_packet_ins_per_s or 1))
    send_at(prober, quiet[:WARM_UP_FLOWS], [gap_s * number for number in range(WARM_UP_FLOWS)])
    for _ in range(3):  # The probes of a cluster's start can make it grow, and then it shrinks again.
        quiet_paths = emulation.control_paths()
        quiet_packets = send_at(
            prober, quiet[WARM_UP_FLOWS:], [gap_s * number for number in range(CALIBRATION_FLOWS)]
        )
        if quiet_paths == emulation.control_paths() and all(quiet_paths.values()):
            break
    else:
        raise EmulationError(
            "The controllers keep changing their plan at no load. Is the machine overloaded?"
        )

    drawn: list[tuple[int, float, Flow]] = []
    start_s = 0.0
    for number, stage in enumerate((stages[0], *stages), -1):
        count = round(stage.flows_per_s * stage.length_s)
        pairs = rng.choices(list(stage.demands), list(stage.demands.values()), k=count) if count else []
        times_s = random_times_s(rng, count, start_s, stage.length_s)
        drawn += [(number, at_s, pair) for at_s, pair in zip(times_s, pairs, strict=True)]
        start_s += stage.length_s
    _log.info("Replaying %d periods with %d flows, in %.0f s.", len(stages), len(drawn), start_s)

    spinners = emulation.daemons.pids("spinner")
    early_before, ticks_before = early_packet_ins(emulation.store_state()), cpu_ticks(spinners)
    with _watching(emulation) as seen:
        began_ns = time.time_ns()
        packets = send_at(prober, [pair for _, _, pair in drawn], [at_s for _, at_s, _ in drawn])
    ticks, lead_s = cpu_ticks(spinners).since(ticks_before), stages[0].length_s
    emulation.daemons.check()
    plans = [((at_ns - began_ns) / 1e9, paths) for at_ns, paths in ((began_ns, quiet_paths), *seen)]
    in_force = [bisect(seen, packet.sent_ns, key=lambda change: change[0]) for packet in packets]
    return Replayed(
        flows=[
            ReplayedFlow(
                TimedFlow(*pair, packet.time_ms), number, at_s - lead_s, plan, len(packet.arrivals_ns) > 1
            )
            for (number, at_s, pair), packet, plan in zip(drawn, packets, in_force, strict=True)
            if number >= 0
        ],
        plans=[(at_s - lead_s, paths) for at_s, paths in plans],
        calibration_flows=[
            TimedFlow(*pair, one.time_ms)
            for pair, one in zip(quiet[WARM_UP_FLOWS:], quiet_packets, strict=True)
        ],
        calibration_paths=quiet_paths,
        stolen_cpu_share=ticks.stolen_share,
        busy_cpu_share=ticks.busy_share,
        stray_miss_share=(early_packet_ins(emulation.store_state()) - early_before) / max(1, len(packets)),
    )


@contextmanager
def _watching(emulation: Emulation) -> Iterator[list[tuple[int, Paths]]]:
    """Once the block ends, the list has the plans that were seen, with their times in nanoseconds.

    A process of its own reads them. A sender that waited for etcd would then send a burst of flows.
    """
    context, seen = multiprocessing.get_context("fork"), list[tuple[int, Paths]]()
    ours, theirs = context.Pipe()

    def watch() -> None:
        while not theirs.poll(_LOOK_INTERVAL_S):
            paths = emulation.control_paths()
            if paths and all(paths.values()) and (not seen or paths != seen[-1][1]):
                seen.append((time.time_ns(), paths))
        theirs.send(seen)

    watcher = context.Process(target=watch, daemon=True)
    watcher.start()
    theirs.close()
    yield seen
    ours.send(None)
    seen += ours.recv()
    watcher.join()
