"""An instance that was paused, as in a virtual machine's migration, has sent no probes and so lost none."""

import pytest

from ryu_apps.inband.bootstrap import HOST_PORT
from tests.helpers.networks import NEAREST, RING, B, C
from tests.helpers.simulated_cluster import arrivals
from tests.helpers.simulation import Simulation

PAUSE_S = 20


def resumed():
    simulation = Simulation(RING, "a", settings=NEAREST).settle()
    simulation.cut("b", "c")
    simulation.add_bridge([(B, 20), (C, 20)])
    instance = simulation.run(15).instances.pop("a")
    simulation.run(PAUSE_S).instances["a"] = instance
    return simulation, instance


@pytest.mark.parametrize("has_store", [True, False])
def test_no_link_or_lan_times_out_during_the_pause(has_store):
    simulation, instance = resumed()
    simulation.has_store, before = has_store, instance.cluster_state()
    assert len(before.links) == 5 and before.plan.lans
    for _ in range(50):
        simulation.run(0.1)
        assert instance.partition.unreachable == frozenset()
        assert instance.cluster_state().fingerprint == before.fingerprint
        assert instance.plan.lans == before.plan.lans
    assert arrivals(simulation, B, C) == [(C, HOST_PORT)]


def test_a_link_that_fell_silent_during_the_pause_is_found_after_it():
    simulation, _ = resumed()
    simulation.cut("d", "e", silently=True)
    assert len(simulation.run(5).plan.links) == 4
