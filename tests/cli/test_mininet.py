import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from placement import InputError, Link, Network, Node, load_network, save_network
from ryu_apps.config.files import load_config
from tests.helpers.in_process import run, run_json
from tests.helpers.networks import FILES


def test_a_network_is_read_back_from_its_custom_file():
    odd = "Zü\"rich'); import os #"
    nodes = [Node(odd, 47.37, 8.54, control_load_mbps=80), Node("b", failure_probability=0)]
    network = Network(nodes, [Link(odd, "b", 1 / 3, 40_000, background_mbps=5, failure_probability=0.3)])
    save_network(network, "net.json")
    run("topology", "net.json", "--out", "net.py")
    again = load_network("mininet:network", custom="net.py")
    assert replace(again, name=network.name, notes=()) == network
    assert Path("net.py").read_text().isascii() and "loss" not in Path("net.py").read_text()


@pytest.mark.slow
def test_a_saved_plan_gives_each_site_a_config_file(saved, internet2):
    commands = run("mininet", "plan.json").stdout.splitlines()
    assert [command.split()[0] for command in commands] == ["etcd", "ryu-manager", "ryu-manager", "sudo"]
    configs = [load_config([path], None) for path in sorted(Path("mn").glob("*.conf"))]
    assert [(config.name, config.site) for config in configs] == [
        ("c20", internet2.index("Miami") + 1),
        ("c30", internet2.index("Seattle") + 1),
    ]
    assert (
        configs[0].cluster_key == configs[1].cluster_key and Path("mn/c20.conf").stat().st_mode & 0o077 == 0
    )
    with pytest.raises(InputError, match="new or empty folder"):
        run("mininet", "plan.json")


def test_one_controller_needs_no_etcd():
    commands = run("mininet", "mininet:single,3", "--at", "s1").stdout.splitlines()
    assert len(commands) == 2 and not load_config([Path("mn/c1.conf")], None).etcd


@pytest.mark.slow
def test_a_users_topology_is_planned_and_never_overwritten():
    shutil.copy(FILES / "wan.py", "wan.py")
    result = run_json("plan", "mininet:wan", "--custom", "wan.py", "-k", 1, "--objectives", "max_latency_ms")
    assert (
        result["front"][0]["controllers"] == ["c1"] and result["front"][0]["metrics"]["max_latency_ms"] == 7
    )
    with pytest.raises(InputError, match=r"wan\.py is an input"):
        run("topology", "mininet:wan", "--custom", "wan.py", "--out", "wan.py")
