import csv
from dataclasses import astuple, replace
from itertools import permutations

import numpy as np
import pytest
from pytest import approx

from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.calibration import calibrate
from mininet_scenarios.measure.compare import compare, difference
from mininet_scenarios.measure.export import write_csv, write_plot
from mininet_scenarios.measure.records import ComparedFlow, Observation, TimedFlow
from mininet_scenarios.measure.statistics import summarise
from placement import Settings, evaluate, flow_setup_times
from tests.helpers.networks import network_of


@pytest.fixture
def measurement():
    layout = Layout(network_of(("=1+1", "b", 2), ("b", "c", 3)), ("b",), delay_scale=5)
    flows = [TimedFlow("=1+1", "c", 47.5), TimedFlow("c", "b", None)]
    paths = {name: layout.shortest_path(name, "b") for name in layout.network.names}
    return compare(
        layout,
        Observation(
            flows, [TimedFlow("c", "b", 46.0)], paths, {}, [], list(layout.network.links), 0, 0.0, "relay"
        ),
    )


def test_the_model_gets_scaled_delays_and_the_measurement_stays_raw(measurement):
    (flow,) = measurement.flows
    assert (flow.measured_ms, flow.model_ms, flow.hops, flow.runs) == (47.5, approx(45), 2, 1)
    assert flow.on_model_route
    assert (measurement.sent, measurement.lost, measurement.lost_flows) == (2, 1, [("c", "b")])


def test_only_the_calibrated_model_follows_the_route_that_the_controllers_chose():
    layout = Layout(network_of(("a", "b", 2), ("b", "c", 2), ("a", "c", 4.1)), ("a",))
    routed = [replace(link, delay_ms=link.delay_ms + 0.2) for link in layout.network.links]
    paths, flows = {name: layout.shortest_path(name, "a") for name in "abc"}, [TimedFlow("a", "c", 4.1)]
    exact = [TimedFlow("a", "b", 2.0), TimedFlow("b", "a", 6.0)]
    (flow,) = compare(layout, Observation(flows, exact, paths, {}, [], routed, 0, 0.0, "relay")).flows
    assert (flow.on_model_route, flow.model_ms, flow.calibrated_ms) == (False, 4, approx(4.1, abs=0.02))


def test_calibration_finds_known_overheads_despite_an_outlier(internet2):
    solution, pairs = (
        evaluate(internet2, ["Chicago", "Seattle", "Atlanta"]),
        list(permutations(internet2.names, 2))[::19],
    )
    times_ms = flow_setup_times(internet2, solution, pairs, Settings(hop_ms=0.2, request_ms=1.3))
    flows = [TimedFlow(*pair, time_ms) for pair, time_ms in zip(pairs, times_ms, strict=True)]
    flows[0] = replace(flows[0], measured_ms=400)

    def model(pairs, fit):
        return flow_setup_times(
            internet2, solution, pairs, Settings(hop_ms=fit.hop_ms, request_ms=fit.request_ms)
        )

    found = calibrate(model, flows)
    assert (found.hop_ms, found.request_ms) == approx((0.2, 1.3), abs=0.05)


def test_the_csv_keeps_lost_flows_and_holds_no_formula(measurement, tmp_path):
    write_csv(measurement, tmp_path / "flows.csv")
    arrived, lost = csv.DictReader((tmp_path / "flows.csv").read_text("utf-8-sig").splitlines())
    assert (arrived["src"], arrived["measured_ms"]) == ("'=1+1", "47.5000")
    assert (lost["src"], lost["measured_ms"]) == ("c", "")


def test_the_plot_takes_any_title_and_a_run_that_lost_everything(measurement, tmp_path):
    write_plot(replace(measurement, flows=[]), r"$\nonsense$", tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def compared(number, measured_ms, hops=1, baseline_ms=10.0):
    return ComparedFlow(
        number, "a", "b", hops, 1, True, measured_ms, 10.0, 12.0, baseline_ms, baseline_ms + 2
    )


def test_errors_are_grouped_and_waiting_flows_are_set_apart():
    summary = summarise(
        [compared(0, 10.0), compared(1, 20.0, hops=2), compared(2, 20.0, hops=2, baseline_ms=5.0)], 0
    )
    assert {hops: (one.flows, one.model) for hops, one in summary.errors_by_hops.items()} == {
        1: (1, 0),
        2: (2, 0.5),
    }
    assert astuple(summary.errors_when_waiting) == approx((1, 0.5, 0.4, 0.75, 0.65))


def test_the_interval_of_the_mean_matches_the_normal_approximation():
    # Resampling moves a bound by about 0.04 ms, and a 90 % interval would move it by 0.16 ms.
    errors_ms = []
    for seed in range(10):
        times_ms = np.random.default_rng(seed).normal(50, 10, 400)
        mean = summarise([compared(*flow) for flow in enumerate(times_ms)], seed + 100).times["mean"]
        half_ms = 1.96 * times_ms.std() / 20
        errors_ms += [mean.low_ms - (times_ms.mean() - half_ms), mean.high_ms - (times_ms.mean() + half_ms)]
    assert np.median(np.abs(errors_ms)) < 0.06 and np.max(np.abs(errors_ms)) < 0.15


def test_the_interval_of_a_single_flow_is_its_time():
    times = summarise([compared(0, 17.0)], 0).times
    assert {(one.low_ms, one.high_ms) for one in times.values()} == {(17, 17)}


def test_a_difference_pairs_flows_though_one_was_lost(measurement):
    one = replace(measurement, flows=[compared(0, 99.0), compared(1, 23.0), compared(2, 33.0)])
    other = replace(measurement, flows=[compared(1, 20.0), compared(2, 30.0)])
    assert astuple(difference(one, other, 0)) == approx((2, 3, 3, 3, 0))
