"""Optimal assignment against brute force over every choice of sites, masters and loop-free paths."""

import math
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from pytest import approx

from placement import Limits, Network, Node, Settings, evaluate, load_network, plan
from placement.results import METRIC_NAMES, cost_sign
from tests.helpers.brute_force import brute_force, case, least
from tests.helpers.networks import network_of

OPTIMAL = Settings(assign="optimal")
SEEDS = range(16)
UNPROVEN = ["link_failure_latency_ms", "max_controller_utilization"]
BY_PATHS = [
    name
    for name in METRIC_NAMES
    if "inter_controller" not in name and name not in ("cut_off_switches", *UNPROVEN)
]


@pytest.mark.slow
def test_the_random_cases_include_both_answers():
    assert 2 <= sum(not brute_force(seed) for seed in SEEDS) <= len(SEEDS) / 2


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_the_front_is_that_of_brute_force(seed):
    found = plan(*case(seed))
    assert found.infeasible == (not brute_force(seed)) == bool(found.recommended.violations) != found.exact
    points = {tuple(row) for rows in brute_force(seed).values() for row in rows[:, :2].round(7)}
    front = []
    for point in sorted(points):
        if not front or point[1] < front[-1][1]:
            front.append(point)
    ours = [(one.metrics.flow_setup_ms, one.metrics.inter_controller_ms) for one in found.front]
    assert found.infeasible or np.array(ours) == approx(np.array(front), abs=2e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", BY_PATHS)
def test_each_objective_reaches_the_optimum_of_brute_force(name):
    for seed in filter(brute_force, SEEDS):
        found = plan(*case(seed), objectives=[name])
        assert found.exact and not found.recommended.violations, seed
        assert getattr(found.recommended.metrics, name) == approx(least(seed, name), abs=2e-6), seed


@pytest.mark.slow
@pytest.mark.parametrize("name", UNPROVEN)
def test_an_objective_with_no_bound_claims_no_proof(name):
    found = plan(*case(1), objectives=[name])
    assert not found.exact and not found.recommended.violations


@pytest.mark.slow
@pytest.mark.parametrize("first_paths", [1, 3])
def test_given_sites_get_the_masters_and_paths_of_brute_force(monkeypatch, first_paths):
    monkeypatch.setattr("placement.solvers.optimal.assigner.FIRST_PATHS", first_paths)
    waiting = 0
    for seed in SEEDS:
        network, _, settings = case(seed)
        for sites, rows in brute_force(seed).items():
            found = evaluate(network, sites, settings)
            assert not found.violations and found.metrics.flow_setup_ms == approx(rows[:, 0].min(), abs=2e-6)
            baseline = replace(settings, flow_model="baseline")
            relaxed = evaluate(network, sites, baseline, control_paths=found.control_paths)
            waiting += relaxed.metrics.flow_setup_ms < found.metrics.flow_setup_ms - 1e-3
    assert waiting >= 5, "Too few of the optima have packets that wait for their rules."


@pytest.mark.slow
@pytest.mark.parametrize("work_ns", [1, 3e6, 1e9])
@pytest.mark.parametrize("assign", ["bwm", "nearest"])
def test_no_solution_is_better_than_a_bound_however_little_work_went_into_it(monkeypatch, assign, work_ns):
    monkeypatch.setattr("placement.solvers.optimal.certify._BOUND_NS", work_ns)
    names, checked = ["flow_setup_ms", "inter_controller_ms", "max_latency_ms", "min_reliability"], 0
    for seed in SEEDS:
        network, k, settings = case(seed)
        found = plan(network, k, replace(settings, assign=assign), objectives=names, bounds=True)
        assert found.infeasible == (not brute_force(seed))
        for name, bound in found.bounds.items():
            assert cost_sign(name) * (least(seed, name) - bound) >= -1e-9, (seed, name)
            assert work_ns < 1e9 or bound == approx(least(seed, name), abs=1e-4), (seed, name)
            checked += 1
    assert checked >= 12


@pytest.mark.slow
def test_several_objectives_that_depend_on_paths_are_not_called_proven_without_proof():
    names = ["flow_setup_ms", "mlucp"]
    for seed in filter(brute_force, SEEDS):
        found = plan(*case(seed), objectives=names)
        assert all(found.bounds[name] <= least(seed, name) + 1e-9 for name in names)
        rows = np.vstack(list(brute_force(seed).values()))[:, [METRIC_NAMES.index(name) for name in names]]
        ours = np.array([[getattr(one.metrics, name) for name in names] for one in found.front])
        assert not found.exact or (ours <= rows[:, np.newaxis] + 2e-6).all(axis=2).any(axis=1).all()


@pytest.mark.slow
def test_internet2_meets_the_default_limits_with_three_controllers(internet2):
    found = plan(internet2, 3, OPTIMAL)
    assert found.exact and not found.recommended.violations
    assert found.recommended.controllers == ("Atlanta", "Cleveland", "Salt Lake City")


@pytest.mark.slow
def test_the_front_of_internet2_with_four_controllers_dominates_that_of_bwm(internet2):
    found, bwm = plan(internet2, 4, OPTIMAL), plan(internet2, 4, bounds=True)
    points = [(one.metrics.inter_controller_ms, one.metrics.flow_setup_ms) for one in found.front]
    assert found.exact and len(points) == 5
    assert (*points[0], *points[-1]) == approx((15.72, 25.03, 11.67, 30.42), abs=0.005)
    assert bwm.bounds == approx(found.bounds, abs=1e-3)
    for one in found.front:
        assert one == evaluate(internet2, one.controllers, control_paths=one.control_paths)


@pytest.mark.slow
def test_required_and_allowed_sites_are_kept_to(internet2):
    allowed = internet2.names[::2]
    found = plan(internet2, 5, OPTIMAL, required=["Miami"], candidates=allowed)
    assert found.exact and not found.recommended.violations
    assert all({"Miami"} <= set(one.controllers) <= {"Miami", *allowed} for one in found.front)


def test_out_of_time_it_is_no_worse_than_either_rule_and_claims_nothing(internet2):
    sites = ["Atlanta", "Cleveland", "Salt Lake City"]
    found = plan(internet2, 3, OPTIMAL, candidates=sites, time_limit_s=1e-6)
    assert found.stopped and not found.exact and not found.infeasible
    by_rules = [
        len(evaluate(internet2, sites, Settings(assign=rule)).violations) for rule in ("bwm", "nearest")
    ]
    assert len(found.recommended.violations) == min(by_rules)


@pytest.mark.slow
def test_where_the_milp_is_too_large_local_search_beats_both_rules(monkeypatch):
    monkeypatch.setattr("placement.solvers.optimal.assigner._MAX_PAIRS", 0)
    network, settings = load_network("gabriel/100/0"), Settings(control_load_mbps=45)
    sites = plan(network, 8, settings, objectives=["avg_latency_ms"], evaluations=50).recommended.controllers
    ours, *rules = (
        evaluate(network, sites, replace(settings, assign=each)) for each in ("optimal", "bwm", "nearest")
    )
    assert not ours.violations
    assert ours.metrics.flow_setup_ms < min(one.metrics.flow_setup_ms for one in rules)


def settings_from(sentence, settings):
    names = {
        "max-delay-ms": "delay_ms",
        "max-hops": "hops",
        "max-utilization": "utilization",
        "min-reliability": "reliability",
    }
    flags = {
        flag: value if value.isalpha() else float(value)
        for flag, value in re.findall(r"--([a-z-]+) (off|optimal|[\d.]*\d)", sentence)
    }
    return replace(
        settings,
        assign=flags.get("assign", settings.assign),
        limits=replace(
            settings.limits, **{name: flags[flag] for flag, name in names.items() if flag in flags}
        ),
        controller_capacity_mbps=flags.get("controller-capacity-mbps", settings.controller_capacity_mbps),
    )


@pytest.mark.slow
@pytest.mark.parametrize("assign", ["bwm", "nearest", "optimal"])
def test_each_remedy_works_and_the_least_k_is_the_least(assign):
    checked = 0
    for seed in SEEDS:
        network, k, settings = case(seed)
        settings = replace(settings, assign=assign)
        if remedies := plan(network, k, settings, remedies=True).remedies:
            assert not plan(network, k, settings_from(remedies[0], settings)).recommended.violations
            least_k = int(re.search(r"limits is (\d+)", remedies[1])[1])
            plans = [
                plan(network, each, replace(settings, assign="optimal")) for each in range(1, least_k + 1)
            ]
            assert [each.infeasible for each in plans] == [True] * (least_k - 1) + [False]
            assert not plans[-1].recommended.violations
            checked += 1
    assert checked >= 2


def test_a_default_load_that_overfills_real_links_is_named():
    network = network_of(("a", "b", 1, 10), ("b", "c", 1, 10))
    settings = Settings(limits=Limits(delay_ms="off"))
    assert plan(network, 1, settings, remedies=True).remedies == (
        "k = 1 meets the limits with --max-utilization off. The default control load of 150 Mbps a switch "
        "fills a link to 1500%; give your own with --control-load-mbps.",
        "The least k that meets the present limits is 3: use -k 3 --assign optimal.",
    )
    light = plan(network, 1, replace(settings, control_load_mbps=2), remedies=True)
    assert not light.remedies and light.recommended.metrics.mlucp == approx(0.2)


def test_no_k_is_promised_where_the_allowed_sites_reach_too_little():
    network = network_of(*((a, b, 1) for a, b in pairwise("abcdefg")))
    found = plan(network, 1, candidates=["a", "b"], remedies=True)
    assert found.infeasible and found.remedies[1].startswith("No number of controllers at the allowed sites")


def test_a_network_of_one_node_has_a_plan():
    found = plan(Network([Node("a")], []), 1, OPTIMAL, bounds=True)
    assert found.exact and math.isclose(found.bounds["flow_setup_ms"], 0)
