import pytest

from placement import SavedPlan, Settings, load_network, plan, save_plan
from tests.helpers.browser import page  # noqa: F401 - a fixture
from tests.helpers.map_page import click_point, masters, saved
from tests.helpers.networks import FILES
from tests.helpers.support import sdnplace_json

pytestmark = pytest.mark.live


def test_a_saved_plan_with_accented_names_and_a_link_of_no_length_is_measured(tmp_path):
    network, settings = load_network(FILES / "zoo.gml"), Settings(assign="nearest")
    result = plan(network, 2, settings, candidates=["Port #1", "São Tomé"])
    save_plan(SavedPlan(network, settings, result), tmp_path / "plan.json")
    measured = sdnplace_json("measure", "plan.json", "--flows", 10, cwd=tmp_path)
    assert measured["solution"]["controllers"] == ["Port #1", "São Tomé"]
    assert (measured["lost"], len(measured["flows"])) == (0, 10)
    assert {(link["a"], link["b"]) for link in measured["discovered_links"]} == {
        (link.a, link.b) for link in network.links
    }
    assert measured["roles"]["Port #0"] == ["Port #1"]


@pytest.mark.browser
def test_a_solution_saved_from_the_report_is_measured_and_has_the_number_that_solutions_takes(page, ring):  # noqa: F811
    folder = ring.parent
    planned = sdnplace_json(
        "plan", ring, "-k", 2, "--no-limits", "--report", "plan.html", "--out", "plan.json", cwd=folder
    )
    at = next(at for at in range(len(planned["front"])) if at != planned["chosen"])
    solution = planned["front"][at]
    page.goto((folder / "plan.html").as_uri())
    click_point(page, at)
    file = saved(page, "Save solution", folder)
    measured = sdnplace_json("measure", ring, "--placement", file, "--flows", 5, cwd=folder)
    assert measured["solution"]["control_paths"] == solution["control_paths"]
    assert measured["roles"] == {switch: [site] for switch, site in solution["assignment"].items()}
    assert (measured["lost"], len(measured["flows"])) == (0, 5)

    number = page.locator("#number").text_content()
    sdnplace_json(
        "measure", "plan.json", "--solutions", number, "--flows", 5, "--report", "measured.html", cwd=folder
    )
    page.goto((folder / "measured.html").as_uri())
    assert masters(page) == solution["assignment"]
    assert page.locator("#run-picker").inner_text().split() == ["Solution", number]
