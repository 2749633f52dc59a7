"""A user's Topo class in the testbed, and a plan under Mininet's own command."""

import json
import os
import shlex
import subprocess
from pathlib import Path

import pytest

from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import Daemons
from tests.helpers.in_process import run, run_json
from tests.helpers.networks import FILES
from tests.helpers.stock_mininet import start_open_vswitch
from tests.helpers.support import SCRIPTS, sdnplace, sdnplace_json, wait_for

pytestmark = pytest.mark.live

WAN = "mininet:wan", "--custom", FILES / "wan.py"


def test_a_users_topology_is_measured_under_its_own_names(tmp_path):
    flags = "--flows", 5, "--control", "out-of-band", "--logs", "logs"
    measured = sdnplace_json("measure", *WAN, "-k", 1, *flags, cwd=tmp_path)
    assert measured["lost"] == 0 and measured["roles"] == {
        name: ["c1"] for name in ("westcoast1", "c1", "east")
    }
    links = sorted(sorted((link["a"], link["b"])) for link in measured["discovered_links"])
    assert links == [["c1", "east"], ["c1", "westcoast1"]]
    assert "bridge westcoast1" in (tmp_path / "logs" / "westcoast1-ovs-vswitchd.log").read_text()


# A failing `mn` deletes files in /tmp that are not its own, so it gets one that holds only its topology.
IN_PRIVATE_TMP = 'exec 3<topology.py; mount -t tmpfs tmpfs /tmp; cd /tmp; cat <&3 >topology.py; exec "$@"'


def run_as_printed(folder, files, commands, switch_count):
    """Return what `mn` printed, and each switch's master once it is the planned one."""
    start_open_vswitch(daemons := Daemons(folder))
    *servers, (sudo, *mininet) = map(shlex.split, commands)
    assert sudo == "sudo"
    environment = {**os.environ, "PATH": f"{SCRIPTS}:{os.environ['PATH']}"}
    for number, command in enumerate(servers):
        daemons.start(f"server{number}", None, "env", "-C", files, *command, env=environment)

    def masters():
        daemons.check()
        assert mn.poll() is None, mn.stdout.read()
        if not any(f"{switch_count} links planned" in log.read_text() for log in folder.glob("server*.log")):
            return None
        done = sdnplace("status", "--json")
        roles = json.loads(done.stdout)["roles"] if done.returncode == 0 else []
        settled = {
            role["switch"]: role["planned"] for role in roles if role["confirmed"] == [role["planned"]]
        }
        return settled if len(set(settled.values())) == 2 and len(settled) == switch_count else None

    command = [
        "unshare",
        "--mount",
        "sh",
        "-ec",
        IN_PRIVATE_TMP,
        "-",
        *mininet,
        "--switch",
        "ovs,datapath=user",
    ]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, cwd=files, text=True, env=environment | {"HOME": "/tmp"}, **pipes) as mn:
        try:
            settled = wait_for(masters, 200, poll_s=1)
            return mn.communicate("pingall 10\nexit\n", timeout=150)[0], settled
        finally:
            mn.kill()


def test_a_plan_passes_pingall_under_stock_mininet(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    ring = "source,target,delay_ms\nBern,Genève,1\nGenève,New York,9\nNew York,Rome,2\nRome,Bern,8\n"
    Path("ring.csv").write_text(ring, "utf-8")
    plan = run_json("plan", "ring.csv", "-k", 2, "--workers", 1, "--out", "plan.json")
    commands = run("mininet", "plan.json").stdout.splitlines()
    output, masters = run_isolated(run_as_printed, tmp_path / "mn", commands, 4)
    assert "0% dropped (12/12 received)" in output, output
    instances = {"Bern": "c1", "Genève": "c2", "New York": "c3", "Rome": "c4"}
    assert masters == {
        name: instances[site] for name, site in plan["front"][plan["chosen"]]["assignment"].items()
    }
