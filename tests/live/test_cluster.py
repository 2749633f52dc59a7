"""Real switches, real etcd and several instances."""

import os
import re
import signal

import pytest

from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.compare import compare
from mininet_scenarios.measure.flow_setup import observe
from mininet_scenarios.measure.records import Traffic
from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Prober
from placement import Settings, plan
from tests.engine.reference import delay_ms, routes_over
from tests.helpers.networks import network_of
from tests.helpers.support import wait_for
from tests.live.traffic import ping_replies, transfer_is_intact

pytestmark = pytest.mark.live

ODD = "São Paulo; $(reboot)"
LOOPS = network_of(
    ("a", "b", 10),
    ("b", "c", 40),
    ("c", "d", 10),
    ("d", ODD, 0),
    (ODD, "a", 60),
    ("b", "f", 5),
    ("f", "a", 12),
)


def forward_and_fail_over(folder, layout):
    emulation = Emulation(folder, layout)
    emulation.start()
    seen = {
        "pings": ping_replies(emulation, "f", ODD),
        "fragmented": ping_replies(emulation, "b", "c", "-s 4000"),
    }
    seen["transfer"] = transfer_is_intact(emulation, "f", "c")

    def busiest_mbps():
        switches = [
            switch
            for report in emulation.store_state().reports.values()
            for switch in report.switches.values()
        ]
        return max(port.load_mbps for switch in switches for port in (switch.ports or {}).values())

    wait_for(lambda: busiest_mbps() > 0.5)  # The transfer shows in the port statistics.
    prober = Prober(emulation)
    seen["observation"] = observe(emulation, prober, Traffic(30))

    before = emulation.store_state()
    (survivor,) = (site for site in layout.sites if layout.controller_node(site) != before.leader)
    os.kill(*emulation.daemons.pids(f"{before.leader}-controller"), signal.SIGKILL)
    wait_for(lambda: list(emulation.store_state().reports) == [layout.controller_node(survivor)])
    seen["roles_after"] = emulation.reported_masters(dict.fromkeys(layout.network.names, survivor))
    seen["flows_after"] = prober.first_packet_times_ms([("f", "c"), (ODD, "b")], 0.1, 10)
    logs = "".join(log.read_text() for log in folder.glob("*-controller.log"))
    return seen | {"survivor": survivor, "before": before, "after": emulation.store_state(), "logs": logs}


def test_two_instances_discover_plan_forward_and_fail_over(framework):
    layout = Layout(LOOPS, ("a", "d"), Settings(assign="nearest"))
    seen = run_isolated(forward_and_fail_over, layout)
    assert len(re.findall(rf"(?m)^\d+-\d+-\d+T[\d:]+\.\d{{3}} .*runs on {framework}\.", seen["logs"])) == 2
    assert "Traceback" not in seen["logs"] and "rejected a message" not in seen["logs"]
    assert (seen["pings"], seen["fragmented"], seen["transfer"]) == (3, 3, True)

    measurement = compare(layout, seen["observation"])
    assert [(link.a, link.b) for link in measurement.discovered_links] == [
        (link.a, link.b) for link in LOOPS.links
    ]
    assert measurement.roles == {"a": ["a"], "b": ["a"], "f": ["a"], "c": ["d"], "d": ["d"], ODD: ["d"]}
    assert (measurement.lost, len(measurement.flows)) == (0, 30)
    # However fast the machine, no packet arrives sooner than the link delays allow.
    routes = routes_over(LOOPS.links)
    assert all(
        flow.measured_ms > delay_ms(LOOPS, routes.between(flow.src, flow.dst)) for flow in measurement.flows
    )

    assert seen["roles_after"] == {name: [seen["survivor"]] for name in LOOPS.names}
    assert None not in seen["flows_after"]
    for dpid, old in seen["before"].plan.switches.items():
        new = seen["after"].plan.switches[dpid]
        assert (
            new.generation > old.generation if new.master != old.master else new.generation == old.generation
        )


def coast_to_coast(folder, layout):
    emulation = Emulation(folder, layout)
    # As at the prompt: 34 switches need most of two cores, and other tests run beside this one.
    emulation.start(realtime=True)
    masters = {
        assignment.switch_name: assignment.master
        for assignment in emulation.store_state().plan.switches.values()
    }
    return (
        masters,
        ping_replies(emulation, "Vancouver", "Miami"),
        transfer_is_intact(emulation, "Boston", "Los Angeles"),
    )


@pytest.mark.both_cores
def test_ping_and_tcp_cross_internet2s_domains(internet2):
    masters, pings, transfer = run_isolated(
        coast_to_coast, Layout(internet2, plan(internet2, 4).recommended.controllers)
    )
    assert masters["Vancouver"] != masters["Miami"] and masters["Boston"] != masters["Los Angeles"]
    assert (pings, transfer) == (3, True)
