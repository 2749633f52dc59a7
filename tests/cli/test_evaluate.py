import json
from dataclasses import asdict, replace

import pytest
from pytest import approx

from placement import Limits, evaluate
from tests.helpers.in_process import run_json
from tests.helpers.networks import FILES
from tests.helpers.saved_plan import SETTINGS
from tests.helpers.support import sdnplace, sdnplace_json

METRICS = {"flow_setup_ms", "inter_controller_ms", "avg_latency_ms", "max_latency_ms", "mlucp", "path_loss"}


def as_json(solution):
    return json.loads(json.dumps(asdict(solution)))


@pytest.mark.slow
def test_evaluate_as_json():
    solution = sdnplace_json("evaluate", "internet2", "--at", "Chicago", "--assign", "nearest", "--no-limits")
    assert solution["controllers"] == ["Chicago"] and solution["violations"] == []
    assert solution["assignment"]["Buffalo"] == "Chicago"
    assert solution["control_paths"]["Buffalo"] == ["Buffalo", "Cleveland", "Chicago"]
    assert solution["metrics"].keys() >= METRICS
    assert solution["metrics"]["flow_setup_ms"] == approx(26.267, rel=1e-3)


@pytest.mark.slow
def test_a_limit_that_is_given_survives_no_limits():
    solution = sdnplace_json("evaluate", "internet2", "--at", "Chicago", "--no-limits", "--max-hops", 4)
    assert {(one["limit"], one["allowed"]) for one in solution["violations"]} == {("hops", 4)}


@pytest.mark.slow
def test_evaluate_says_what_the_rule_costs_on_these_sites():
    arguments = "evaluate", "internet2", "--at", "Denver", "--at", "Atlanta", "--no-limits"
    assert "% of the best possible for these sites" in sdnplace(*arguments).stdout
    assert ", the best possible for these sites." in sdnplace(*arguments, "--assign", "optimal").stdout


@pytest.mark.slow
def test_an_overfull_link_is_never_answered_with_a_utilization_above_one():
    done = sdnplace("evaluate", "internet2", "--at", "Miami", "--no-limits", "--max-utilization", 0.5)
    assert done.stderr.endswith("would meet the limits with --max-utilization off.\n")


@pytest.mark.slow
def test_own_bwm_comparisons_report_their_weights():
    done = sdnplace("evaluate", "abilene", "--at", "Denver", "--priority", "8,2,1/1,5,8")
    assert "0.0714, 0.3387, 0.5899" in done.stderr


@pytest.mark.slow
def test_names_are_printed_as_typed(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delay_ms\n[/bold],:smile:,1\n")
    done = sdnplace("evaluate", "net.csv", "--at", ":smile:", cwd=tmp_path)
    assert "[/bold] > :smile:" in done.stdout


def test_a_plan_saved_by_the_command_is_evaluated_alike():
    result = run_json(
        "plan", FILES / "zoo.gml", "-k", 2, "--preset", "paper", "--seed", 4, "--out", "plan.json"
    )
    assert run_json("evaluate", "plan.json") == result["front"][result["chosen"]]


def test_evaluate_scores_a_saved_plan_as_it_is(saved):
    assert run_json("evaluate", "plan.json") == as_json(saved)


@pytest.mark.parametrize(
    ("flags", "changes"),
    [
        ("--assign nearest", {"assign": "nearest"}),
        ("--priority PV1", {"priority": "PV1"}),
        ("--max-hops default", {"limits": Limits(delay_ms=9)}),
        ("--no-limits", {"limits": Limits.off()}),
    ],
)
def test_a_typed_flag_overrides_only_its_own_saved_setting(saved, internet2, flags, changes):
    expected = evaluate(internet2, saved.controllers, replace(SETTINGS, **changes))
    assert run_json("evaluate", "plan.json", *flags.split()) == as_json(expected)


def test_other_sites_keep_the_saved_settings(saved, internet2):
    assert run_json("evaluate", "plan.json", "--at", "Denver") == as_json(
        evaluate(internet2, ["Denver"], SETTINGS)
    )
