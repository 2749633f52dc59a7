from dataclasses import replace

import pytest

from ryu_apps.cluster.directives import Pin
from ryu_apps.config.schema import SwitchConfig
from ryu_apps.problems import describe
from ryu_apps.records import Directives
from ryu_apps.switch.identity import name_mark
from tests.helpers.networks import NEAREST, RING, B, C
from tests.helpers.simulation import Simulation


@pytest.fixture
def ring():
    return Simulation(RING, "a", settings=NEAREST).settle()


def shifted(ring):
    instance = ring.run(2).instances["a"]
    problems = instance.problems.current(ring.now_s)
    return [describe(one, instance.switches.display_name) for one in problems if one.kind == "id_shifted"]


def test_a_switch_that_was_bootstrapped_under_the_name_of_another_id_is_a_problem(ring):
    identities = ring.instances["a"].identities
    for description, expected in (
        (name_mark("c"), 1),
        (name_mark("b"), 0),
        (name_mark("renamed"), 0),
        ("", 0),
    ):
        identities.on_description(B, description)
        assert [text.startswith("Switch b is really c:") for text in shifted(ring)] == [True] * expected


def test_a_pin_that_has_passed_to_another_switch_is_a_problem_until_it_is_undone(ring):
    ring.directives = Pin(C, "a", "c").apply(Directives())
    assert not shifted(ring)
    names = {dpid: SwitchConfig(name) for dpid, name in enumerate(["Atlanta", *"abcd"], 1)}
    ring.configs["a"] = replace(ring.configs["a"], switches=names)
    ring.restart("a")
    (text,) = shifted(ring.run(5))
    assert text.startswith("Switch b has the pin of c")
    ring.directives = Pin(C, None, "b").apply(ring.directives)
    assert not shifted(ring) and ring.directives == Directives()
