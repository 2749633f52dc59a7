import pytest

from placement import SavedPlan, Settings, load_network, plan, save_plan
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
