import json
import os
import pty
import shutil
import signal
import subprocess
import sys

import pytest
from pytest import approx

from mininet_scenarios.system.requirements import require_testbed
from placement import InputError, load_plan
from tests.helpers.support import REPOSITORY, SCRIPTS, sdnplace, sdnplace_json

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


def test_a_sweep_shows_the_gain_from_each_controller():
    arguments = "plan internet2 -k 1..3 --assign nearest --no-limits --objectives avg_latency_ms"
    steps = sdnplace_json(*arguments.split())["steps"]
    assert [step["best"]["avg_latency_ms"] for step in steps] == approx([7.706, 5.337, 4.007], rel=1e-3)
    assert [step["gain"] for step in steps] == [
        None,
        *({"avg_latency_ms": approx(ms, abs=0.01)} for ms in (2.37, 1.33)),
    ]
    assert [len(step["plan"]["front"][0]["controllers"]) for step in steps] == [1, 2, 3]


@pytest.mark.parametrize(
    ("arguments", "verdict"),
    [
        ("-k 1..5", "The least k that meets every limit is 4."),
        ("-k 4..5", "The least k found to meet every limit is 4; a smaller one is not ruled out."),
        ("-k 1..2", "No placement with k from 1 to 2 meets every limit."),
        ("-k 1..2 --solver mfcpo --evaluations 99", "No placement with k from 1 to 2 was found that meets"),
    ],
)
def test_a_sweep_claims_no_more_than_it_proved(arguments, verdict):
    assert verdict in sdnplace("plan", "internet2", *arguments.split()).stdout


def test_a_sweep_shows_no_gain_over_a_placement_that_breaks_the_limits():
    steps = sdnplace_json("plan", "internet2", "-k", "3..5")["steps"]
    assert [(step["feasible"], bool(step["gain"])) for step in steps] == [
        (False, False),
        (True, False),
        (True, True),
    ]


def test_sites_and_capacity_reach_the_plan_and_its_file(tmp_path):
    arguments = (
        "-k 2 --no-limits --require Miami --allow Boston --controller-capacity-mbps 2000 --out plan.json"
    )
    done = sdnplace("plan", "internet2", *arguments.split(), cwd=tmp_path)
    saved = load_plan(tmp_path / "plan.json")
    assert saved.plan.recommended.controllers == ("Boston", "Miami")
    assert saved.settings.controller_capacity_mbps == 2000
    assert "The controller_capacity_mbps limit of 2000 fails on 2 controllers" in done.stderr


def test_a_time_limit_gives_the_best_so_far_and_says_so():
    done = sdnplace("plan", "internet2", "-k", 12, "--solver", "exact", "--time-limit", 0.5)
    assert done.returncode == 0 and "Stopped early" in done.stderr
    assert "stopped early, not proven optimal" in done.stdout and "Recommended:" in done.stdout


def test_a_terminal_shows_progress_and_ctrl_c_gives_the_best_so_far():
    screen, terminal = pty.openpty()
    command = [SCRIPTS / "sdnplace", "plan", "internet2", "-k", "12", "--solver", "exact", "--json"]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal, env=environment) as process:
        os.close(terminal)
        try:
            shown = b""
            while b"Planning" not in shown:
                shown += os.read(screen, 4096)
            process.send_signal(signal.SIGINT)
            document = json.loads(process.communicate(timeout=60)[0])
        finally:
            process.kill()
            os.close(screen)
    assert (process.returncode, document["stopped"], document["exact"]) == (0, True, False)
    assert len(document["front"][document["chosen"]]["controllers"]) == 12


@pytest.mark.parametrize(("home_is_writable", "notices"), [(True, [1, 0]), (False, [1, 1])])
def test_an_install_that_cannot_be_written_compiles_and_says_so(tmp_path, home_is_writable, notices):
    shutil.copytree(
        REPOSITORY / "placement", tmp_path / "placement", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in a folder's place stops even root.
    (tmp_path / "placement/kernels/__pycache__").touch()
    (tmp_path / "home").mkdir() if home_is_writable else (tmp_path / "home").touch()
    code = "from placement.kernels.clustering import violation_degree as degree; print(degree(0, 3.0, 2.0))"
    options = {"cwd": tmp_path, "env": {"HOME": str(tmp_path / "home")}, "capture_output": True, "text": True}
    runs = [subprocess.run([sys.executable, "-c", code], **options) for _ in notices]
    assert [done.stdout for done in runs] == ["0.5\n"] * 2
    assert [done.stderr.count("Compiling the engine") for done in runs] == notices
    assert ("NUMBA_CACHE_DIR" in runs[0].stderr) != home_is_writable


def test_an_infeasible_plan_is_a_warning_not_an_error():
    done = sdnplace("plan", "internet2", "-k", 2, "--json")
    assert done.returncode == 0 and done.stdout.startswith("{")
    assert "No placement meets every limit" in done.stderr and "The hops limit of 3.6 fails" in done.stderr


def test_a_limit_that_is_given_survives_no_limits():
    solution = sdnplace_json("evaluate", "internet2", "--at", "Chicago", "--no-limits", "--max-hops", 4)
    assert {(one["limit"], one["allowed"]) for one in solution["violations"]} == {("hops", 4)}


def test_own_bwm_comparisons_report_their_weights():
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
        ("plan gabriel/100/0 -k 1..20 --solver exact", "too many"),
        ("plan internet2 -k four", "a range such as 1..9"),
        ("plan internet2 -k 5..2", "smaller number first"),
        ("plan internet2 -k 1..2 --out plan.json", "for one k"),
        ("plan internet2 -k 1..2 --time-limit -1", "--time-limit"),
        ("plan internet2 -k 2 --controller-capacity-mbps 0", "capacity"),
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
