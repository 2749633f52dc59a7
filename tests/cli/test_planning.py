import os
import subprocess
import sys

import pytest
from pytest import approx

from mininet_scenarios.requirements import require_testbed
from placement import InputError
from tests.support import sdnplace, sdnplace_json

METRICS = {"flow_setup_ms", "inter_controller_ms", "avg_latency_ms", "max_latency_ms", "mlucp", "path_loss"}


def test_topology_as_json():
    document = sdnplace_json("topology", "internet2")
    assert document["nodes"][0] == {"name": "Albuquerque", "lat": 35.084, "lon": -106.649}
    assert document["links"][0] == {
        "a": "Albuquerque",
        "b": "Denver",
        "delay_ms": approx(2.69, abs=0.01),
        "capacity_mbps": 1500,
    }
    assert document["notes"] == []


def test_evaluate_as_json():
    solution = sdnplace_json("evaluate", "internet2", "--at", "Chicago", "--assign", "nearest", "--no-limits")
    assert solution["controllers"] == ["Chicago"] and solution["violations"] == []
    assert solution["assignment"]["Buffalo"] == "Chicago"
    assert solution["control_paths"]["Buffalo"] == ["Buffalo", "Cleveland", "Chicago"]
    assert solution["metrics"].keys() >= METRICS
    assert solution["metrics"]["flow_setup_ms"] == approx(26.267, rel=1e-3)


def test_plan_as_json_and_as_a_table():
    document = sdnplace_json("plan", "internet2", "-k", 4)
    assert (document["exact"], document["evaluations"]) == (True, 46_376) and document["seconds"] > 0
    sites = ", ".join(document["front"][document["chosen"]]["controllers"])
    assert f"Recommended: {sites}. {document['reason']}" in sdnplace("plan", "internet2", "-k", 4).stdout


def test_an_infeasible_plan_is_a_warning_not_an_error():
    done = sdnplace("plan", "internet2", "-k", 2, "--json")
    assert done.returncode == 0 and done.stdout.startswith("{")
    assert "No placement meets every limit" in done.stderr and "The hops limit of 3.6 fails" in done.stderr


def test_a_limit_that_is_given_survives_no_limits():
    solution = sdnplace_json("evaluate", "internet2", "--at", "Chicago", "--no-limits", "--max-hops", 4)
    assert {(one["limit"], one["allowed"]) for one in solution["violations"]} == {("hops", 4)}


def test_own_judgements_report_their_weights():
    done = sdnplace("evaluate", "abilene", "--at", "Denver", "--priority", "8,2,1/1,5,8")
    assert "0.0714, 0.3387, 0.5899" in done.stderr


def test_names_are_printed_as_typed(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delay_ms\n[/bold],:smile:,1\n")
    done = sdnplace("evaluate", "net.csv", "--at", ":smile:", cwd=tmp_path)
    assert "[/bold] > :smile:" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("topology internet3", "Did you mean 'internet2'"),
        ("topology .", "Is a directory"),
        ("evaluate internet2 --at chicago", "Did you mean 'Chicago'"),
        ("plan internet2 -k 99", "only 34"),
        ("plan internet2 -k 2 --priority PV9", "Unknown priority"),
        ("plan internet2 -k 2 --assign best", "Choose from bwm, nearest"),
        ("plan internet2 -k 2 --max-utilization 80", "at most 1"),
        ("plan internet2 -k 2 --seed -1", "seed"),
        ("plan gabriel/100/0 -k 20 --solver exact", "too many"),
        ("measure internet2 -k 4 --flows 0", "--flows"),
        ("measure internet2 -k 4 --delay-scale nan", "delay scale"),
        ("measure internet2 -k 4 --spare 31", "--spare"),
        ("drill earthquake internet2 -k 4", "Unknown drill"),
        ("drill handover internet2 -k 1", "-k 2 or more"),
        ("testbed gabriel/500/0 -k 4", "2 to 200 switches"),
    ],
)
def test_bad_input_exits_2_with_one_line(arguments, message):
    done = sdnplace(*arguments.split())
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert message in done.stderr


def test_missing_root_and_missing_tools_say_what_to_do(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    with pytest.raises(InputError, match="sudo"):
        require_testbed()
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=r"apt-get install etcd-server .*openvswitch-switch"):
        require_testbed()


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import placement as p; p.plan(p.load_network('abilene'), 2)", "ryu_apps mininet os_ken sdnplace"),
        ("import placement_app", "numba mininet mininet_scenarios sdnplace"),
        ("import sdnplace.main", "numba numpy networkx mininet os_ken"),
    ],
)
def test_each_layer_loads_only_what_it_needs(code, absent):
    loaded = subprocess.check_output(
        [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True
    )
    assert set(loaded.split()).isdisjoint(absent.split())
