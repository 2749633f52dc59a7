from dataclasses import replace

import pytest
from pytest import approx

from ryu_apps.cluster import reporter
from ryu_apps.planning.delays import DelayChanges
from ryu_apps.records import PlannedLink
from tests.helpers.networks import NEAREST, RING
from tests.helpers.simulation import Simulation

LINK = PlannedLink((1, 1), (2, 1), 4.0, 1000, 0)
ENDS = LINK.a, LINK.b


def due_times(delays_ms, rough_until_s=0):
    changes = DelayChanges(hold_s=3)
    return [
        now_s
        for now_s, ms in enumerate(delays_ms)
        if changes.due(
            now_s, (LINK,), (replace(LINK, delay_ms=ms),), {ENDS} if now_s < rough_until_s else set()
        )
    ]


def test_a_new_delay_counts_only_once_it_has_lasted():
    assert due_times([4, 8, 8, 4.9, 1, 1, 1, 4, 8, 9, 8, 8]) == [11]


def test_a_rough_delay_never_counts_and_its_correction_does_at_once():
    assert due_times([9, 9, 9, 9, 9, 2], rough_until_s=5) == [5]


def test_a_link_that_was_planned_well_while_rough_is_then_like_any_other():
    assert due_times([4, 4, 9, 9, 9, 9], rough_until_s=1) == [5]


def test_changes_that_keep_coming_are_planned_ever_less_often_until_they_stop():
    changes, planned_s = DelayChanges(hold_s=0), []
    for now_s in [*range(200), *range(400, 410)]:
        if changes.due(now_s, (LINK,), (replace(LINK, delay_ms=9),), set()):
            changes.on_planned(now_s)
            planned_s.append(now_s)
    assert planned_s == [0, 5, 15, 35, 75, 135, 195, 400, 405]


@pytest.mark.parametrize("factor", [0.2, 3])
def test_a_large_networks_reports_leave_out_noise_and_a_real_change_causes_a_plan(monkeypatch, factor):
    monkeypatch.setattr(reporter, "_SWITCHES_PER_TICK", 2)
    ring = Simulation(RING, "a", settings=NEAREST, probe_interval_s=0.5).settle().run(6)
    plan, link = ring.plan, max(ring.plan.links, key=lambda one: one.delay_ms)

    def run_with(delay_ms):
        ring.wires |= {link.a: (link.b, delay_ms / 1000), link.b: (link.a, delay_ms / 1000)}
        return ring.run(18).reports["a"].switches[link.a[0]].ports[link.a[1]].delay_ms

    assert run_with(link.delay_ms + 0.1) == link.delay_ms and ring.plan == plan
    assert run_with(link.delay_ms * factor) == approx(link.delay_ms * factor)
    assert [one.delay_ms for one in ring.plan.links if one.a == link.a] == approx([link.delay_ms * factor])
    assert ring.plan.version - plan.version in (1, 2)  # The second is for any gain that it brings.
