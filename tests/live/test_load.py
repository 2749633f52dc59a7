"""Background traffic, given placements and controller capacity, on real switches."""

import time
from dataclasses import replace

import pytest

from mininet_scenarios.drills.traffic import new_flows, summarise
from mininet_scenarios.layout import Layout
from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Prober
from tests.helpers.networks import NEAREST, network_of
from tests.helpers.support import sdnplace_json, wait_for

pytestmark = pytest.mark.live


def test_controllers_find_a_load_in_their_statistics_and_avoid_its_link(tmp_path):
    (tmp_path / "net.csv").write_text("source,target,delay_ms\na,b,2\nb,c,3\na,c,4\n")
    (tmp_path / "demands.csv").write_text("source,target,demand\na,c,1\n")
    flags = "--demands", "demands.csv", "--at", "c", "--priority", "PV4", "--no-limits", "--flows", 10
    result = sdnplace_json(
        "measure", "net.csv", *flags, "--load", 0.8, "--capacity-scale", 0.01, cwd=tmp_path
    )
    assert result["solution"]["control_paths"]["a"] == ["a", "b", "c"] and result["lost"] == 0
    links = {link["a"] + link["b"]: link for link in result["load"]["links"]}
    assert {ends: round(link["offered"], 6) for ends, link in links.items() if link["offered"]} == {"ac": 0.8}
    assert [ends for ends, link in links.items() if abs(link["measured"] - link["offered"]) > 0.05] == []
    assert 0 < result["load"]["measured_mlucp"] < 0.05


def serve_as_given_and_shed(folder, layout):
    emulation = Emulation(folder, layout)
    emulation.start(realtime=True)
    prober, before = Prober(emulation), emulation.control_paths()
    with new_flows(prober, [("b", "a"), ("c", "a"), ("d", "a"), ("c", "a")], 40) as stream:
        wait_for(lambda: emulation.control_paths()["c"][-1:] == ("e",) and not emulation.why_not_ready(), 90)
        time.sleep(0.5)
    after = emulation.control_paths()
    roles = emulation.reported_masters({name: path[-1] for name, path in after.items()})
    return before, after, roles, summarise(stream)


def test_an_instance_over_its_capacity_hands_over_a_switch_that_is_free_to_move():
    line = network_of(("a", "b", 1), ("b", "c", 1), ("c", "d", 1), ("d", "e", 10), ("a", "d", 9))
    settings = replace(NEAREST, setup="ingress")  # So a flow's only packet-in is at its source.
    # Probes cause about 8 packet-ins a second in all at the switches of a. So it has 48, and may keep 32:
    # moving c is clearly enough, and moving b is clearly not.
    config, fixed = {"max_packet_ins_per_s": 40}, {"d": ("d", "a")}
    layout = Layout(line, ("a", "e"), settings, app_config=config, control_paths=fixed)
    before, after, roles, flows = run_isolated(serve_as_given_and_shed, layout)
    assert before["c"] == ("c", "b", "a") and before["d"] == after["d"] == ("d", "a")
    assert (roles["c"], roles["d"]) == (["e"], ["a"])
    assert (flows.lost, flows.duplicated) == (0, 0)
