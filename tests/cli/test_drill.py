import json

import pytest

from mininet_scenarios.drills.handover import HandoverRun
from sdnplace.commands import drill
from tests.helpers.in_process import run
from tests.helpers.support import sdnplace

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("crash abilene -k 1", "needs -k 2 or more"),
        ("cut-off abilene -k 1", "needs -k 2 or more"),
        ("crash abilene -k 2 --east-west inband", "in-band"),
        ("link-cut abilene -k 1 --cut split", "split drill needs -k 2"),
        ("link-cut abilene -k 2 --cut silnet", "silent"),
        ("crash abilene -k 2 --outage-s 5", "--outage-s is for store-outage"),
    ],
)
def test_a_drill_that_cannot_run_is_refused_before_anything_starts(arguments, message):
    done = sdnplace("drill", *arguments.split())
    assert done.returncode == 2 and message in done.stderr


@pytest.mark.parametrize("shares", [[0.0, 0.02], [0.01, 0.31, 0.05]])
def test_runs_that_a_hypervisor_disturbed_are_kept_and_come_with_a_warning(monkeypatch, shares):
    runs = [HandoverRun(30, 100, 0, 0, share, "a", "b", "c") for share in shares]
    monkeypatch.setattr("mininet_scenarios.system.requirements.require_testbed", lambda: None)
    monkeypatch.setattr(drill._Drill, "run", lambda *_: (runs, None))
    done = run("drill", "handover", "abilene", "-k", 2, "--json")
    assert [one["stolen_cpu_share"] for one in json.loads(done.stdout)["runs"]] == shares
    assert ("In 2 of 3 runs" in done.stderr and "up to 31%" in done.stderr) == (max(shares) > 0.02)
    assert ("virtual machines" in done.stderr) == (max(shares) > 0.02)
