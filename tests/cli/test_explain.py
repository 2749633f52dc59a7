import json
from pathlib import Path

import pytest

from placement import InputError, Limits, Settings, evaluate
from placement.model.explain import explain
from tests.helpers.in_process import run, run_json

SNAPSHOT = Path(__file__).parent.parent / "engine" / "stored" / "snapshot-1.json"


@pytest.mark.parametrize(
    "settings",
    [
        *(Settings(priority=priority) for priority in ("PV1", "PV2", "PV3", "PV4")),
        Settings(assign="nearest"),
        Settings(preset="paper", seed=3, priority="PV4"),
        Settings(controller_capacity_mbps=1350),
        Settings(controller_capacity_mbps=600, limits=Limits.off()),
    ],
)
@pytest.mark.parametrize("first_site", range(0, 8, 2))
def test_the_best_score_is_the_engines_choice(internet2, settings, first_site):
    solution = evaluate(internet2, internet2.names[first_site::9], settings)
    for switch, site in solution.assignment.items():
        found = explain(internet2, settings, solution.controllers, solution.control_paths, switch)
        assert found.best == site
        assert found.candidates[0].site == site or switch == site


def test_scores_worked_by_hand(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delay_ms\na,m,1\nm,x,1\nx,b,3\n")
    plan = tmp_path / "plan.json"
    run(
        "plan",
        tmp_path / "net.csv",
        "-k",
        2,
        "--require",
        "a",
        "--require",
        "b",
        "--priority",
        "PV3",
        "--control-load-mbps",
        150,
        "--out",
        plan,
    )
    found = run_json("explain", "x", "--plan", plan)
    # m has chosen first, so its 150 Mbps lie beside x's own on the way to a. PV3 weighs 1 : 6 : 1.
    assert found["candidates"] == [
        {
            "site": "b",
            "delay_ms": 3,
            "hops": 1,
            "utilization": 0.1,
            "score": pytest.approx(7 / 8),
            "instance": None,
        },
        {
            "site": "a",
            "delay_ms": 2,
            "hops": 2,
            "utilization": 0.2,
            "score": pytest.approx(1 / 8),
            "instance": None,
        },
    ]
    assert (found["site"], found["reason"]) == ("b", "b has the highest score.")

    document = json.loads(plan.read_text())
    document["plan"]["front"][0]["control_paths"]["x"] = ["x", "m", "a"]
    plan.write_text(json.dumps(document))
    assert "b scores best, but the plan as a whole gives x to a" in run("explain", "x", "--plan", plan).stdout


@pytest.mark.parametrize("switch", ["Zürich", "Zu\u0308rich"])
def test_a_partitioned_snapshot_names_its_instances(switch):
    assert "Bern (west)" in run("explain", switch, "--plan", SNAPSHOT).stdout


def test_an_unknown_switch_gets_the_nearest_name():
    with pytest.raises(InputError, match="Did you mean 'Zürich'"):
        run("explain", "Zurich", "--plan", SNAPSHOT)
