import json
import shutil
import subprocess
import sys
from dataclasses import asdict, replace

import pytest

from mininet_scenarios.system import namespaces, requirements
from placement import InputError, Limits, SavedPlan, Settings, evaluate, load_network, plan, save_plan
from tests.helpers.in_process import run, run_json
from tests.helpers.networks import FILES

SETTINGS = Settings(priority="PV4", limits=Limits(delay_ms=9, hops=3), seed=5, hop_ms=0.25)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def saved(internet2):
    """Its sites and paths are ones that no fresh plan would choose."""
    odd = evaluate(internet2, ["Miami", "Seattle"], replace(SETTINGS, assign="nearest"))
    odd = evaluate(internet2, odd.controllers, SETTINGS, control_paths=odd.control_paths)
    assert odd != evaluate(internet2, odd.controllers, SETTINGS)
    result = replace(plan(internet2, 2, SETTINGS), front=(odd,), chosen=0)
    save_plan(SavedPlan(internet2, SETTINGS, result), "plan.json")
    return odd


def as_json(solution):
    return json.loads(json.dumps(asdict(solution)))


def test_repairs_go_to_standard_error_and_into_the_json():
    done = run("topology", FILES / "zoo.gml", "--json")
    notes = json.loads(done.stdout)["notes"]
    assert len(notes) == 9 and done.stderr.splitlines() == [f"Note: {note}" for note in notes]


@pytest.mark.parametrize(
    "command",
    [
        "topology",
        "evaluate --at East",
        "plan -k 1",
        "measure -k 1",
        "testbed -k 1",
        "bootstrap --at East",
        "drill handover -k 2",
    ],
)
def test_every_command_can_be_strict(command):
    with pytest.raises(InputError, match="--strict refuses"):
        run(*command.split(), FILES / "zoo.gml", "--strict")


def test_a_conversion_to_csv_says_how_to_read_it_back(tmp_path):
    done = run("topology", FILES / "sndlib.xml", "--out", "net.csv")
    assert "net.nodes.csv. Give that with --nodes" in done.stderr and "with --demands" in done.stderr
    sites = "--at", "West", "--at", "007"
    tables = "--nodes", "net.nodes.csv", "--demands", "net.demands.csv"
    assert run_json("evaluate", "net.csv", *tables, *sites) == run_json(
        "evaluate", FILES / "sndlib.xml", *sites
    )


def test_the_json_of_topology_is_a_source(tmp_path, internet2):
    (tmp_path / "shown.json").write_text(run("topology", "internet2", "--json").stdout)
    assert replace(load_network("shown.json"), name="internet2") == internet2


def test_help_loads_no_reader():
    code = "import sdnplace.main, sys; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert {"placement.io.load", "placement.io.formats.detect"} & set(loaded) == set()
    assert "placement.io" in loaded


def test_a_plan_saved_by_the_command_is_evaluated_alike():
    result = run_json(
        "plan", FILES / "zoo.gml", "-k", 2, "--preset", "paper", "--seed", 4, "--out", "plan.json"
    )
    assert run_json("evaluate", "plan.json") == result["front"][result["chosen"]]


def test_no_input_is_overwritten(tmp_path):
    shutil.copy(FILES / "nodes.csv", "net.nodes.csv")
    with pytest.raises(InputError, match=r"net\.nodes\.csv is an input"):
        run("topology", FILES / "links.csv", "--nodes", "net.nodes.csv", "--out", "net.csv")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [(FILES / "nodes.csv").read_bytes()]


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


@pytest.mark.parametrize("command", ["measure", "testbed"])
def test_the_testbed_is_laid_out_as_saved(saved, internet2, monkeypatch, command):
    def stop(scenario, layout, *_, **__):
        raise InterruptedError(layout)

    monkeypatch.setattr(requirements, "require_testbed", lambda: None)
    monkeypatch.setattr(namespaces, "run_isolated", stop)

    def layout_of(*flags):
        with pytest.raises(InterruptedError) as stopped:
            run(command, "plan.json", *flags)
        return stopped.value.args[0]

    layout = layout_of()
    assert (layout.network, layout.sites) == (internet2, ("Miami", "Seattle"))
    assert layout.settings == replace(SETTINGS, hop_ms=0)
    assert len(layout_of("-k", 1).sites) == 1


@pytest.mark.parametrize(("command", "flag"), [("evaluate", "--at"), ("measure", "-k"), ("testbed", "-k")])
def test_without_a_saved_plan_the_sites_must_be_asked_for(command, flag):
    with pytest.raises(InputError, match=f"{flag} .* or a saved plan"):
        run(command, "abilene")
