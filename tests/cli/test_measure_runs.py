"""`measure` and `reproduce --wire` around a scripted testbed. tests/live has the real one."""

import csv
import json
import random
from itertools import combinations

import pytest
from pytest import approx

from mininet_scenarios.measure import background
from mininet_scenarios.measure.records import Change, LinkLoad, LoadReading, Observation, SitePair, TimedFlow
from mininet_scenarios.system import namespaces, requirements
from placement import InputError, evaluate, flow_setup_times
from tests.helpers.in_process import run, run_json

pytestmark = pytest.mark.slow


def observed(layout, traffic, load):
    """A flow takes its modelled time, plus the seed, plus ten times the load."""
    network, names, rng = layout.scaled_network, layout.network.names, random.Random(traffic.seed)
    solution = evaluate(
        network, layout.sites, layout.scaled_settings, control_paths=layout.control_paths or None
    )
    pairs = [rng.sample(names, 2) for _ in range(traffic.flow_count)]
    times_ms = flow_setup_times(network, solution, pairs)
    flows = [
        TimedFlow(*pair, ms + traffic.seed + 10 * (load or 0))
        for pair, ms in zip(pairs, times_ms, strict=True)
    ]
    offered = background.offered_utilization(layout, background.streams(layout, traffic.seed, load or 0))
    links = [LinkLoad(*ends, share, min(1, share)) for ends, share in offered.items()]
    return Observation(
        *(
            flows,
            flows,
            solution.control_paths,
            {name: [] for name in names},
            [],
            network.links,
            0,
            0.0,
            "relay",
        ),
        inter_controller=[SitePair(*pair, 7.0, 6.0, 20, 0) for pair in combinations(layout.sites, 2)],
        changes=[Change(site, 40.0) for site in layout.sites],
        load=None if load is None else LoadReading(load, links, dict.fromkeys(names, 0.0), 0),
    )


@pytest.fixture
def layouts(monkeypatch, tmp_path):
    asked = []

    def scripted(scenario, layout, traffic, **_):
        asked.append(layout)
        return [observed(layout, traffic, load) for load in traffic.loads]

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(requirements, "require_testbed", lambda: None)
    monkeypatch.setattr(namespaces, "run_isolated", scripted)
    return asked


def test_each_solution_of_a_saved_front_is_run_as_it_was_saved(layouts, tmp_path):
    plan = run_json("plan", "abilene", "-k", 2, "--no-limits", "--out", "plan.json")
    flags = "--flows", 5, "--plot", "front.svg"
    front = run_json("measure", "plan.json", "--solutions", "3,1", *flags)["front"]
    assert [one["position"] for one in front] == [3, 1]
    assert [one["solution"] for one in front] == [plan["front"][2], plan["front"][0]]
    assert ">measured</text>" in (tmp_path / "front.svg").read_text()
    assert run_json("measure", "plan.json", *flags)["solution"] == plan["front"][plan["chosen"]]
    assert all(layout.control_paths for layout in layouts)
    with pytest.raises(InputError, match=f"no solution 99. Choose from 1 to {len(plan['front'])}"):
        run("measure", "plan.json", "--solutions", "99")


def test_another_tools_placement_is_run_and_nearest_is_left_to_the_controllers(layouts, tmp_path):
    given = run_json("evaluate", "abilene", "--at", "Denver", "--at", "Seattle")
    given["control_paths"]["Sunnyvale"], given["assignment"]["Sunnyvale"] = ["Sunnyvale", "Denver"], "Denver"
    (tmp_path / "given.json").write_text(json.dumps(given))
    result = run_json("measure", "abilene", "--placement", "given.json", "--flows", 5, "--against-nearest")
    assert result["solution"]["control_paths"] == given["control_paths"]
    assert result["nearest"]["solution"]["assignment"]["Sunnyvale"] == "Seattle"
    with pytest.raises(InputError, match="-k asks for 3 controllers, but 2"):
        run("measure", "abilene", "--placement", "given.json", "-k", 3)


def test_repeats_have_new_flows_an_interval_and_their_conditions(layouts, tmp_path):
    flags = "abilene", "--at", "Denver", "--at", "Atlanta", "--flows", 5, "--seed", 4, "--load", 0.5
    result = run_json("measure", *flags, "--repeat", 2)
    runs = [result, *result["repeats"]]
    assert [one["conditions"]["traffic"]["seed"] for one in runs] == [4, 5]
    means_ms = [one["summary"]["times"]["mean"]["measured_ms"] for one in runs]
    spread = result["across_runs"]["mean_ms"]
    assert spread["runs"] == means_ms and spread["low"] < min(means_ms) < max(means_ms) < spread["high"]
    assert result["conditions"]["testbed"]["capacity_scale"] == layouts[1].capacity_scale < 1
    assert result["load"]["model_mlucp"] == approx(result["load"]["measured_mlucp"])
    assert len(list((tmp_path / "results").glob("*.json"))) == 2
    printed = run("measure", *flags).stdout
    assert "longest between sites" in printed and "offered 50% of its capacity" in printed


def test_a_load_that_the_machine_cannot_carry_is_refused(layouts):
    with pytest.raises(InputError, match=r"frames a second, which this machine can't\. Use --capacity-scale"):
        run("measure", "abilene", "--at", "Denver", "--load", 0.5, "--capacity-scale", 1000)
    assert not layouts


def test_the_sweep_pairs_both_rules_at_each_load(layouts, tmp_path):
    result = run_json("reproduce", "--wire", "--runs", 2, "--loads", "1.2,0", "--flows", 8, "--out", "out")
    assert [layout.settings.assign for layout in layouts] == ["bwm", "nearest"] * 2
    assert len({(layout.sites, layout.capacity_scale) for layout in layouts}) == 1
    idle, overloaded = result["loads"]
    assert overloaded["nearest"]["mean_ms"]["mean"] == approx(idle["nearest"]["mean_ms"]["mean"] + 12)
    gap_ms = idle["bwm"]["mean_ms"]["mean"] - idle["nearest"]["mean_ms"]["mean"]
    assert idle["bwm_less_nearest"]["mean"] == approx(gap_ms)
    rows = list(csv.DictReader((tmp_path / "out" / "wire.csv").read_text("utf-8-sig").splitlines()))
    assert sum(row["figure"] == "mean_ms" for row in rows) == 4
    assert (tmp_path / "out" / "wire.png").read_bytes().startswith(b"\x89PNG")
