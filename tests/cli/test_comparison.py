import csv
from dataclasses import replace
from itertools import permutations

import pytest
from pytest import approx

from mininet_scenarios.artifacts import write_csv, write_plot
from mininet_scenarios.comparison import calibrate, compare
from mininet_scenarios.layout import Layout
from mininet_scenarios.observation import Observation, TimedFlow
from placement import Settings, evaluate, flow_setup_times
from tests.support import network_of


@pytest.fixture
def measurement():
    layout = Layout(network_of(("=1+1", "b", 2), ("b", "c", 3)), ("b",), delay_scale=5)
    flows = [TimedFlow("=1+1", "c", 47.5), TimedFlow("c", "b", None)]
    paths = {name: layout.shortest_path(name, "b") for name in layout.network.names}
    return compare(layout, Observation(flows, [TimedFlow("c", "b", 46.0)], paths, {}, [], 0, 0.0, "relay"))


def test_the_model_gets_scaled_delays_and_the_measurement_stays_raw(measurement):
    (flow,) = measurement.flows
    assert (flow.measured_ms, flow.model_ms, flow.hops, flow.runs) == (47.5, approx(45), 2, 1)
    assert (measurement.sent, measurement.lost, measurement.lost_flows) == (2, 1, [("c", "b")])


def test_calibration_finds_known_overheads_despite_an_outlier(internet2):
    solution, pairs = (
        evaluate(internet2, ["Chicago", "Seattle", "Atlanta"]),
        list(permutations(internet2.names, 2))[::19],
    )
    times_ms = flow_setup_times(internet2, solution, pairs, Settings(hop_ms=0.2, request_ms=1.3))
    flows = [TimedFlow(*pair, time_ms) for pair, time_ms in zip(pairs, times_ms, strict=True)]
    flows[0] = replace(flows[0], measured_ms=400)
    found = calibrate(internet2, solution, Settings(), flows)
    assert (found.hop_ms, found.request_ms) == approx((0.2, 1.3), abs=0.05)


def test_the_csv_keeps_lost_flows_and_holds_no_formula(measurement, tmp_path):
    write_csv(measurement, tmp_path / "flows.csv")
    arrived, lost = csv.DictReader((tmp_path / "flows.csv").read_text("utf-8-sig").splitlines())
    assert (arrived["src"], arrived["measured_ms"]) == ("'=1+1", "47.5000")
    assert (lost["src"], lost["measured_ms"]) == ("c", "")


def test_the_plot_takes_any_title_and_a_run_that_lost_everything(measurement, tmp_path):
    write_plot(replace(measurement, flows=[]), r"$\nonsense$", tmp_path / "plot.png")
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")
