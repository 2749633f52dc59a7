import math
from dataclasses import replace
from types import SimpleNamespace

import pytest
from pytest import approx

from mininet_scenarios.measure import flow_setup
from placement import Link
from ryu_apps.records import StoreState
from tests.helpers.networks import network_of
from tests.helpers.simulation import Simulation


@pytest.mark.parametrize(("error_ms", "left_ms"), [(0.2, 0.2), (2.8, 0)])
def test_flows_are_not_timed_under_a_plan_whose_delays_are_wrong(monkeypatch, error_ms, left_ms):
    network = network_of(Link("a", "b", 2), Link("b", "c", 3))
    cluster = Simulation(network, "ac", replan_gain=math.inf)
    cluster.settle()
    first, second = cluster.plan.links
    cluster.plan = replace(cluster.plan, links=(replace(first, delay_ms=first.delay_ms + error_ms), second))
    cluster.run(10)

    def update_directives(change):
        cluster.directives = change(cluster.directives)

    emulation = SimpleNamespace(
        store=SimpleNamespace(update_directives=update_directives),
        daemons=SimpleNamespace(wait_until=lambda _, timeout_s: cluster.run(timeout_s)),
        why_not_ready=None,
    )
    monkeypatch.setattr(flow_setup.time, "sleep", cluster.run)
    flow_setup._replan_on_quiet_delays(emulation, StoreState(cluster.reports, cluster.plan, "a"))
    assert cluster.plan.links[0].delay_ms == approx(2 + left_ms, abs=0.05)
