"""Each drill, small, and the faults that no drill has. Outcomes are asserted, and times are not."""

from collections import Counter

import pytest

from mininet_scenarios.drills.link_cut import cut
from mininet_scenarios.drills.observe import (
    busiest_link,
    count_in_logs,
    serving_instances,
    wait_until_settled,
)
from mininet_scenarios.layout import Layout
from mininet_scenarios.system.namespaces import run_isolated
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Prober
from tests.helpers.networks import NEAREST, RING
from tests.helpers.support import sdnplace_json, wait_for

pytestmark = pytest.mark.live


@pytest.mark.parametrize("framework", ["Ryu"], indirect=True)
def test_crash(framework, ring):
    runs = sdnplace_json("drill", "crash", ring, "-k", 3, "--runs", 2)["runs"]
    assert [run["was_leader"] for run in runs] == [True, False]
    for run in runs:
        assert run["on_planned_backups"] == run["switches"] > 0 < run["switches_back"]
        assert 0 < run["lost"] < run["sent"] and run["installed_lost"] == run["duplicated"] == 0


def test_freeze(ring):
    runs = sdnplace_json("drill", "freeze", ring, "-k", 2, "--runs", 2)["runs"]
    for run in runs:
        assert run["on_planned_backups"] == run["switches"] > 0 < run["switches_back"]
        assert run["stale_deliveries"] == run["lost_after_resume"] == run["installed_lost"] == 0
    assert sum(run["refused_writes"] for run in runs) > 0


def test_link_cut(ring):
    (run,) = sdnplace_json("drill", "link-cut", ring, "-k", 1, "--runs", 1)["runs"]
    assert run["control_paths"] > 0 == run["connections_dropped"] == run["uncontrolled"]
    assert run["lost"] < run["sent"] / 2


def test_store_outage(ring):
    runs = sdnplace_json("drill", "store-outage", ring, "-k", 2, "--runs", 2, "--outage-s", 6)["runs"]
    assert [(run["fault"], run["lost"], run["masters_changed"]) for run in runs] == [
        ("wiped", 0, 0),
        ("one member", 0, 0),
    ]


def inject_faults(folder, layout):
    emulation = Emulation(folder, layout)
    emulation.start()
    prober, links = Prober(emulation), {link.a + link.b: link for link in layout.network.links}

    def flows_arrive(*flows):
        return wait_for(lambda: None not in prober.first_packet_times_ms(flows, 0.05, 0.5))

    # The bootstrap route from d to a leads through c and b, which end up on the other side.
    seen = {"split": cut(emulation, prober, [links["ab"], links["cd"]], "split")}
    seen["silent"] = cut(emulation, prober, [busiest_link(emulation, Counter())], "silent")

    emulation.switch("b").crash()
    flows_arrive(("a", "c"), ("c", "a"))
    emulation.restart_switch("b")
    wait_until_settled(emulation)
    emulation.announce_hosts()
    flows_arrive(("b", "d"), ("a", "c"))

    emulation.etcd.kill("etcd1")
    emulation.daemons.kill(emulation.controller_daemon("c"))
    flows_arrive(("d", "c"), ("c", "b"))
    emulation.etcd.start("etcd1")
    wait_for(
        lambda: (
            set(serving_instances(emulation).values()) == {"c1"}
            and set(emulation.store_state().reports) == {"c1"}
        )
    )
    return seen, count_in_logs(emulation, "controller", "Traceback")


def test_a_split_silent_loss_a_switchs_restart_and_a_crash_without_etcd():
    layout = Layout(RING, ("a", "c"), NEAREST)
    seen, tracebacks = run_isolated(inject_faults, layout)
    assert layout.shortest_path("d", "a") == ("d", "c", "b", "a")
    assert [(run.control_paths > 0, run.uncontrolled) for run in seen.values()] == [(True, 0)] * 2
    assert seen["silent"].lost > 0 == tracebacks
