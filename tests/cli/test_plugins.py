"""The manual's plug-ins, through the commands."""

import csv
import re
from pathlib import Path

import pytest

from placement import load_plan
from tests.helpers.support import sdnplace, sdnplace_json

pytestmark = pytest.mark.slow

PAGE = Path(__file__).parents[2] / "docs" / "plugins.md"
OWN = "--objectives flow_setup_ms,mine.py:farthest_backup_ms --assign mine:fewest_hops --solver mine.py:guess"


@pytest.fixture(autouse=True)
def mine(in_scratch_folder):
    source = re.search(r"```python\n(.*?)```", PAGE.read_text("utf-8"), re.DOTALL)[1]
    Path("mine.py").write_text(f"print('loaded')\n{source}")


def test_plugins_show_everywhere_and_their_saved_plan_opens_without_them():
    files = "--out plan.json --report plan.html --plot plan.svg"
    document = sdnplace_json("plan", "abilene", "-k", 3, "--evaluations", 50, *f"{OWN} {files}".split())
    best = document["front"][document["chosen"]]
    assert (document["solver"], document["objectives"][1]) == ("mine.py:guess", "farthest_backup_ms")
    assert (
        best["metrics"]["farthest_backup_ms"]
        == load_plan("plan.json").plan.recommended.metrics.farthest_backup_ms
    )
    for name in "plan.html", "plan.svg":
        text = Path(name).read_text("utf-8")
        assert "farthest_backup_ms" in text and "the rule mine:fewest_hops" in text

    Path("mine.py").write_text("open('ran', 'w')")
    assert f"{best['metrics']['farthest_backup_ms']:.3f}" in sdnplace("evaluate", "plan.json").stdout
    switch = next(name for name in best["assignment"] if name not in best["controllers"])
    assert "chosen by the rule mine:fewest_hops" in sdnplace("explain", switch, "--plan", "plan.json").stdout
    refused = sdnplace("evaluate", "plan.json", "--at", "Denver")
    assert refused.returncode == 2 and "name it yourself with --assign" in refused.stderr
    assert not Path("ran").exists()


def test_a_sweep_as_csv_has_every_solution():
    steps = sdnplace_json("plan", "abilene", "-k", "2..3", "--no-limits", *OWN.split(), "--out", "front.csv")[
        "steps"
    ]
    rows = list(csv.DictReader(Path("front.csv").read_text("utf-8-sig").splitlines()))
    front = [solution for step in steps for solution in step["plan"]["front"]]
    sites = [[row[f"site_{number}"] for number in (1, 2, 3) if row[f"site_{number}"]] for row in rows]
    assert sites == [solution["controllers"] for solution in front]
    assert [float(row["farthest_backup_ms"]) for row in rows] == [
        one["metrics"]["farthest_backup_ms"] for one in front
    ]
    assert [row["k"] for row in rows if row["recommended"] == "1"] == ["2", "3"]


def test_a_hung_plugin_ends_the_command_with_one_message():
    Path("slow.py").write_text("import time\ndef cost(network, solution):\n    time.sleep(1000)")
    done = sdnplace("plan", "abilene", "-k", 2, "--objectives", "slow.py:cost", "--plugin-timeout-s", 1)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "slow.py:cost did not answer within 1 s, and was stopped at line 3 of slow.py" in done.stderr
