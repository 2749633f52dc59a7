"""Real switches connect: over TLS, repeatedly, passively, and with a duplicate id, bad version or bad key."""

import os
from pathlib import Path

import pytest
from mininet.node import Node

from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import Daemons, configure, run
from tests.helpers.certificates import make_certificates
from tests.helpers.launcher import running_manager
from tests.helpers.standalone import answer, request
from tests.helpers.support import SCRIPTS, wait_for

pytestmark = pytest.mark.live

RECONNECTIONS = 100
API = "http://127.0.0.1:8470/api/v1"
TOPOLOGY = f"{API}/topology"
RYU_API = "http://127.0.0.1:8080"
LINK_WATCHER = """
from ryu.base import app_manager
from ryu.controller.handler import set_ev_cls
from ryu.topology import api, event

class LinkWatcher(app_manager.RyuApp):
    @set_ev_cls(event.EventLinkAdd)
    def on_link(self, _):
        self.logger.info("The topology app has %d links.", len(api.get_all_link(self)))
"""


def link_count():
    return len(request("GET", TOPOLOGY).json()["links"])


def problem_kinds():
    return {problem["kind"] for problem in request("GET", f"{API}/problems").json()}


class Bridges:
    """Open vSwitch in a folder of its own."""

    def __init__(self, folder):
        self.daemons, self.log = Daemons(folder), folder / "controller.log"
        self._environment = os.environ | dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR"), str(folder))
        self.tool(f"ovsdb-tool create {folder}/conf.db")
        self._start("database", "ovsdb-server", "conf.db", f"--remote=punix:{folder}/db.sock")
        self.tool("ovs-vsctl --retry --timeout=60 --no-wait init")
        self._start("switches", "ovs-vswitchd", "--disable-system")

    def _start(self, name, *command):
        self.daemons.start(name, None, *command, env=self._environment)

    def start_controller(self, *arguments):
        self._start("controller", SCRIPTS / "ryu-manager", *arguments)
        self.logged("leads the cluster")

    def tool(self, command):
        return run(None, *command.split(), environment=self._environment)

    def add(self, name, dpid, protocol="OpenFlow13"):
        settings = (
            f"datapath_type=netdev fail_mode=secure protocols={protocol} other-config:datapath-id={dpid:016x}"
        )
        self.tool(
            f"ovs-vsctl add-br {name} -- set Bridge {name} {settings} other-config:disable-in-band=true"
        )

    def add_two_with_two_links(self):
        self.add("one", 1), self.add("two", 2)
        for cable in "ab":
            configure(
                None,
                f"link add {cable}1 type veth peer name {cable}2",
                f"link set {cable}1 up",
                f"link set {cable}2 up",
            )
            self.tool(f"ovs-vsctl add-port one {cable}1 -- add-port two {cable}2")

    def logged(self, words, times=1):
        wait_for(lambda: self.log.read_text().count(words) >= times, poll_s=0.01)


def connect_switches(folder):
    make_certificates(folder, "controller", "switch")
    make_certificates(folder, "untrusted", authority="other-ca")
    bridges = Bridges(folder)
    tool, add_bridge, logged, log = bridges.tool, bridges.add, bridges.logged, bridges.log

    def connect(name):
        tool(f"ovs-vsctl set-controller {name} ssl:127.0.0.1:6653")

    def resources():
        (pid,) = bridges.daemons.pids("controller")
        return [len(list(Path(f"/proc/{pid}/{kind}").iterdir())) for kind in ("task", "fd")]

    def use_key(name):
        tool(f"ovs-vsctl --no-wait set-ssl {folder}/{name}.key {folder}/{name}.pem {folder}/ca.pem")

    use_key("switch")
    tls = (
        "--ctl-privkey controller.key --ctl-cert controller.pem --ca-certs ca.pem --ofp-ssl-listen-port 6653"
    )
    bridges.start_controller(*tls.split(), "placement_app")

    bridges.add_two_with_two_links()
    connect("two"), connect("one")
    wait_for(lambda: answer(TOPOLOGY) == 200 and link_count() == 2)
    logged("links planned")

    before = resources()
    for turn in range(RECONNECTIONS):
        tool("ovs-vsctl del-controller two")  # Which also empties its table.
        connect("two")
        # Each probe wakes Open vSwitch, which would sleep half a second in the middle of a handshake.
        wait_for(
            lambda turn=turn: (
                not tool("ovs-ofctl -O OpenFlow13 probe two")
                and log.read_text().count("02 connected") > turn + 1
            ),
            poll_s=0.01,
        )
    wait_for(lambda: "priority=0 actions=CONTROLLER" in tool("ovs-ofctl -O OpenFlow13 dump-flows two"))
    wait_for(lambda: link_count() == 2)
    wait_for(lambda: all(now <= then for then, now in zip(before, resources(), strict=True)))

    add_bridge("duplicate", 1), add_bridge("old", 3, "OpenFlow10")
    connect("duplicate"), connect("old")
    logged("datapath id 0000000000000001 already belongs")
    logged("Rejected the switch at 127.0.0.1: it does not offer OpenFlow 1.3")
    wait_for(lambda: problem_kinds() >= {"duplicate_dpid", "unsupported_version"})
    duplicates_rules = tool("ovs-ofctl -O OpenFlow13 dump-flows duplicate")

    tool("ovs-vsctl del-br duplicate -- del-br old")
    use_key("untrusted")
    add_bridge("untrusted", 4), connect("untrusted")
    logged("Rejected 127.0.0.1: its TLS handshake failed")
    wait_for(lambda: "tls_failed" in problem_kinds())
    return duplicates_rules, log.read_text()


def test_switches_reconnect_and_bad_ones_are_refused_over_tls(framework):
    duplicates_rules, log = run_isolated(connect_switches)
    assert "actions" not in duplicates_rules and "Traceback" not in log
    assert [log.count(f"Switch {dpid:016x} connected") for dpid in (1, 2, 3, 4)] == [
        1,
        RECONNECTIONS + 1,
        0,
        0,
    ]


def connect_to_passive_switches(folder, framework):
    bridges = Bridges(folder)
    bridges.add_two_with_two_links()
    (folder / "link_watcher.py").write_text(LINK_WATCHER)
    apps = ["--observe-links", "placement_app", "link_watcher.py"]
    if framework == "Ryu":
        apps += ["ryu.app.gui_topology.gui_topology", "--wsapi-host", "127.0.0.1"]
    bridges.tool("ovs-vsctl set-controller one ptcp:6701:127.0.0.1")
    bridges.start_controller("--ofp-switch-address-list", "127.0.0.1:6701,127.0.0.1:6702", *apps)
    bridges.logged("Can't reach the passive switch at 127.0.0.1:6702: Connection refused.")
    wait_for(lambda: answer(TOPOLOGY) == 200 and "switch_unreachable" in problem_kinds())

    bridges.tool("ovs-vsctl set-controller two ptcp:6702:127.0.0.1")
    wait_for(lambda: link_count() == 2)  # Which takes packet-ins from both.
    bridges.logged("The topology app has 4 links.")
    bridges.tool("ovs-vsctl del-controller two")
    wait_for(lambda: link_count() == 0)
    bridges.tool("ovs-vsctl set-controller two ptcp:6702:127.0.0.1")
    wait_for(lambda: link_count() == 2)
    if framework == "Ryu":
        assert answer(RYU_API) == 200
        # Apps see our standing rules only if they ask for them.
        ours = {"cookie": 0x53444E50 << 32, "cookie_mask": 0xFFFFFFFF << 32}
        assert request("GET", f"{RYU_API}/stats/flow/2").json() == {"2": []}
        assert request("POST", f"{RYU_API}/stats/flow/2", json=ours).json()["2"]
        wait_for(lambda: len(request("GET", f"{RYU_API}/v1.0/topology/links").json()) == 4)
    return bridges.log.read_text()


def test_passive_switches_are_served_beside_ryus_topology_apps(framework):
    log = run_isolated(connect_to_passive_switches, framework)
    assert "Traceback" not in log, log


def probe_as_mininet_does(folder):
    with running_manager(folder, "placement_app") as (port, _):
        # Mininet's own probe quits at once, and so sees the hello only now and then.
        node = Node("prober", inNamespace=False)
        return node.cmd(f"sleep 1 | telnet 127.0.0.1 {port}")


@pytest.mark.timeout(60)
def test_mininet_survives_reading_the_hello(framework):
    assert "\x04" in run_isolated(probe_as_mininet_does)
