"""Real switches connect over TLS: repeatedly, with a duplicate datapath id, and with a bad version or key."""

import os
import re
from pathlib import Path

import pytest

from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.system.processes import Daemons, configure, run
from tests.helpers.certificates import make_certificates
from tests.helpers.standalone import answer, request
from tests.helpers.support import SCRIPTS, wait_for

pytestmark = pytest.mark.live

RECONNECTIONS = 100
TOPOLOGY = "http://127.0.0.1:8470/api/v1/topology"


def link_count():
    return len(request("GET", TOPOLOGY).json()["links"])


def connect_switches(folder):
    make_certificates(folder, "controller", "switch")
    make_certificates(folder, "untrusted", authority="other-ca")
    daemons, log = Daemons(folder), folder / "controller.log"
    environment = {**os.environ, **dict.fromkeys(("OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR"), str(folder))}

    def tool(command):
        return run(None, *command.split(), environment=environment)

    def add_bridge(name, dpid, protocol="OpenFlow13"):
        settings = (
            f"datapath_type=netdev fail_mode=secure protocols={protocol} other-config:datapath-id={dpid:016x}"
        )
        tool(f"ovs-vsctl add-br {name} -- set Bridge {name} {settings} other-config:disable-in-band=true")

    def connect(name):
        tool(f"ovs-vsctl set-controller {name} ssl:127.0.0.1:6653")

    def logged(words, times=1):
        wait_for(lambda: log.read_text().count(words) >= times, poll_s=0.01)

    def resources():
        (pid,) = daemons.pids("controller")
        return [len(list(Path(f"/proc/{pid}/{kind}").iterdir())) for kind in ("task", "fd")]

    def use_key(name):
        tool(f"ovs-vsctl --no-wait set-ssl {folder}/{name}.key {folder}/{name}.pem {folder}/ca.pem")

    tool(f"ovsdb-tool create {folder}/conf.db")
    daemons.start(
        "database", None, "ovsdb-server", "conf.db", f"--remote=punix:{folder}/db.sock", env=environment
    )
    tool("ovs-vsctl --retry --timeout=60 --no-wait init")
    use_key("switch")
    daemons.start("switches", None, "ovs-vswitchd", "--disable-system", env=environment)
    tls = (
        "--ctl-privkey controller.key --ctl-cert controller.pem --ca-certs ca.pem --ofp-ssl-listen-port 6653"
    )
    daemons.start("controller", None, SCRIPTS / "ryu-manager", *tls.split(), "placement_app")
    logged("leads the cluster")

    add_bridge("one", 1), add_bridge("two", 2)
    for cable in "ab":
        configure(
            None,
            f"link add {cable}1 type veth peer name {cable}2",
            f"link set {cable}1 up",
            f"link set {cable}2 up",
        )
        tool(f"ovs-vsctl add-port one {cable}1 -- add-port two {cable}2")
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
    wait_for(lambda: re.search(r"(no compatible|unsupported) version.*127\.0\.0\.1", log.read_text()))
    duplicates_rules = tool("ovs-ofctl -O OpenFlow13 dump-flows duplicate")

    tool("ovs-vsctl del-br duplicate -- del-br old")
    use_key("untrusted")
    add_bridge("untrusted", 4), connect("untrusted")
    logged("Rejected 127.0.0.1: its TLS handshake failed")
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
