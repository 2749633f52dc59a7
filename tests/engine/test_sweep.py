from placement import plan
from placement.sweep import sweep_of
from tests.helpers.networks import NEAREST, network_of


def test_no_gain_in_a_maximised_objective_is_not_negative_zero():
    line = network_of(("a", "b", 1), ("b", "c", 1))
    sweep = sweep_of([plan(line, k, NEAREST, objectives=["min_reliability"]) for k in (1, 2)])
    assert str(sweep.steps[1].gain["min_reliability"]) == "0.0"
