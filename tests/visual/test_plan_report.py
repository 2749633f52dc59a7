import json
import re
from dataclasses import asdict, replace
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from placement import Plan, Settings, evaluate, load_network
from placement.results import METRIC_NAMES
from placement.visual.map_data import MapData
from placement.visual.style import CAPTIONS
from sdnplace.render.plan_report import plan_report
from tests.helpers.in_process import run_json
from tests.helpers.map_page import click_point, labels, masters, overlapping_labels, switch
from tests.helpers.odd_names import ODD_NAMES
from tests.helpers.support import REPOSITORY


@pytest.fixture
def open_report(page, tmp_path):
    def plan_and_open(*arguments):
        result = run_json("plan", *arguments, "--workers", 1, "--report", tmp_path / "report.html")
        page.goto((tmp_path / "report.html").as_uri())
        return result

    return plan_and_open


def shown_metric(page, name):
    return [float(text) for text in page.locator(f'[data-metric="{name}"] td').all_text_contents()[1:3]]


def test_every_metric_has_a_caption():
    assert tuple(CAPTIONS) == METRIC_NAMES


@pytest.mark.parametrize(
    "settings", [Settings(), Settings(assign="nearest"), Settings(preset="paper", seed=3)]
)
def test_the_busiest_link_on_a_control_path_is_the_mlucp(internet2, settings):
    links = [replace(link, background_mbps=37.0 * (at % 9)) for at, link in enumerate(internet2.links)]
    network = replace(internet2, links=links)
    solution = evaluate(network, ["Chicago", "Seattle", "Houston"], settings)
    used = {frozenset(step) for path in solution.control_paths.values() for step in pairwise(path)}
    shares = zip(network.links, MapData(network, settings).utilizations(solution), strict=True)
    busiest = max(share for link, share in shares if {link.a, link.b} in used)
    assert busiest == pytest.approx(solution.metrics.mlucp)


@pytest.mark.browser
def test_a_number_that_rounds_to_zero_has_no_sign(page):
    page.set_content('<p id="data">{}</p>')
    page.add_script_tag(path=REPOSITORY / "placement/visual/assets/dom.js")
    shown = page.evaluate("[figure(-0), figure(-0.0001), signed(-0.0001), figure(-0.5), signed(-0.5)]")
    assert shown == ["0", "0.000", "0", "-0.500", "−0.500"]


@pytest.mark.browser
def test_choosing_a_point_shows_its_solution(page, open_report, internet2):
    result = open_report("internet2", "-k", 4, "--no-limits")
    front, chosen = result["front"], result["chosen"]
    expect(page.locator("#reason")).to_have_text(result["reason"])
    expect(page.locator(".point.recommended")).to_have_attribute("data-point", str(chosen))
    assert masters(page) == front[chosen]["assignment"]
    assert len(labels(page)) >= 0.9 * len(internet2.names)  # The last few depend on the machine's fonts.
    assert not overlapping_labels(page)

    click_point(page, 0)
    expect(page.locator("#recommended")).to_be_hidden()
    assert masters(page) == front[0]["assignment"]
    nearest = evaluate(internet2, front[0]["controllers"], Settings(assign="nearest"))
    both_ms = [front[0]["metrics"]["flow_setup_ms"], nearest.metrics.flow_setup_ms]
    assert shown_metric(page, "flow_setup_ms") == pytest.approx(both_ms, abs=0.006)
    shares = page.locator("[data-link]").evaluate_all("all => all.map(e => Number(e.dataset.utilization))")
    assert max(shares) == pytest.approx(front[0]["metrics"]["mlucp"], abs=0.001)

    page.keyboard.press("ArrowRight")
    assert masters(page) == front[1]["assignment"]
    page.locator("#solutions tbody tr").last.click()
    assert masters(page) == front[-1]["assignment"]

    path = front[-1]["control_paths"]["Miami"]
    switch(page, "Miami").click()
    expect(page.locator(".details")).to_contain_text(" › ".join(path))
    expect(page.locator(".link.lit")).to_have_count(len(path) - 1)
    page.keyboard.press("Escape")
    page.locator("[data-link*=Seattle][data-link*=Missoula]").hover()
    expect(page.locator(".details")).to_contain_text(
        re.compile("Missoula – Seattle.*Utilization.*1,500 Mbps")
    )


@pytest.mark.browser
def test_a_sweep_of_three_objectives_offers_each_k_and_each_axis(page, open_report):
    sweep = open_report("abilene", "-k", "1..4", "--objectives", "flow_setup_ms,mlucp,min_reliability")
    for step in sweep["steps"]:
        page.locator("#counts").get_by_role("button", name=str(step["k"])).click()
        solution = step["plan"]["front"][step["plan"]["chosen"]]
        assert masters(page) == solution["assignment"]
        assert page.locator(".point").count() == len(step["plan"]["front"])
        violators = {violation["switch"] for violation in solution["violations"]}
        assert page.locator("[data-alarm]").count() == len(violators)
        expect(page.locator("#limits")).to_contain_text("fails on" if violators else "No limit is broken")
    assert not sweep["steps"][0]["feasible"]
    page.get_by_label("Up", exact=True).select_option("min_reliability")
    expect(page.locator("#front")).to_contain_text("Least reliability (%)")
    page.locator("#steps tbody tr").first.click()
    expect(page.locator("[data-site]")).to_have_count(1)


@pytest.mark.browser
def test_names_stay_text_on_a_front_of_one_point(page, open_report, odd_network_file):
    options = "--require", ODD_NAMES[0], "--require", "__proto__", "--objectives", "max_hops"
    (solution,) = open_report(odd_network_file, "-k", 2, "--assign", "nearest", *options)["front"]
    assert masters(page) == solution["assignment"]
    assert sorted(labels(page)) == sorted(ODD_NAMES)
    assert odd_network_file.stem in page.locator("h1").text_content()
    assert odd_network_file.stem in page.title()
    for name in ODD_NAMES:
        page.get_by_label("Find a switch").fill(name)
        expect(page.locator(".details h3")).to_have_text(name)
    click_point(page, 0)
    expect(page.locator("#axis-pickers")).to_be_hidden()
    expect(page.locator("img")).to_have_count(0)


@pytest.mark.browser
def test_a_large_report_is_small_and_zooming_in_brings_labels_out(page, tmp_path):
    network = load_network("gabriel/300/0")
    settings = Settings(control_load_mbps=150)
    front = tuple(evaluate(network, network.names[start::60], settings) for start in range(6))
    objectives = "flow_setup_ms", "mlucp"
    plan = Plan(
        front=front,
        chosen=0,
        reason="",
        objectives=objectives,
        solver="mfcpo",
        exact=False,
        evaluations=6,
        seconds=0,
    )
    report = plan_report(MapData(network, settings), plan)
    assert len(re.search(r'id="data">(.*?)</script>', report)[1]) < len(json.dumps(asdict(plan))) / 4

    (tmp_path / "large.html").write_text(report, "utf-8")
    page.goto((tmp_path / "large.html").as_uri())
    at_first = set(labels(page))
    assert set(front[0].controllers) < at_first < set(network.names)
    assert not overlapping_labels(page)
    page.locator(".canvas").hover()
    for _ in range(3):
        page.mouse.wheel(0, -200)
    page.get_by_role("button", name="Zoom in").click()
    assert set(labels(page)) - at_first
    assert not overlapping_labels(page)

    before, canvas = switch(page, network.names[0]).bounding_box(), page.locator(".canvas").bounding_box()
    page.mouse.move(canvas["x"] + 200, canvas["y"] + 200)
    page.mouse.down()
    page.mouse.move(canvas["x"] + 280, canvas["y"] + 200)
    page.mouse.up()
    labels(page)
    assert switch(page, network.names[0]).bounding_box()["x"] == pytest.approx(before["x"] + 80, abs=2)
    page.get_by_role("button", name="Fit the map").click()
    assert set(labels(page)) == at_first
