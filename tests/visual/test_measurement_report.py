from dataclasses import replace
from itertools import permutations

import pytest
from playwright.sync_api import expect

from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.compare import compare
from mininet_scenarios.measure.records import Observation, SitePair, TimedFlow
from placement import Settings, evaluate, flow_setup_times
from sdnplace.render.measurement_report import write_front_report, write_measurement_report_and_plot
from tests.helpers.map_page import masters

pytestmark = pytest.mark.browser

SITES = "Chicago", "Houston", "Seattle"


def scripted_run(layout, lost_count):
    """Each flow takes a tenth longer than modelled."""
    network = layout.network
    solution, pairs = evaluate(network, SITES, layout.settings), list(permutations(network.names, 2))[::40]
    times_ms = flow_setup_times(network, solution, pairs)
    flows = [TimedFlow(*pair, 1.1 * time_ms) for pair, time_ms in zip(pairs, times_ms, strict=True)]
    scored = [replace(flow, measured_ms=None) for flow in flows[:lost_count]] + flows[lost_count:]
    roles = {switch: [site] for switch, site in solution.assignment.items()}
    seen = Observation(scored, flows, solution.control_paths, roles, [], network.links, 0, 0, "relay")
    return compare(layout, replace(seen, inter_controller=[SitePair("Chicago", "Houston", 9.25, 8.5, 20, 0)]))


@pytest.fixture
def layout(internet2):
    return Layout(internet2, SITES, Settings(priority="PV4"))


def test_both_runs_are_shown_and_plotted(page, layout, tmp_path):
    runs = scripted_run(layout, 0), scripted_run(replace(layout, settings=Settings(assign="nearest")), 2)
    assert runs[0].solution.assignment != runs[1].solution.assignment
    write_measurement_report_and_plot(tmp_path / "report.html", tmp_path / "plot.svg", layout, runs)
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#difference")).to_contain_text(f"On the same {len(runs[1].flows)} flows")
    for name, run in zip(("BWM", "Nearest"), runs, strict=True):
        page.get_by_role("button", name=name).click()
        assert masters(page) == run.solution.assignment
        for series in "model", "calibrated":
            assert page.locator(f"[data-series={series}]").get_attribute("d").count("M") == len(run.flows)
        expect(page.locator("#tiles")).to_contain_text(f"{run.summary.times['mean'].measured_ms:.2f} ms")
        expect(page.locator("#tiles")).to_contain_text("9.1 %median error of the model")
        for hops in run.summary.errors_by_hops:
            expect(page.locator("#errors")).to_contain_text(f"{hops} hop")
        assert f">{name}</text>" in (tmp_path / "plot.svg").read_text()
    expect(page.locator("#site-pairs")).to_contain_text("Chicago – Houston9.25")
    expect(page.locator("#tiles")).to_contain_text("longest measured between sites")
    expect(page.locator("#warnings")).to_contain_text(f"2 of {runs[1].sent} first packets never arrived")


def test_each_measured_solution_has_a_button_with_its_number(page, layout, tmp_path):
    runs = {
        2: scripted_run(layout, 0),
        5: scripted_run(replace(layout, settings=Settings(assign="nearest")), 0),
    }
    write_front_report(tmp_path / "report.html", layout, runs)
    page.goto((tmp_path / "report.html").as_uri())
    for number, run in runs.items():
        page.get_by_role("button", name=str(number), exact=True).click()
        assert masters(page) == run.solution.assignment
        expect(page.locator('[data-metric="flow_setup_ms"] td').last).to_have_text(
            f"{run.solution.metrics.flow_setup_ms:.2f}"
        )


def test_a_run_that_lost_every_flow_still_has_a_report(page, layout, tmp_path):
    run = scripted_run(layout, 999)
    write_measurement_report_and_plot(tmp_path / "report.html", None, layout, [run])
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator("#tiles")).to_contain_text(f"0 of {run.sent}")
    expect(page.locator("#run-picker")).to_be_hidden()
    assert masters(page) == run.solution.assignment
