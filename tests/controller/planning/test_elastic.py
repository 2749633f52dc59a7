"""A cluster whose number of active instances follows the load."""

from dataclasses import replace

import pytest

from placement import InputError
from ryu_apps.config.schema import parse_config
from ryu_apps.planning.elastic import HookCall
from tests.helpers.networks import NEAREST, B, C, D, E
from tests.helpers.new_flows import LINE, kinds, new_flows
from tests.helpers.simulation import Simulation

ELASTIC = {
    "settings": replace(NEAREST, setup="ingress"),
    "controllers": 3,
    "min_controllers": 1,
    "max_packet_ins_per_s": 36,
    "shrink_after_s": 12,
}


class Hooked(Simulation):
    def __init__(self, *arguments, **keys):
        self.calls = []
        super().__init__(*arguments, **keys)

    def _execute(self, site, effect):
        if isinstance(effect, HookCall):
            self.calls.append((effect.action, effect.instance))
        super()._execute(site, effect)


def active(simulation):
    return {site for (site,) in simulation.masters().values()}


def test_the_cluster_grows_and_shrinks_with_no_loss_and_no_flapping():
    simulation = Simulation(LINE, "ace", **ELASTIC).settle().run(15)  # Past the probes of its start.
    assert len(active(simulation)) == 1
    assert new_flows(simulation, (B, C, E), 12) == 0
    assert len(active(simulation)) == 2 and not kinds(simulation)
    # With two sources, one instance would be at 70 % of its rate: too little to grow, and too much to shrink.
    for sources in [(B, E)] * 4 + [(B,)] + [(B, E)] * 2:
        assert new_flows(simulation, sources, 5) == 0
        assert len(active(simulation)) == 2
    assert new_flows(simulation, (B,), 25) == 0
    assert len(active(simulation)) == 1 and "less load" in simulation.plan.reason


def test_a_standby_replaces_a_failed_instance_at_the_least_size():
    simulation = Simulation(LINE, "ace", **ELASTIC | {"min_controllers": 2}).settle().run(5)
    failed = min(active(simulation))
    simulation.crash(failed)
    assert active(simulation.run(10)) == set("ace") - {failed}


def test_the_hook_is_asked_to_start_an_instance_that_is_needed_and_to_stop_it_later():
    simulation = Hooked(LINE, "abe", **ELASTIC | {"max_packet_ins_per_s": 24, "on_demand": {"e": E}}).settle()
    simulation.run(25)
    assert simulation.calls == [("stop", "e")]
    simulation.crash("e")
    new_flows(simulation.run(10), (B, D, E), 15)
    assert simulation.calls[1:] == [("start", "e")]
    simulation.restart("e")
    for dpid in simulation.dpids:
        simulation.connect("e", dpid)
    new_flows(simulation, (B, D, E), 18)
    assert "e" in active(simulation) and len(simulation.calls) == 2


def config_of(**keys):
    return parse_config({"placement": keys, "switch:4": {"name": "Denver"}})


def test_the_keys_are_read():
    config = config_of(
        controllers="2 .. 4",
        max_packet_ins_per_s="100",
        on_demand="c3@Denver, c4@1a",
        instance_hook="/bin/true",
    )
    assert (config.min_controllers, config.controllers, config.on_demand) == (2, 4, {"c3": 4, "c4": 26})
    assert config_of(controllers="3").min_controllers is None


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"controllers": "1..3"}, "must also set max_packet_ins_per_s"),
        ({"backups_must_fit": "true"}, "must also set max_packet_ins_per_s"),
        ({"controllers": "3..2"}, "controllers"),
        ({"on_demand": "c3@Denver"}, "both on_demand and instance_hook"),
        ({"on_demand": "c3"}, "as in c3@Denver"),
        ({"instance_hook": __file__}, "not executable"),
    ],
)
def test_keys_that_cannot_work_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        config_of(**keys)
