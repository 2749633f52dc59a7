"""The flags that `measure`, `testbed` and `drill` share, up to where the network would be built."""

import configparser
from pathlib import Path

import pytest

from mininet_scenarios.system import namespaces, requirements
from mininet_scenarios.testbed.controller_config import instance_config
from placement import InputError
from tests.helpers.in_process import run

COMMANDS = "measure", "testbed --port 0", "drill handover"
APP = "from ryu.base.app_manager import RyuApp\nclass Own(RyuApp): pass\n"


@pytest.fixture
def layout_of(monkeypatch):
    def stop(scenario, layout, *_, **__):
        raise InterruptedError(layout)

    def layout_of(command, flags, source="net.csv"):
        with pytest.raises(InterruptedError) as stopped:
            run(*command.split(), source, *flags.split())
        return stopped.value.args[0]

    Path("net.csv").write_text("source,target,delay_ms\na,b,2\nb,c,3\nc,d,4\na,d,5\n")
    monkeypatch.setattr(requirements, "require_testbed", lambda: None)
    monkeypatch.setattr(namespaces, "run_isolated", stop)
    return layout_of


def config_of(layout):
    ini = configparser.ConfigParser()
    ini.read_string(instance_config(layout, layout.sites[0], "k" * 16).replace('"', ""))
    return ini


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_takes_sites_a_placement_and_a_saved_plan(layout_of, saved, command):
    layout = layout_of(command, "--at d --at b --assign nearest")
    assert (set(layout.sites), layout.control_paths) == ({"b", "d"}, {})
    assert config_of(layout)["placement"]["assign"] == "nearest"
    Path("given.csv").write_text("switch,master\nb,d\nc,a\n")
    assert layout_of(command, "--placement given.csv").control_paths["c"] == ("c", "b", "a")
    assert layout_of(command, "", "plan.json").control_paths == saved.control_paths


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_passes_on_keys_delays_probe_rate_and_pcap(layout_of, command):
    flags = "--set flow_idle_s=7 --delays known --delay-scale 2 --probe tcp --rate 5 --pcap frames"
    layout = layout_of(command, f"--at a --at c {flags}")
    config = config_of(layout)
    assert config["placement"]["flow_idle_s"] == "7"
    assert config["switch:0000000000000001"]["delay_ms"] == "3:4.0,4:10.0"
    assert (layout.probe, layout.flows_per_s, layout.pcap) == ("tcp", 5, Path("frames").absolute())
    assert "delay_ms" not in config_of(layout_of(command, "--at a --at c"))["switch:0000000000000001"]


def test_a_key_of_the_model_acts_as_its_flag_and_others_override_the_testbeds_own(layout_of, saved):
    layout = layout_of("measure", "--set setup=ingress --set max_hops=9 --set failover_s=1", "plan.json")
    assert (layout.settings.setup, layout.settings.limits.hops, layout.control_paths) == ("ingress", 9, {})
    assert config_of(layout.with_few_heartbeats())["placement"]["failover_s"] == "1"


def test_the_congestion_drill_frees_the_paths_and_keeps_what_was_typed(layout_of):
    Path("given.csv").write_text("switch,master\nb,d\nc,a\n")
    layout = layout_of("drill congestion", "--placement given.csv")
    assert (layout.control_paths, layout.settings.priority, layout.settings.limits.hops) == ({}, "PV4", "off")
    settings = layout_of("drill congestion", "--at a --priority PV2 --max-hops 3").settings
    assert (settings.priority, settings.limits.hops) == ("PV2", 3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set flow_idle=3", "Unknown key 'flow_idle'.*flow_idle_s"),
        ("--set flow_idle_s=soon", "flow_idle_s"),
        ("--set setup=egress", "ingress"),
        ("--set forwarding", "KEY=VALUE"),
        ("--set site=a", "--at"),
        ("--set forwarding=false", "Name your app with --app"),
        ("--app missing.py", "no such file"),
        ("--probe icmp", "ping"),
        ("--rate 0", "--rate"),
        ("--pcap net.csv", "Can't write to"),
        ("--demands own.csv", "between two switches"),
    ],
)
def test_bad_flags_are_refused_before_a_network_is_built(layout_of, flags, message):
    Path("own.csv").write_text("source,target,demand\na,a,1\n")
    with pytest.raises(InputError, match=message):
        layout_of("measure", f"--at a {flags}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "flags", "message"),
    [
        ("def broken(:", "", r"own\.py, line 1"),
        ("import os; os.abort()", "", "SIGABRT"),
        ("x = 1", "", "no subclass of RyuApp"),
        (APP, "--set nobodys.key=1", r"--set: unknown section \[nobodys\]"),
    ],
)
def test_an_app_that_would_not_run_is_refused(layout_of, code, flags, message):
    Path("own.py").write_text(code)
    with pytest.raises(InputError, match=message):
        layout_of("measure", f"--at a --app own {flags}")


RULE = (
    "def first(network, sites): return {name: name if name in sites else sites[0] for name in network.names}"
)


@pytest.mark.parametrize(
    "flag", ["--assign rule.py:first", "--assign rule:first", "--set assign=rule.py:first"]
)
def test_a_users_rule_goes_by_its_full_path_and_is_tried_first(layout_of, flag):
    Path("rule.py").write_text(RULE)
    layout = layout_of("drill handover", f"--at a --at c {flag}")
    assert config_of(layout)["placement"]["assign"] == f"{Path.cwd()}/rule.py:first"
    Path("bad.py").write_text("def first(network, sites): return {}")
    with pytest.raises(InputError, match=r"bad(\.py)?:first"):
        layout_of("testbed --port 0", f"--at a --at c {flag.replace('rule', 'bad')}")


def test_a_plan_that_was_saved_with_a_rule_runs_without_its_code(layout_of):
    Path("rule.py").write_text(RULE)
    run("plan", "net.csv", "-k", 2, "--assign", "rule.py:first", "--no-limits", "--out", "plan.json")
    Path("rule.py").unlink()
    layout = layout_of("measure", "", "plan.json")
    assert len(layout.control_paths) == 4 and "rule.py" not in instance_config(layout, layout.sites[0], "k")
    with pytest.raises(InputError, match="name it yourself with --assign"):
        layout_of("measure", "--at a --at b", "plan.json")
