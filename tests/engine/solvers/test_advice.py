"""The plan where the default limits can't be met, and the advice that comes with a plan."""

import re

import pytest

from placement import Limits, Link, Network, Node, Settings, evaluate, load_network, plan


@pytest.fixture(scope="module")
def internode():
    """Most of it is in Australia, and four switches are in America and Europe."""
    return load_network("topozoo/Internode")


def test_distant_switches_are_not_given_up_to_lower_a_count(internode):
    result, counted = plan(internode, 2), plan(internode, 2, unmet_limits="count", remedies=True)
    best, fewest = result.recommended, counted.recommended
    assert (best.controllers, fewest.controllers) == (("iad1", "syd7"), ("syd6", "syd7"))
    assert best.metrics.max_latency_ms < fewest.metrics.max_latency_ms / 2
    assert best.metrics.flow_setup_ms < fewest.metrics.flow_setup_ms
    assert len(best.violations) > len(fewest.violations)
    assert result.balanced and not counted.balanced and best == evaluate(internode, best.controllers)
    assert "(syd6, syd7)" in result.reason and "39.11 against 103" in result.reason


def test_limits_that_the_user_gives_come_first(internode):
    settings = Settings(limits=Limits(hops=1.6))
    results = [plan(internode, 2, settings, unmet_limits=way) for way in ("balance", "count")]
    balanced, fewest = (sum(one.limit == "hops" for one in each.recommended.violations) for each in results)
    assert 0 < balanced <= fewest


def test_a_heavy_load_or_a_named_solver_keeps_the_papers_ranking(internode):
    assert not plan(internode, 2, solver="exact").balanced
    heavy = plan(internode, 2, Settings(control_load_mbps=11), remedies=True)
    assert not heavy.balanced and heavy.advice[0].startswith("--unmet-limits balance chooses iad1, syd7")
    assert plan(internode, 2, Settings(control_load_mbps=11), unmet_limits="balance").balanced


def test_an_idle_controller_and_a_smaller_k_are_named():
    star = Network([*map(Node, "habcd")], [Link("h", leaf, 1) for leaf in "abcd"])
    settings = Settings(limits=Limits.off())
    idle, smaller = plan(
        star, 3, settings, objectives=["max_latency_ms"], solver="exact", remedies=True
    ).advice
    assert re.fullmatch(r"The controllers at \w, \w serve only their own switches.", idle)
    assert "k = 1, at h, has max_latency_ms 1 against 1" in smaller


def test_a_plan_that_needs_every_controller_gets_no_advice():
    assert plan(load_network("abilene"), 3, remedies=True, bounds=True).advice == ()


def test_optimal_assignment_is_named_only_with_what_it_reaches(internet2):
    (advice,) = plan(internet2, 4, remedies=True, bounds=True).advice
    assert "--assign optimal" in advice and advice.endswith("inter_controller_ms 11.67 against 15.72.")
    result = plan(internet2, 2, remedies=True)
    optimal = evaluate(internet2, result.recommended.controllers, Settings(assign="optimal"))
    assert (
        f"at the same sites: flow_setup_ms {optimal.metrics.flow_setup_ms:.4g} against" in result.advice[-1]
    )
