import math
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from placement import InputError, Limits, Settings, evaluate, load_network, plan
from placement.advice import explain_violations
from placement.solvers.comparison import coverage, hypervolume
from placement.solvers.dominance import crowding_distances, ranks
from tests.engine import plain
from tests.support import network_of

NEAREST = Settings(assign="nearest", limits=Limits.off())


def points(solutions):
    return np.round([(one.metrics.flow_setup_ms, one.metrics.inter_controller_ms) for one in solutions], 9)


@pytest.mark.parametrize(
    ("k", "mean_ms", "worst_ms", "setup_ms", "sites"),
    [
        (1, 7.706, 14.261, 26.267, "Chicago"),
        (2, 5.337, 9.304, 25.944, "Chicago, Salt Lake City"),
        (3, 4.007, 8.577, 23.414, "Chicago, Denver, Missoula"),
        (4, 3.049, 7.076, 22.852, "Chicago, Denver, Minneapolis, Missoula"),
        (5, 2.524, 5.703, 22.035, "Chicago, Dallas, Denver, Kansas City, Missoula"),
    ],
)
def test_the_known_optima_of_internet2(internet2, k, mean_ms, worst_ms, setup_ms, sites):
    optima = {"avg_latency_ms": mean_ms, "max_latency_ms": worst_ms, "flow_setup_ms": setup_ms}
    front = plan(internet2, k, NEAREST, solver="exact", objectives=list(optima)).front
    assert {name: min(getattr(one.metrics, name) for one in front) for name in optima} == approx(
        optima, rel=1e-3
    )
    assert ", ".join(min(front, key=lambda one: one.metrics.flow_setup_ms).controllers) == sites


@pytest.mark.parametrize("seed", range(24))
def test_the_exact_front_equals_plain_enumeration(seed):
    network, settings = (
        plain.random_network(seed, 9),
        Settings(limits=Limits() if seed % 4 < 2 else Limits.off()),
    )
    solutions = [evaluate(network, sites, settings) for sites in combinations(network.names, 3)]

    def standing(one):
        return len(one.violations), round(sum(violation.degree for violation in one.violations), 9)

    least = min(map(standing, solutions))
    rivals = {tuple(point) for point in points(one for one in solutions if standing(one) == least)}
    front = [
        one for one in rivals if not any(other != one and all(np.less_equal(other, one)) for other in rivals)
    ]
    result = plan(network, 3, settings, solver="exact")
    assert result.exact
    assert list(map(tuple, points(result.front))) == sorted(front)


@pytest.mark.parametrize("settings", [Settings(), NEAREST])
def test_the_search_comes_close_to_the_exact_front_on_a_fraction_of_the_placements(internet2, settings):
    exact, found = (plan(internet2, 5, settings, solver=solver) for solver in ("exact", "mfcpo"))
    reference = points(exact.front).max(axis=0) * 1.1
    assert not found.exact and found.evaluations <= 20_000 < math.comb(34, 5) / 10
    assert not found.recommended.violations
    assert coverage(points(exact.front), points(found.front)) == 1
    assert hypervolume(points(found.front), reference) > 0.95 * hypervolume(points(exact.front), reference)


@pytest.mark.parametrize("budget", [1, 7, 300])
@pytest.mark.parametrize("k", [1, 6, 34])
def test_the_search_keeps_to_its_budget_and_its_seed(internet2, k, budget):
    one, again = (plan(internet2, k, solver="mfcpo", evaluations=budget) for _ in range(2))
    assert 1 <= one.evaluations <= budget
    assert one.front == again.front


def test_auto_searches_where_enumeration_would_be_slow():
    network = load_network("gabriel/100/0")
    assert [plan(network, k, evaluations=200).solver for k in (2, 6)] == ["exact", "mfcpo"]


def test_only_candidates_are_chosen(internet2):
    assert plan(internet2, 2, candidates=["Miami", "Boston"]).recommended.controllers == ("Boston", "Miami")


def test_reliability_is_maximised():
    result = plan(network_of(("a", "b", 1), ("b", "c", 1)), 1, NEAREST, objectives=["min_reliability"])
    assert result.recommended.controllers == ("b",)


def test_the_recommendation_is_the_compromise_and_says_so(internet2):
    result = plan(internet2, 4, NEAREST)
    scaled = (points(result.front) - points(result.front).min(axis=0)) / np.ptp(points(result.front), axis=0)
    assert 0 < result.chosen == np.linalg.norm(scaled, axis=1).argmin() < len(result.front) - 1
    assert f"flow_setup_ms is {result.recommended.metrics.flow_setup_ms:.4g}" in result.reason


def test_with_nothing_feasible_the_least_violating_is_returned_with_a_remedy():
    settings = Settings(limits=Limits(delay_ms=4, hops="off", utilization="off", reliability="off"))
    solution = plan(network_of(("a", "b", 1), ("b", "c", 5)), 1, settings).recommended
    assert solution.controllers == ("b",)
    assert explain_violations(solution.violations) == [
        "The delay_ms limit of 4 fails on 1 control path, by up to 25.0% (c: 5). "
        "Relax it to 5, or add controllers."
    ]


def test_constrained_dominance_ranks_by_count_then_degree_then_pareto():
    costs = np.array(
        [[2, 0.1, 0, 0], [1, 9.0, 0, 0], [1, 0.5, 9, 9], [0, 0, 6, 6], [0, 0, 5, 5], [0, 0, 1, 8]]
    )
    assert ranks(costs).tolist() == [4, 3, 2, 1, 0, 0]


def test_crowding_distance_is_the_gap_between_neighbours():
    costs = np.array([[0, 0, 0, 10], [0, 0, 1, 6], [0, 0, 4, 5], [0, 0, 10, 0.0], [0, 0, 11, 11]])
    assert crowding_distances(costs, ranks(costs)).tolist() == approx(
        [math.inf, 0.9, 1.5, math.inf, math.inf]
    )


def test_coverage_and_hypervolume():
    one, other = np.array([[1.0, 3], [3, 1]]), np.array([[1.0, 3], [2, 2], [4, 4]])
    assert (coverage(one, other), coverage(other, one)) == approx((2 / 3, 1 / 2))
    assert hypervolume(one, np.array([4.0, 4])) == approx(5)


@pytest.mark.parametrize(
    ("k", "options", "message"),
    [
        (0, {}, "at least 1"),
        (35, {}, "only 34"),
        (2, {"objectives": ["speed"]}, "Unknown objective 'speed'"),
        (2, {"candidates": ["Chicgo", "Miami"]}, "Did you mean 'Chicago'"),
        (2, {"candidates": ["Miami", "Miami"]}, "given 2 times"),
    ],
)
def test_bad_requests_are_refused(internet2, k, options, message):
    with pytest.raises(InputError, match=message):
        plan(internet2, k, **options)
