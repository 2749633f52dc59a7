import gc
import weakref

import pytest

from ryu_apps import timings
from ryu_apps.clock import RunningClock
from ryu_apps.runtime import garbage


def test_the_timings_fit_one_another():
    assert timings.broken_relations() == []


@pytest.mark.parametrize("name", [name for name in vars(timings) if name.endswith("_S")])
def test_each_timing_is_bound_by_another(monkeypatch, name):
    broken = []
    for value_s in (0, 1000):
        monkeypatch.setattr(timings, name, value_s)
        broken += timings.broken_relations()
    assert broken


def test_a_running_clock_stands_still_while_its_step_is_overdue():
    clock = RunningClock()
    steps = [clock.step(now_s, within_s) for now_s, within_s in [(50, 2), (51, 2), (60, 5), (65, 1)]]
    assert steps == [(0, 0), (1, 0), (2, 7), (5, 0)]


def test_a_cycle_that_outlived_a_tick_is_collected_once_memory_has_grown(monkeypatch, request):
    class Cycle:
        pass

    blocks, thresholds = [100], gc.get_threshold()
    request.addfinalizer(lambda: gc.set_threshold(*thresholds))
    monkeypatch.setattr(gc, "freeze", lambda: None)
    monkeypatch.setattr(garbage.sys, "getallocatedblocks", lambda: blocks[0])
    collector, cycle = garbage.Collector(), Cycle()
    cycle.itself, reference = cycle, weakref.ref(cycle)
    collector.on_tick(0)
    del cycle
    collector.on_tick(1000)
    assert reference() is not None
    blocks[0] = 200
    collector.on_tick(2000)
    assert reference() is None
