"""Print a measurement as tables."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple
from statistics import fmean

from mininet_scenarios.measure.compare import Difference, Measurement
from mininet_scenarios.measure.loaded import LoadResult
from mininet_scenarios.measure.repeats import Spread, across_runs
from mininet_scenarios.measure.statistics import Errors
from sdnplace.console import fixed, print_table
from sdnplace.render.plan_tables import print_domains

_FLOWS_SHOWN = _LINKS_SHOWN = 5
_TIME_COLUMNS = "measured_ms", "model_ms", "calibrated_ms"


def print_measurement(measurement: Measurement, link_count: int) -> None:
    solution, flows, summary = measurement.solution, measurement.flows, measurement.summary
    confirmed = sum(measurement.roles[name] == [site] for name, site in solution.assignment.items())
    print_domains(solution)
    print(f"Links discovered: {len(measurement.discovered_links)} of {link_count}")
    print(f"Switches that report only their planned master: {confirmed} of {len(solution.assignment)}")
    print(f"First packets that arrived: {len(flows)} of {measurement.sent}")
    print(f"Early packet-ins (a packet reached a switch before its rule): {measurement.stray_misses}")
    if all(flow.on_model_route is not None for flow in flows):
        rerouted = sum(not flow.on_model_route for flow in flows)
        print(f"Flows routed differently from the model, because of measured delays: {rerouted}")
    else:
        print("Your app set up the flows. The models are those of this project's flow setup.")
    print(f"{change_sentence(measurement)}\n{calibration_sentence(measurement)}\n")
    if measurement.load:
        _print_load(measurement.load)
    if measurement.inter_controller:
        print_table(
            ["between sites", "measured_ms", "model_ms"],
            (
                [f"{one.a} – {one.b}", _or_lost(one.measured_ms), one.model_ms]
                for one in measurement.inter_controller
            ),
        )
    if summary is None:
        return
    print_table(
        ["first flows", *_TIME_COLUMNS],
        (
            [f"{flow.src} > {flow.dst}", *(getattr(flow, name) for name in _TIME_COLUMNS)]
            for flow in flows[:_FLOWS_SHOWN]
        ),
    )
    print_table(
        ["all flows", *_TIME_COLUMNS, "measured, 95 % interval"],
        (
            [name, one.measured_ms, one.model_ms, one.calibrated_ms, f"{one.low_ms:.1f} to {one.high_ms:.1f}"]
            for name, one in summary.times.items()
        ),
    )
    groups: dict[str, Errors | None] = {
        f"hops: {hops}": errors for hops, errors in summary.errors_by_hops.items()
    }
    groups |= {f"segments: {count}": errors for count, errors in summary.errors_by_runs.items()}
    groups |= {"waits for a rule": summary.errors_when_waiting, "all": summary.errors}
    print_table(
        ["median error", "flows", "model", "calibrated", "baseline", "calibrated baseline"],
        (
            [name, one.flows, *(f"{error:.1%}" for error in astuple(one)[1:])]
            for name, one in groups.items()
            if one
        ),
    )
    mean, between_ms = summary.times["mean"], solution.metrics.inter_controller_ms
    if trips := [(one.round_trip_ms, one.model_round_trip_ms) for one in flows if one.round_trip_ms]:
        print_table(
            ["first round trip", "measured_ms", "model_ms"],
            [[f"mean of {len(trips)} answered", *map(fmean, zip(*trips, strict=True))]],
        )
    print_table(
        ["objective", "measured_ms", "model_ms"],
        [
            ["mean flow setup", mean.measured_ms, mean.model_ms],
            ["longest between sites", _or_lost(measurement.inter_controller_ms), between_ms],
        ],
    )


def change_sentence(measurement: Measurement) -> str:
    times_ms = [one.measured_ms for one in measurement.changes if one.measured_ms is not None]
    if len(times_ms) < max(1, len(measurement.changes)):
        return "A change at one site did not always reach every instance."
    return f"A change at one site reaches every instance in {min(times_ms):.0f} to {max(times_ms):.0f} ms."


def calibration_sentence(measurement: Measurement) -> str:
    fit = measurement.calibration
    queues = f", {fit.queue_factor:.2f} times the modelled queueing" if fit.queue_factor else ""
    times = f"{fit.hop_ms:.3f} ms per hop, {fit.request_ms:.3f} ms per packet-in"
    return f"Calibrated on other flows: {times}{queues}."


def load_sentences(load: LoadResult) -> list[str]:
    return [
        f"The busiest link is offered {load.load:.0%} of its capacity. "
        f"MLUCP is {load.measured_mlucp:.1%} measured and {load.model_mlucp:.1%} modelled.",
        f"On the slowest link, a background frame takes {load.frame_ms:.2f} ms to send. A packet-in takes "
        f"{load.packet_in_ms:.3f} ms, against {load.unscaled_packet_in_ms:.3f} ms at the real capacity.",
    ]


def print_across_runs(runs: Sequence[Measurement]) -> None:
    print_table(
        [f"across {len(runs)} runs", "mean (95 % interval)"],
        ([name, with_interval(one, 3)] for name, one in across_runs(runs).items()),
    )


def print_front(front: Mapping[int, Sequence[Measurement]]) -> None:
    def row(position: int, runs: Sequence[Measurement]) -> list[object]:
        figures, solution = across_runs(runs), runs[0].solution
        setup, model, between = (
            with_interval(figures[name], 2) if name in figures else "lost"
            for name in ("mean_ms", "model_mean_ms", "inter_controller_ms")
        )
        sites, lost = ", ".join(solution.controllers), sum(run.lost for run in runs)
        return [position, sites, setup, model, between, fixed(solution.metrics.inter_controller_ms, 2), lost]

    columns = "flow setup, ms", "modelled", "between sites, ms", "modelled"
    print_table(["", "controllers", *columns, "lost"], (row(*one) for one in front.items()))


def with_interval(spread: Spread, decimals: int, *, signed: bool = False) -> str:
    mean, low, high = (
        fixed(one or 0, decimals, signed=signed) for one in (spread.mean, spread.low, spread.high)
    )
    return mean if spread.low is None else f"{mean} ({low} to {high})"


def _print_load(load: LoadResult) -> None:
    print(*load_sentences(load), "", sep="\n")
    busiest = sorted(load.links, key=lambda link: -link.offered)[:_LINKS_SHOWN]
    print_table(
        ["busiest links", "offered", "measured"],
        ([f"{one.a} > {one.b}", f"{one.offered:.1%}", f"{one.measured:.1%}"] for one in busiest),
    )


def _or_lost(time_ms: float | None) -> float | str:
    return "lost" if time_ms is None else time_ms


def print_difference(
    rule: str, difference: Difference, own: Measurement, nearest: Measurement, across: Spread | None = None
) -> None:
    metrics = [vars(measurement.solution.metrics) for measurement in (own, nearest)]
    print_table(
        ["modelled", rule, "nearest"],
        ([name, value, metrics[1][name]] for name, value in metrics[0].items()),
    )
    times_ms = difference.measured_ms, difference.low_ms, difference.high_ms, difference.model_ms
    measured, low, high, modelled = (fixed(time_ms, 2, signed=True) for time_ms in times_ms)
    print(
        f"On the same {difference.flows} flows, {rule} minus nearest is {measured} ms measured "
        f"(95 % interval {low} to {high}), {modelled} ms modelled."
    )
    if across:
        print(f"Across {len(across.runs)} runs, it is {with_interval(across, 2, signed=True)} ms.")
