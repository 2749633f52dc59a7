"""Planned control paths, the operator's commands and the drills, on real switches."""

import re
import time

import pytest

from mininet_scenarios.drills.observe import wait_until_settled
from mininet_scenarios.layout import Layout
from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Prober
from placement import Limits, Link, Settings
from ryu_apps.openflow.messages import failover_group
from tests.helpers.networks import network_of
from tests.helpers.standalone import TOKEN
from tests.helpers.support import sdnplace, sdnplace_json, wait_for

pytestmark = pytest.mark.live

# The direct link is the quickest, but a's control load would overload it.
NARROW_SHORTCUT = network_of(Link("a", "c", 2, 100), ("a", "b", 3), ("b", "c", 4))


def packets_by_rule(emulation, switch, address):
    """Count packets for the address by each rule's port, planned and bootstrap rules alike."""
    command = "ovs-ofctl", "-O", "OpenFlow13", "--no-names", "dump-flows", emulation.switch(switch).name
    counts = {}
    for packets, group in re.findall(
        r"n_packets=(\d+).*group:(\d+)", emulation.switch(switch).tool(*command, f"ip,nw_dst={address}")
    ):
        port = int(group) - failover_group(0)
        counts[port] = counts.get(port, 0) + int(packets)
    return counts


def lose_rules_and_groups(emulation):
    """The controller restores its own rules, and the watching script those without which it can't."""
    switch = emulation.switch("b")

    def installed():
        dumps = (("--no-stats", "dump-flows", switch.name), ("dump-groups", switch.name))
        lines = "".join(switch.tool("ovs-ofctl", "-O", "OpenFlow13", *dump) for dump in dumps).splitlines()
        return {line for line in lines if re.search(r"cookie=0x53444e500000000[14]|group_id|reg7=0,", line)}

    before = installed()
    emulation.watch_bootstrap("b")
    for deletion in (["del-flows", switch.name], ["del-groups", switch.name]):
        switch.tool("ovs-ofctl", "-O", "OpenFlow13", *deletion)
        wait_for(lambda: installed() == before, 30)
    wait_until_settled(emulation)
    assert None not in Prober(emulation).first_packet_times_ms([("a", "b"), ("b", "c")], 0.1, 10)


def detour(folder, layout):
    emulation = Emulation(folder, layout)
    emulation.start()
    control = layout.control
    up, down = control.controller_address("c"), control.switch_address("a")
    hops = {"ab": up, "ac": up, "cb": down, "ba": down, "ca": down}

    def counts():
        time.sleep(1.5)  # Counters are copied up from the datapath twice a second.
        return {
            hop: packets_by_rule(emulation, hop[0], to).get(control.wiring[tuple(hop)], 0)
            for hop, to in hops.items()
        }

    before = counts()
    times_ms = Prober(emulation).first_packet_times_ms([("a", "c")] * 20, 0.1, 10)
    after = counts()
    log = (folder / "s1-ovs-vswitchd.log").read_text()
    lose_rules_and_groups(emulation)
    # A link may time out while the rules are gone, and until the next solve the plan then has no path.
    paths = wait_for(lambda: (now := emulation.control_paths()).get("a") and now)
    return paths, {hop: after[hop] - before[hop] for hop in hops}, times_ms, log


def test_openflow_traffic_takes_the_planned_path_and_leaves_the_shortest(framework):
    layout = Layout(
        NARROW_SHORTCUT, ("c",), Settings(limits=Limits(delay_ms="off", hops="off", reliability="off"))
    )
    paths, packets, times_ms, log = run_isolated(detour, layout)
    assert paths["a"] == ("a", "b", "c") != layout.shortest_path("a", "c")
    assert min(packets["ab"], packets["cb"], packets["ba"]) >= 20
    assert packets["ac"] == packets["ca"] == 0
    assert None not in times_ms
    assert log.count(":6653: connected") == 1


def operate(folder, layout):
    emulation = Emulation(folder, layout)
    emulation.start()
    emulation.open_api()
    config = "--config-file", folder / "c1.conf"

    def masters():
        wait_for(lambda: emulation.why_not_ready() is None)
        return emulation.reported_masters(
            {name: path[-1] for name, path in emulation.control_paths().items()}
        )

    seen = {"at first": masters()}
    (drained,) = seen["at first"]["b"]
    seen["drain"] = sdnplace("drain", layout.controller_node(drained), *config)
    seen["drained"] = masters()
    seen["undo"] = sdnplace("drain", layout.controller_node(drained), "--undo", *config)
    seen["pin"] = sdnplace("pin", "d", layout.controller_node(drained), *config)
    wait_for(lambda: emulation.control_paths()["d"][-1:] == (drained,))
    seen["pinned"] = masters()
    seen["mistakes"] = [sdnplace("pin", "x", "c1", *config), sdnplace("drain", "c9", *config)]
    return drained, seen


def test_a_spare_takes_over_from_a_drained_instance_and_a_pin_holds():
    ring = network_of(("a", "b", 2), ("b", "c", 3), ("c", "d", 4), ("d", "e", 5), ("a", "e", 6))
    drained, seen = run_isolated(operate, Layout(ring, ("a", "c", "d"), spare_count=1, api_token=TOKEN))
    active = [{site for (site,) in seen[moment].values()} for moment in ("at first", "drained")]
    assert len(active[0]) == 2 and active[1] == {"a", "c", "d"} - {drained}
    assert [seen[command].returncode for command in ("drain", "undo", "pin")] == [0, 0, 0]
    assert seen["pinned"]["d"] == [drained]
    assert [(done.returncode, "The cluster has no" in done.stderr) for done in seen["mistakes"]] == [
        (2, True)
    ] * 2


def test_the_handover_drill_loses_nothing(framework, ring):
    runs = sdnplace_json("drill", "handover", ring, "-k", 2, "--runs", 6)["runs"]
    assert [(run["lost"], run["duplicated"]) for run in runs] == [(0, 0)] * 6
    assert all(run["sent"] > 20 and run["old_master"] != run["new_master"] for run in runs)


def test_the_congestion_drill_clears_the_loaded_link(ring):
    (run,) = sdnplace_json("drill", "congestion", ring, "-k", 1, "--runs", 1)["runs"]
    assert run["paths_before"] > run["paths_after"] == 0 and run["reaction_s"] is not None
    assert run["lost"] == 0 and run["measured_utilization"] > 0.5


def test_out_of_band_control_measured_against_nearest(ring, tmp_path):
    arguments = "-k", 2, "--flows", 10, "--control", "out-of-band", "--against-nearest", "--logs", "logs"
    bwm = sdnplace_json("measure", ring, *arguments, cwd=tmp_path)
    pairs = [[(flow["src"], flow["dst"]) for flow in result["flows"]] for result in (bwm, bwm["nearest"])]
    assert pairs[0] == pairs[1] and len(pairs[0]) == bwm["bwm_less_nearest"]["flows"] == 10
    assert bwm["roles"] == {name: [site] for name, site in bwm["solution"]["assignment"].items()}
    assert len(list((tmp_path / "results").iterdir())) == 6
    logs = "".join(log.read_text() for log in (tmp_path / "logs").iterdir())
    assert "Traceback" not in logs and logs.count("loading app placement_app") == 4  # Of both networks.
