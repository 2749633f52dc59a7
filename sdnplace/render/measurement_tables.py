"""Print a measurement as tables."""

from dataclasses import astuple

from mininet_scenarios.measure.compare import Difference, Measurement
from mininet_scenarios.measure.statistics import Errors
from sdnplace.console import fixed, print_table
from sdnplace.render.plan_tables import print_domains

_FLOWS_SHOWN = 5
_TIME_COLUMNS = "measured_ms", "model_ms", "calibrated_ms"


def print_measurement(measurement: Measurement, link_count: int) -> None:
    solution, flows, summary = measurement.solution, measurement.flows, measurement.summary
    confirmed = sum(measurement.roles[name] == [site] for name, site in solution.assignment.items())
    print_domains(solution)
    print(f"Links discovered: {len(measurement.discovered_links)} of {link_count}")
    print(f"Switches that report only their planned master: {confirmed} of {len(solution.assignment)}")
    print(f"First packets that arrived: {len(flows)} of {measurement.sent}")
    print(f"Early packet-ins (a packet reached a switch before its rule): {measurement.stray_misses}")
    rerouted = sum(not flow.on_model_route for flow in flows)
    print(f"Flows routed differently from the model, because of measured delays: {rerouted}")
    fit = measurement.calibration
    print(f"Calibrated on other flows: {fit.hop_ms:.3f} ms per hop, {fit.request_ms:.3f} ms per packet-in\n")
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


def print_difference(difference: Difference, bwm: Measurement, nearest: Measurement) -> None:
    metrics = [vars(measurement.solution.metrics) for measurement in (bwm, nearest)]
    print_table(
        ["modelled", "bwm", "nearest"],
        ([name, value, metrics[1][name]] for name, value in metrics[0].items()),
    )
    times_ms = difference.measured_ms, difference.low_ms, difference.high_ms, difference.model_ms
    measured, low, high, modelled = (fixed(time_ms, 2, signed=True) for time_ms in times_ms)
    print(
        f"On the same {difference.flows} flows, BWM minus nearest is {measured} ms measured "
        f"(95 % interval {low} to {high}), {modelled} ms modelled."
    )
