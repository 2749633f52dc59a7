"""A lone instance with no config file, under Mininet's own command and one shared Open vSwitch."""

import subprocess
from pathlib import Path

import pytest

from mininet_scenarios import linux
from mininet_scenarios.isolation import run_isolated
from mininet_scenarios.processes import Daemons, run
from tests.support import SCRIPTS, wait_for

pytestmark = pytest.mark.live

LISTENER = """
from placement_app import EventPlanChanged, EventRoleChanged
from ryu_apps.framework import App, handler

class Listener(App):
    @handler.set_ev_cls([EventPlanChanged, EventRoleChanged])
    def hear(self, event):
        self.logger.info("heard %s", event)
"""


def torus(folder):
    # `mn` uses Open vSwitch's usual folder, so the machine's own is covered first.
    Path("/run/openvswitch").mkdir(exist_ok=True)
    linux.mount("tmpfs", "/run/openvswitch")
    daemons, log = Daemons(folder), folder / "controller.log"
    run(None, "ovsdb-tool", "create", folder / "conf.db")
    daemons.start(
        "database", None, "ovsdb-server", folder / "conf.db", "--remote=punix:/run/openvswitch/db.sock"
    )
    run(None, "ovs-vsctl", "--retry", "--timeout=60", "--no-wait", "init")
    daemons.start("switches", None, "ovs-vswitchd", "--disable-system")
    (folder / "listener.py").write_text(LISTENER)
    daemons.start("controller", None, SCRIPTS / "ryu-manager", "placement_app", "listener.py")
    wait_for(lambda: "leads the cluster" in log.read_text())

    command = [
        SCRIPTS / "mn",
        "--controller",
        "remote",
        "--switch",
        "ovs,datapath=user",
        "--topo",
        "torus,3,3",
    ]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(
        command, text=True, env={"HOME": folder, "PATH": "/usr/sbin:/usr/bin:/sbin:/bin"}, **pipes
    ) as mn:
        try:
            wait_for(lambda: "18 links planned" in log.read_text() or mn.poll() is not None, 120)
            return mn.communicate("pingall 10\nexit\n", timeout=200)[0], log.read_text()
        finally:
            mn.kill()


def test_every_host_of_a_torus_reaches_every_other(framework):
    output, log = run_isolated(torus)
    assert "0% dropped (72/72 received)" in output, output
    assert "9 switches and 18 links planned" in log and "Traceback" not in log
    assert log.count("is_master=True") == 9 and "heard EventPlanChanged" in log
