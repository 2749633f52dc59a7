import pytest

from ryu_apps.api.recorder import Recorder
from tests.helpers.networks import NEAREST, RING, D
from tests.helpers.simulation import Simulation


@pytest.mark.parametrize(("is_silent", "cause"), [(True, "failover"), (False, "assignment")])
def test_a_gain_that_the_plan_has_already_recorded_is_a_failover_if_the_master_failed(is_silent, cause):
    cluster = Simulation(RING, "ad", settings=NEAREST).settle()
    recorder, last_report = Recorder(cluster.configs["a"], cluster.instances["a"]), cluster.reports["d"]
    recorder.on_plan(0, cluster.plan)
    cluster.crash("d")
    if is_silent:
        cluster.reports["d"] = last_report  # Its lease has yet to expire.
        cluster.miss_heartbeats("d")
    recorder.on_plan(1, cluster.run(1).plan)
    assert cluster.plan.switches[D].master == "a"
    recorder.on_serving(D)
    assert recorder.statistics.switches_gained == {cause: 1}
