"""What a replay is to send, and what it measured beside what the model gives."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, groupby, pairwise
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.calibration import Calibration, calibrate
from mininet_scenarios.measure.replay import Paths, Replayed, Stage
from mininet_scenarios.testbed.prober import Flow
from placement import InputError, Network, evaluate, flow_setup_times
from placement.series import DAY_S, Period

# The leader needs a few readings to follow a change, so periods are merged until each is this long.
MIN_STAGE_S = 5.0
# Flows that queue together take similar times, so whole seconds of them are resampled, not single ones.
_BLOCK_S = 1.0
_RESAMPLES = 1000
_NO_LOAD_PER_S = 1e-6


@dataclass(frozen=True)
class PeriodResult:
    """`controllers` is the mean number that were active, and `moves` the mean over the runs."""

    time: str
    duration_s: float
    flows_per_s: float
    sent: int
    lost: int
    measured_ms: float | None
    low_ms: float | None
    high_ms: float | None
    calibrated_ms: float | None
    utilization: float | None
    controllers: float
    moves: float


@dataclass(frozen=True)
class ReplayResult:
    """`controller_hours` are in the series' own time, one for each run."""

    periods: list[PeriodResult]
    sent: int
    lost: int
    duplicated: int
    measured_ms: float
    low_ms: float
    high_ms: float
    calibrated_ms: float
    controller_hours: list[float]
    moves: float
    calibrations: list[Calibration]
    stolen_cpu_share: float
    busy_cpu_share: float
    stray_miss_share: float


def stages_of(series: Sequence[Period], flows_per_s: float, seconds: float) -> list[Stage]:
    """`flows_per_s` is the mean. A flow needs two hosts, so demands from a switch to itself are left out."""
    count = max(1, min(len(series), int(seconds / MIN_STAGE_S)))
    merged = []
    for _, numbered in groupby(enumerate(series), lambda pair: pair[0] * count // len(series)):
        periods = [period for _, period in numbered]
        volumes: Counter[Flow] = Counter()
        durations_s = [period.duration_s or DAY_S / len(series) for period in periods]
        for period, duration_s in zip(periods, durations_s, strict=True):
            volumes.update(
                {
                    (a, b): weight * duration_s
                    for (a, b), weight in period.demands.items()
                    if a != b and weight
                }
            )
        merged.append((periods[0].time, volumes, sum(durations_s)))
    total_s, total = sum(one[2] for one in merged), sum(one[1].total() for one in merged)
    if not total:
        raise InputError("Flows are drawn by the demands, and none of those is between two switches.")
    stages = []
    for time, volumes, duration_s in merged:
        per_s = {
            pair: flows_per_s * volume / total * total_s / duration_s
            for pair, volume in sorted(volumes.items())
        }
        stages.append(Stage(time, per_s, duration_s, seconds * duration_s / total_s, sum(per_s.values())))
    return stages


def summarise_replays(
    layout: Layout, stages: Sequence[Stage], runs: Sequence[Replayed]
) -> tuple[ReplayResult, NDArray[np.float64]]:
    """Also return the resampled means of the whole series, from which a difference gets its interval."""
    calibrations = [_calibration(layout, run) for run in runs]
    edges_s, rng = (
        [0.0, *accumulate(stage.length_s for stage in stages)],
        np.random.default_rng(layout.settings.seed),
    )
    periods, sums, counts = [], np.zeros(_RESAMPLES), np.zeros(_RESAMPLES)
    for number, stage in enumerate(stages):
        blocks: defaultdict[tuple[int, int], list[float]] = defaultdict(list)
        modelled_ms, utilizations, sent = list[float](), list[float](), 0
        for at, (run, fit) in enumerate(zip(runs, calibrations, strict=True)):
            flows = [one for one in run.flows if one.stage == number]
            sent += len(flows)
            for plan, same in groupby(flows, lambda one: one.plan):
                pairs = []
                for one in same:
                    if one.flow.measured_ms is not None:
                        blocks[at, int(one.at_s / _BLOCK_S)].append(one.flow.measured_ms)
                        pairs.append((one.flow.src, one.flow.dst))
                network = replace(layout.scaled_network, demands=stage.demands)
                times_ms, utilization = _modelled(
                    layout, network, run.plans[plan][1], pairs, fit, stage.flows_per_s
                )
                modelled_ms, utilizations = modelled_ms + times_ms, utilizations + [utilization] * len(pairs)
        figures: Sequence[float | None] = [None] * 5
        if blocks:
            totals = np.array([(sum(block), len(block)) for block in blocks.values()])
            drawn = totals[rng.integers(len(totals), size=(_RESAMPLES, len(totals)))].sum(axis=1)
            sums, counts = sums + drawn[:, 0], counts + drawn[:, 1]
            mean_ms = float(totals[:, 0].sum() / len(modelled_ms))
            figures = mean_ms, *interval(drawn[:, 0] / drawn[:, 1]), fmean(modelled_ms), fmean(utilizations)
        span = edges_s[number], edges_s[number + 1]
        periods.append(
            PeriodResult(
                time=stage.time,
                duration_s=stage.duration_s,
                flows_per_s=stage.flows_per_s,
                sent=sent,
                lost=sent - len(modelled_ms),
                measured_ms=figures[0],
                low_ms=figures[1],
                high_ms=figures[2],
                calibrated_ms=figures[3],
                utilization=figures[4],
                controllers=fmean(_mean_controllers(run, *span) for run in runs),
                moves=fmean(_moves(run, *span) for run in runs),
            )
        )
    if not counts.any():
        raise EmulationError("No first packet arrived at all. Keep the logs with --logs to see why.")
    arrived, hours = (
        [one.sent - one.lost for one in periods],
        sum(stage.duration_s for stage in stages) / 3600,
    )
    low_ms, high_ms = interval(sums / counts)
    result = ReplayResult(
        periods=periods,
        sent=sum(one.sent for one in periods),
        lost=sum(one.lost for one in periods),
        duplicated=sum(one.is_duplicated for run in runs for one in run.flows),
        measured_ms=float(np.average([one.measured_ms or 0 for one in periods], weights=arrived)),
        low_ms=low_ms,
        high_ms=high_ms,
        calibrated_ms=float(np.average([one.calibrated_ms or 0 for one in periods], weights=arrived)),
        controller_hours=[hours * _mean_controllers(run, 0, edges_s[-1]) for run in runs],
        moves=sum(one.moves for one in periods),
        calibrations=calibrations,
        stolen_cpu_share=max(run.stolen_cpu_share for run in runs),
        busy_cpu_share=max(run.busy_cpu_share for run in runs),
        stray_miss_share=fmean(run.stray_miss_share for run in runs),
    )
    return result, sums / counts


def interval(resampled: NDArray[np.float64]) -> tuple[float, float]:
    low, high = np.percentile(resampled, [2.5, 97.5])
    return float(low), float(high)


def _calibration(layout: Layout, run: Replayed) -> Calibration:
    """It is fitted to flows that met no queue, so the model's waits are predicted and not fitted."""

    def model(pairs: list[Flow], fit: Calibration) -> list[float]:
        return _modelled(layout, layout.scaled_network, run.calibration_paths, pairs, fit, _NO_LOAD_PER_S)[0]

    return calibrate(model, run.calibration_flows)


def _modelled(
    layout: Layout, network: Network, paths: Paths, pairs: list[Flow], fit: Calibration, flows_per_s: float
) -> tuple[list[float], float]:
    """Return the flows' times, and the busiest controller's utilization."""
    settings = replace(
        layout.scaled_settings, hop_ms=fit.hop_ms, request_ms=fit.request_ms, flows_per_s=flows_per_s
    )
    if not layout.in_band:
        paths = {switch: layout.shortest_path(switch, path[-1]) for switch, path in paths.items()}
    # Between two rounds of moves, an instance may serve others before the switch at its own site.
    paths = paths | {site: (site,) for site in _sites(paths)}
    solution = evaluate(network, _sites(paths), settings, control_paths=paths)
    return flow_setup_times(
        network, solution, pairs, settings
    ), solution.metrics.max_controller_utilization or 0.0


def _sites(paths: Paths) -> set[str]:
    return {path[-1] for path in paths.values()}


def _mean_controllers(run: Replayed, from_s: float, to_s: float) -> float:
    spans = pairwise([-math.inf, *(at_s for at_s, _ in run.plans[1:]), math.inf])
    lengths_s = (max(0, min(to_s, end_s) - max(from_s, start_s)) for start_s, end_s in spans)
    return sum(
        len(_sites(paths)) * length_s for (_, paths), length_s in zip(run.plans, lengths_s, strict=True)
    ) / (to_s - from_s)


def _moves(run: Replayed, from_s: float, to_s: float) -> int:
    return sum(
        old[name][-1] != path[-1]
        for (_, old), (at_s, new) in pairwise(run.plans)
        if from_s <= at_s < to_s
        for name, path in new.items()
    )
