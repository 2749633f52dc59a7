import json
from pathlib import Path

import pytest
from pytest import approx

from placement import InputError
from tests.helpers.in_process import run, run_json

LINE = "line.csv", "--assign", "nearest", "--no-limits"
LOAD = "--flows-per-s", 100, "--controller-packet-ins-per-s"


@pytest.fixture(autouse=True)
def files(in_scratch_folder):
    Path("line.csv").write_text("source,target,delay_ms\na,b,1\nb,c,2\nc,d,4\n")
    Path("day.csv").write_text("time,source,target,demand\n08:00,a,a,3\n20:00,d,d,1\n")


def test_a_schedule_is_set_beside_a_fixed_plan_and_planning_afresh():
    result = run_json(
        "schedule", *LINE, "-k", 1, "--demands", "day.csv", "--max-moves", 4, "--plot", "day.svg"
    )
    assert [(one["time"], one["solution"]["controllers"], one["moves"]) for one in result["periods"]] == [
        ("08:00", ["a"], 0),
        ("20:00", ["d"], 4),
    ]
    assert (result["flow_setup_ms"], result["afresh"]["flow_setup_ms"]) == (0, 0)
    assert result["fixed"]["flow_setup_ms"] == approx(14 / 4)
    assert "best fixed plan: 3.50 ms, 24 controller-hours" in Path("day.svg").read_text()


def test_a_made_up_day_as_tables_with_its_overloads():
    result = run("schedule", *LINE, "-k", "1..2", "--demands", "sun:6", *LOAD, 60)
    assert "each period afresh" in result.stdout and "controller_cost, then flow_setup_ms" in result.stdout
    assert "overloaded" in result.stderr and "no longitudes" in result.stderr


@pytest.mark.parametrize("saving", [("--out", "old.json"), ()])
def test_a_plan_from_another_lists_its_moves(saving):
    printed = run_json("plan", *LINE, "-k", 2, "--allow", "a", "--allow", "b", *saving)
    if not saving:
        Path("old.json").write_text(json.dumps(printed))
    flags = "plan", *LINE, "--from", "old.json", "--objectives", "max_latency_ms", "--max-moves"
    found = [run_json(*flags, budget) for budget in (0, 1, 2)]
    assert [(one["moves"], one["front"][0]["metrics"]["max_latency_ms"]) for one in found] == [
        (0, 6),
        (0, 6),
        (2, 2),
    ]
    assert "takes 2 moves" in run(*flags, 2).stdout


def test_cost_gives_one_front_over_a_range_of_k():
    Path("nodes.csv").write_text("name,cost\na,1\nb,9\nc,9\nd,2\n")
    flags = (
        "plan",
        *LINE,
        "--nodes",
        "nodes.csv",
        "-k",
        "1..2",
        "--objectives",
        "controller_cost,max_latency_ms",
    )
    assert [one["controllers"] for one in run_json(*flags)["front"]] == [["a"], ["a", "d"], ["b", "d"]]
    assert "The front over all k" in run(*flags).stdout


def test_an_overload_is_explained_with_no_false_remedy():
    for command in ("evaluate", "--at", "a"), ("plan", "-k", 1):
        warnings = run(command[0], *LINE, *command[1:], *LOAD, 50, "--max-hops", 1).stderr
        assert "1 controller is overloaded" in warnings and "limits with --max-hops" not in warnings


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("schedule", "-k", 1), "--demands sun"),
        (("schedule", "-k", 1, "--demands", "sun:0"), "number of periods"),
        (("schedule", "-k", "1..5", "--demands", "sun"), "only 4"),
        (("schedule", "-k", 1, "--demands", "sun", "--max-moves", -1), "number of moves"),
        (("schedule", "-k", 1, "--demands", "sun", "--preset", "paper"), "its own flows"),
        (("plan", "-k", 1, "--max-moves", 1), "--from PLAN"),
        (("plan", "--from", "day.csv"), "JSON"),
        (("plan",), "-k"),
    ],
)
def test_bad_input_names_its_cause(words, cause):
    with pytest.raises(InputError, match=cause):
        run(words[0], *LINE, *words[1:])
