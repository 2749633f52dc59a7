import json
import os
import pty
import resource
import signal
import subprocess

import pytest
from pytest import approx

from placement import load_plan
from tests.helpers.support import SCRIPTS, sdnplace, sdnplace_json

pytestmark = pytest.mark.slow


def test_plan_as_json_and_as_a_table():
    document = sdnplace_json("plan", "internet2", "-k", 4)
    assert (document["exact"], document["evaluations"]) == (True, 46_376) and document["seconds"] > 0
    sites = ", ".join(document["front"][document["chosen"]]["controllers"])
    table = sdnplace("plan", "internet2", "-k", 4).stdout
    assert f"Recommended: {sites}. {document['reason']}" in table
    assert document["bounds"] == approx({"flow_setup_ms": 25.03, "inter_controller_ms": 11.67}, abs=0.005)
    assert "flow_setup_ms reaches 25.71, within 2.8 % of the best possible" in table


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
        ("-k 1..5", "The least k that meets every limit is 4. That holds for this assignment rule"),
        ("-k 4..5", "The least k found to meet every limit is 4; a smaller one is not ruled out."),
        ("-k 1..2", "No placement with k from 1 to 2 meets every limit."),
        (
            "-k 1..2 --solver mfcpo --evaluations 99 --no-bounds",
            "No placement with k from 1 to 2 was found that meets",
        ),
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


def test_an_infeasible_plan_is_a_warning_not_an_error():
    done = sdnplace("plan", "internet2", "-k", 2, "--json")
    assert done.returncode == 0 and done.stdout.startswith("{")
    finding, flags, least_k = done.stderr.splitlines()
    assert (
        "proven that no placement meets every limit" in finding and "The hops limit of 3.6 fails" in finding
    )
    assert least_k.endswith("is 3: use -k 3 --assign optimal.") and json.loads(done.stdout)["infeasible"]
    relaxed = sdnplace_json("plan", "internet2", "-k", 2, *flags.partition(" with ")[2].rstrip(".").split())
    assert relaxed["front"][0]["violations"] == []


def test_a_rule_that_finds_nothing_is_told_from_a_proof():
    warnings = sdnplace("plan", "internet2", "-k", 3).stderr
    assert "This assignment rule meets the limits on no placement" in warnings and "proven" not in warnings
    assert "k = 3 meets the limits with --assign optimal." in warnings


def test_too_little_memory_is_one_message(tmp_path):
    (tmp_path / "line.csv").write_text(
        "source,target,delay_ms\n" + "".join(f"{n},{n + 1},1\n" for n in range(9999))
    )
    done = subprocess.run(
        [SCRIPTS / "sdnplace", "plan", tmp_path / "line.csv", "-k", "2"],
        capture_output=True,
        text=True,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2),
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "Out of memory. A network of 10,000 nodes needs at least 3.1 GB" in done.stderr


def test_the_plan_is_saved_though_nobody_reads_the_output(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "wb") as closed_pipe:
        command = [SCRIPTS / "sdnplace", "plan", "abilene", "-k", "2", "--out", tmp_path / "plan.json"]
        subprocess.run(command, stdout=closed_pipe)
    assert len(load_plan(tmp_path / "plan.json").plan.recommended.controllers) == 2
