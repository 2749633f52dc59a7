"""A standalone instance with no config file, under Mininet's own command and one shared Open vSwitch."""

import subprocess

import pytest

from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import Daemons
from tests.helpers.stock_mininet import start_open_vswitch
from tests.helpers.support import REPOSITORY, SCRIPTS, sdnplace, wait_for

pytestmark = pytest.mark.live

EXAMPLES = REPOSITORY / "examples"


def ping_all(folder, topology, link_count, *apps):
    daemons, log = Daemons(folder), folder / "controller.log"
    start_open_vswitch(daemons)
    daemons.start("controller", None, SCRIPTS / "ryu-manager", "placement_app", *apps)
    wait_for(lambda: "leads the cluster" in log.read_text())

    command = [
        SCRIPTS / "mn",
        "--controller",
        "remote",
        "--switch",
        "ovs,datapath=user",
        *topology,
    ]
    # When `mn` fails it deletes /tmp/*.log and more, which are not its own.
    (folder / "rm").symlink_to("/bin/true")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(
        command, text=True, env={"HOME": folder, "PATH": f"{folder}:/usr/sbin:/usr/bin:/sbin:/bin"}, **pipes
    ) as mn:
        try:
            wait_for(lambda: f"{link_count} links planned" in log.read_text() or mn.poll() is not None, 120)
            status = sdnplace("status").stdout
            typed = "pingall 10\ndpctl dump-flows -O OpenFlow13\nexit\n"
            return mn.communicate(typed, timeout=200)[0], log.read_text(), status
        finally:
            mn.kill()


def test_every_host_of_a_torus_reaches_every_other(framework):
    output, log, status = run_isolated(ping_all, ["--topo", "torus,3,3"], 18)
    assert "0% dropped (72/72 received)" in output, output
    assert "9 switches and 18 links planned" in log and "Traceback" not in log
    assert "s3x3" in status


def test_the_example_app_runs_beside_ours_on_the_example_topology(framework):
    topology = ["--custom", EXAMPLES / "own_topology.py", "--topo", "ring,5"]
    output, log, _ = run_isolated(ping_all, topology, 6, EXAMPLES / "own_app.py")
    assert "0% dropped (20/20 received)" in output and output.count("tp_dst=23 actions=drop") == 5, output
    assert "covers 5 switches" in log and "Traceback" not in log
