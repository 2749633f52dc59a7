"""Judge what the guest of scripts/test-kernel saw. The suite leaves this file out.

The guest's clock counts instructions, so the times here don't depend on the machine that runs it.
"""

import os
import pickle
from pathlib import Path
from statistics import mean, median

import pytest
from pytest import approx

from mininet_scenarios.measure.compare import compare
from tests.kernel.scenarios import ARP_ENTRIES, LAYOUT, LINK, LOAD, LOADS


def seen_in(name):
    return pickle.loads(Path(os.environ["SDNPLACE_GUEST_RESULTS"], f"{name}.pickle").read_bytes())


@pytest.fixture
def seen():
    return seen_in("network")


@pytest.mark.parametrize("load", LOADS)
def test_netem_queues_and_drops_as_the_relay_does(load):
    netem, relay = seen_in("links")["times_ms"][load]
    for size, *both in zip(("jumbo", "small"), netem, relay, strict=True):
        waits_ms = [round(mean(filter(None, times_ms)) - LINK.delay_ms, 2) for times_ms in both]
        lost = [round(times_ms.count(None) / len(times_ms), 3) for times_ms in both]
        print(f"Of {size} frames, netem and the relay add {waits_ms} ms to the delay, and lose {lost}.")
        assert waits_ms[0] == approx(waits_ms[1], rel=0.05) and waits_ms[0] > 4
        assert lost[0] == approx(lost[1], abs=0.02)
    assert netem[0].count(None) / len(netem[0]) == approx(max(0, 1 - 1 / load), abs=0.03)


def test_reserved_arp_entries_resolve_beyond_the_kernels_limit():
    seen = seen_in("links")
    assert seen["reserved"] == ARP_ENTRIES > seen["limit"] == 1024 >= seen["unreserved"] > 900


def test_the_kernel_switches_the_frames_and_netem_delays_them(seen):
    assert all(shown.startswith("system@ovs-system:") for shown in seen["datapaths"])
    assert all("hit:0 " not in shown for shown in seen["datapaths"])
    assert seen["observation"].link_emulation == "netem"


def test_flows_are_set_up_in_band_under_load(seen):
    result = compare(LAYOUT, seen["observation"])
    print(result.summary.times["mean"], result.calibration, result.load.links, sep="\n")
    assert result.roles == {"a": ["a"], "b": ["a"], "c": ["c"], "d": ["c"]}
    assert (result.lost, len(result.flows)) == (0, 140)
    assert max(link.offered for link in result.load.links) == approx(LOAD)
    assert [link for link in result.load.links if abs(link.measured - link.offered) > 0.05] == []
    # No flow beats the links' delays, and the queues add to them.
    assert all(flow.measured_ms > flow.model_ms for flow in result.flows)
    assert median(flow.measured_ms - flow.model_ms for flow in result.flows) > 5


def test_a_handover_loses_nothing(seen):
    print(run := seen["handover"])
    assert seen["roles"] == {"a": ["a"], "b": ["c"], "c": ["c"], "d": ["c"]}
    assert (run.lost, run.duplicated) == (0, 0) and run.sent > 50


def test_control_survives_a_link_cut(seen):
    print(run := seen["cut"])
    assert (run.control_paths, run.connections_dropped, run.uncontrolled, run.failovers) == (1, 0, 0, 0)
    assert run.lost < run.sent / 2
