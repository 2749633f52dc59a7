"""What a reader can ask of a plan's report: why, what if, where, and a copy."""

import re
from itertools import pairwise, product
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from placement import Limits, Link, Plan, SavedPlan, Settings, evaluate, load_network, save_plan
from placement.io.notes import Notes
from placement.io.placements import read_placement
from placement.visual.map_data import MapData
from sdnplace.render.plan_report import plan_report
from tests.helpers.in_process import run, run_json
from tests.helpers.map_page import click_point, labels, masters, saved, switch
from tests.helpers.networks import SITES, network_of
from tests.helpers.odd_names import ODD_NAMES

pytestmark = pytest.mark.browser

# Many of its routes and scores tie.
GRID = network_of(
    *(
        Link(f"n{x}{y}", f"n{x + 1}{y}", 0.1 * (1 + y % 2), background_mbps=90 * x)
        for x, y in product(range(3), repeat=2)
    ),
    *(Link(f"n{x}{y}", f"n{x}{y + 1}", 0.1 * (x % 3)) for x, y in product(range(4), range(2))),
)
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def show(page, tmp_path):
    def open_front(network, settings, *placements, chosen=0):
        front = tuple(evaluate(network, sites, settings) for sites in placements)
        facts = {"reason": "", "solver": "mfcpo", "exact": False, "evaluations": 1, "seconds": 0}
        plan = Plan(front=front, chosen=chosen, objectives=("flow_setup_ms", "mlucp"), **facts)
        save_plan(SavedPlan(network, settings, plan), tmp_path / "plan.json")
        (tmp_path / "report.html").write_text(plan_report(MapData(network, settings), plan), "utf-8")
        page.goto("about:blank")
        page.goto((tmp_path / "report.html").as_uri())
        return front

    return open_front


def find(page, name):
    page.get_by_label("Find a switch").fill(name)
    expect(page.locator(".details h3")).to_have_text(name)


def rows(page, table):
    return page.locator(f"{table} tbody tr").evaluate_all(
        "all => all.map(e => [...e.cells].map(c => c.textContent))"
    )


def test_a_switch_is_explained_as_the_command_explains_it(page, show, tmp_path):
    seen = set()
    for settings in Settings(priority="PV4", controller_capacity_mbps=620), Settings(assign="nearest"):
        show(GRID, settings, ["n00", "n12", "n31"])
        for name in GRID.names:
            find(page, name)
            said = run_json("explain", name, "--plan", tmp_path / "plan.json")
            assert page.locator("#why").text_content() == said["reason"]
            shown = {site: figures for site, *figures in rows(page, "#candidates")}
            for one in said["candidates"]:
                delay, hops, utilization, score = shown.pop(one["site"])
                assert [
                    float(delay),
                    int(hops),
                    float(utilization[:-2]) / 100,
                    None if score == "full" else float(score),
                ] == pytest.approx(
                    [one[key] for key in ("delay_ms", "hops", "utilization", "score")], abs=0.0006
                )
                seen |= {score, said["reason"].rpartition(" ")[2]}
            assert not shown
    assert {"full", "name.", "score.", "controller."} <= seen


def worst_after_ms(page):
    found = re.search(r"worst latency goes from \S+ to (\S+) ms", page.locator("#aftermath").text_content())
    return float(found[1]) if found else 0


def test_a_failed_controllers_switches_go_to_their_backups(page, show, internet2):
    worst_ms = {}
    for capacity_mbps in None, 1900:
        (solution,) = show(internet2, Settings(controller_capacity_mbps=capacity_mbps), SITES)
        for site in SITES:
            find(page, site)
            page.get_by_role("button", name="Fail this controller").click()
            moved = {
                name: solution.backups[name] for name, master in solution.assignment.items() if master == site
            }
            assert masters(page) == solution.assignment | moved
            takers = list(moved.values())
            assert {one[0]: int(one[1]) for one in rows(page, "#takeovers")} == {
                one: takers.count(one) for one in takers
            }
            worst_ms[capacity_mbps] = max(worst_ms.get(capacity_mbps, 0), worst_after_ms(page))
            page.get_by_role("button", name="Restore all").click()
        assert masters(page) == solution.assignment
    assert worst_ms[None] == pytest.approx(evaluate(internet2, SITES).metrics.failover_latency_ms, abs=0.006)
    assert worst_ms[1900] > worst_ms[None]  # Some backups are not the nearest sites.


def test_failed_links_reroute_as_the_metric_has_it_and_can_cut_a_switch_off(page, show):
    network = network_of(
        ("a", "b", 2), ("b", "c", 3), ("c", "d", 4), ("d", "e", 5), ("e", "a", 6), ("c", "leaf", 1)
    )
    (solution,) = show(network, Settings(limits=Limits.off()), ["a", "d"])

    def toggle(*ends):
        page.locator(f"""[data-link='["{'","'.join(sorted(ends))}"]0']""").dispatch_event("click")
        expect(page.locator(".details h3")).to_have_text(" – ".join(sorted(ends)))
        page.get_by_role("button", name="this link").click()

    worst_ms = 0
    for ends in {step for path in solution.control_paths.values() for step in pairwise(path)}:
        toggle(*ends)
        worst_ms = max(worst_ms, worst_after_ms(page))
        assert masters(page) == solution.assignment | ({"leaf": ""} if "leaf" in ends else {})
        toggle(*ends)
        expect(page.locator("#failure")).to_be_hidden()
    assert worst_ms == solution.metrics.link_failure_latency_ms
    toggle("a", "b"), toggle("c", "d")
    assert rows(page, "#takeovers")[0][0] == "3 switches cut off"
    expect(page.locator("[data-link][data-lost]")).to_have_count(2)


def test_it_says_what_the_terminal_says(page, tmp_path):
    report, said = tmp_path / "report.html", ""
    for flags in ("-k", 2, "--assign", "optimal", "--no-limits"), ("-k", 1, "--max-hops", 1):
        done = run("plan", "abilene", *flags, "--workers", 1, "--report", report)
        page.goto("about:blank")
        page.goto(report.as_uri())
        shown = page.locator("#warnings p, #bounds p").all_text_contents()
        warnings = [
            line.removeprefix("Warning: ") for line in done.stderr.splitlines() if line.startswith("Warning")
        ]
        bounds = [line for line in done.stdout.splitlines() if "best possible" in line]
        assert {*warnings, *bounds} <= set(shown) and all(one in done.stdout + done.stderr for one in shown)
        expect(page.locator("#metrics th").nth(1)).to_have_text(
            "Optimal assignment" if "optimal" in flags else "BWM"
        )
        said += " ".join(shown)
    assert "best possible" in said and "It is proven that no placement" in said and "-k " in said


def test_the_choice_survives_a_reload_and_is_saved_with_its_map_and_front(page, show, odd_network_file):
    network = load_network(odd_network_file)
    front = show(network, Settings(), ODD_NAMES[:2], ODD_NAMES[2:4], ODD_NAMES[4:6])
    assert [one[0] for one in rows(page, "#solutions")] == ["1", "2", "3"]
    page.locator("#solutions tbody tr").nth(1).click()
    page.reload()
    expect(page.locator("#number")).to_have_text("2")
    folder = odd_network_file.parent
    assert read_placement(saved(page, "Save solution", folder), network, Notes()) == front[1].control_paths

    drawn, picture = labels(page), ElementTree.parse(saved(page, "Save the map as SVG", folder))
    texts = [one.text for one in picture.iter(f"{SVG}text")]
    assert {*drawn, "controller site"} <= set(texts) and not list(picture.iter(f"{SVG}script"))
    assert (
        len(
            {one.get("fill") for one in picture.iter(f"{SVG}circle")}
            & {"rgb(0, 114, 178)", "rgb(230, 159, 0)"}
        )
        == 2
    )
    texts = [
        one.text for one in ElementTree.parse(saved(page, "Save the front as SVG", folder)).iter(f"{SVG}text")
    ]
    assert "Flow setup (ms)" in texts

    page.goto(page.url.replace("solution=2", "solution=99"))
    expect(page.locator("#number")).to_have_text("1")


def test_whatever_overlaps_can_be_picked_and_found(page, show, internet2):
    show(internet2, Settings(), SITES, SITES, (*SITES[:3], "Boston"), chosen=2)
    for number in "1", "2", "1":
        click_point(page, 0)
        expect(page.locator("#number")).to_have_text(number)
    for name in "Ashburn", "Washington DC":
        switch(page, name).click()  # Playwright refuses to click on what is covered.
        expect(page.locator(".details h3")).to_have_text(name)

    finder, outcome = page.get_by_label("Find a switch"), page.locator(".found")
    finder.fill("JACKSON")
    expect(outcome).to_contain_text("1 of 2")
    finder.press("Enter")
    expect(page.locator(".details h3")).to_have_text("Jacksonville")
    finder.fill("nowhere")
    expect(outcome).to_have_text("No switch matches")
    expect(page.locator(".details")).to_be_hidden()
    finder.fill("couv")
    for _ in range(6):
        page.get_by_role("button", name="Zoom in").click()
    assert "Vancouver" in labels(page) and "Denver" not in labels(page)
