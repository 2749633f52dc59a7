import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from pytest import approx

from placement import InputError, Limits, Settings, evaluate, load_network, plan
from placement.kernels.scoring import AVG_LATENCY
from placement.model.evaluator import Evaluator
from placement.recommend import explain_violations
from placement.solvers.dominance import crowding_distances, ranks
from placement.solvers.indicators import coverage, hypervolume, hypervolume_share, plan_coverage
from tests.helpers.networks import NEAREST, network_of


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


@pytest.mark.parametrize("settings", [Settings(), NEAREST])
@pytest.mark.slow
def test_the_searches_come_close_to_the_exact_front_on_a_fraction_of_the_placements(internet2, settings):
    exact = plan(internet2, 5, settings, solver="exact")
    for solver, seed in product(("mfcpo", "nsga2"), range(3)):
        found = plan(internet2, 5, replace(settings, seed=seed), solver=solver)
        assert not found.exact and found.evaluations == 20_000 < math.comb(34, 5) / 10
        assert plan_coverage(exact, found) == 1
        assert hypervolume_share(found, exact) >= 0.99, (solver, seed)


@pytest.mark.parametrize("solver", ["mfcpo", "nsga2"])
@pytest.mark.parametrize("budget", [1, 7, 300])
@pytest.mark.parametrize("k", [1, 6, 33, 34])
def test_a_search_keeps_to_its_budget_and_its_seed(internet2, solver, k, budget):
    one, again = (plan(internet2, k, solver=solver, evaluations=budget) for _ in range(2))
    assert 1 <= one.evaluations <= budget
    assert one.front == again.front


@pytest.mark.parametrize(("solver", "k"), [("exact", 5), ("mfcpo", 9), ("nsga2", 9), ("auto", 12)])
@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_plan(internet2, solver, k):
    one, other = (
        replace(plan(internet2, k, solver=solver, evaluations=1500, workers=workers), seconds=0)
        for workers in (1, 5)
    )
    assert one == other


@pytest.mark.slow
def test_auto_is_exact_where_bounds_make_that_quick_and_else_says_what_it_did(internet2):
    quick, slow = (plan(internet2, 8, settings, evaluations=3000) for settings in (NEAREST, Settings()))
    assert (quick.solver, quick.exact, quick.polished, quick.evaluations) == (
        "exact",
        True,
        False,
        18_156_204,
    )
    assert (slow.solver, slow.exact, slow.polished, slow.evaluations) == ("mfcpo", False, True, 3000)


@pytest.mark.parametrize("seed", range(4))
def test_no_single_swap_improves_what_auto_returns(seed):
    network = load_network("gabriel/100/0")
    found = plan(network, 8, replace(NEAREST, seed=seed), objectives=["avg_latency_ms"], evaluations=2000)
    sites = {network.index(site) for site in found.recommended.controllers}
    swapped = [sorted(sites - {old} | {new}) for old in sites for new in range(100) if new not in sites]
    latencies_ms = Evaluator(network, NEAREST, 8).scores(np.array(swapped, np.int32), [])[:, AVG_LATENCY]
    assert found.solver == "swaps" and latencies_ms.min() >= found.recommended.metrics.avg_latency_ms - 1e-9


@pytest.mark.parametrize("solver", ["auto", "exact", "mfcpo", "nsga2"])
def test_a_solver_that_is_out_of_time_still_returns_real_solutions(internet2, solver):
    found = plan(internet2, 9, solver=solver, time_limit_s=1e-6, required=["Miami"])
    assert found.stopped and not found.exact and 1 <= found.evaluations <= 50
    assert "Miami" in found.recommended.controllers
    assert found.recommended == evaluate(internet2, found.recommended.controllers)


def test_an_enumeration_that_is_stopped_midway_is_not_called_exact(internet2):
    total, reports = math.comb(34, 10), []
    found = plan(
        internet2,
        10,
        solver="exact",
        workers=2,
        progress=lambda *report: reports.append(report),
        should_stop=lambda: any(done > 0 and of == total for done, of in reports),
    )
    assert found.stopped and not found.exact and reports[-1][0] <= found.evaluations < total


def test_only_candidates_are_chosen(internet2):
    assert plan(internet2, 2, candidates=["Miami", "Boston"]).recommended.controllers == ("Boston", "Miami")


def test_required_sites_are_chosen_though_they_are_no_candidates(internet2):
    found = plan(internet2, 2, candidates=["Dallas"], required=["Miami", "Boston"])
    assert found.exact and found.recommended.controllers == ("Boston", "Miami")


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
    found = plan(network_of(("a", "b", 1), ("b", "c", 5)), 1, settings, remedies=True)
    solution = found.recommended
    assert solution.controllers == ("b",)
    assert explain_violations(solution.violations) == [
        "The delay_ms limit of 4 fails on 1 control path (c: 5)."
    ]
    assert found.infeasible and found.remedies == (
        "k = 1 meets the limits with --max-delay-ms 5.",
        "The least k that meets the present limits is 2: use -k 2 --assign optimal.",
    )


def test_constrained_dominance_ranks_by_count_then_degree_then_pareto():
    costs = np.array(
        [[2, 0.1, 0, 0], [1, 9.0, 0, 0], [1, 0.5, 9, 9], [0, 0, 6, 6], [0, 0, 5, 5], [0, 0, 1, 8]]
    )
    assert ranks(costs).tolist() == [4, 3, 2, 1, 0, 0]


@pytest.mark.parametrize("objective_count", [1, 2, 3, 4])
def test_each_rank_is_what_nothing_dominates_once_the_lower_ranks_are_removed(objective_count):
    def dominates(one, other):
        if one[:2] != other[:2]:
            return one[:2] < other[:2]
        return one != other and all(a <= b for a, b in zip(one, other, strict=True))

    for seed in range(10):
        # Few distinct values give ties and duplicates.
        costs = (
            np.random.default_rng(seed).integers(
                [2, 2, *[4] * objective_count], size=(40, 2 + objective_count)
            )
            / 2
        )
        rows = list(zip(costs.tolist(), ranks(costs).tolist(), strict=True))
        for row, rank in rows:
            assert rank == 1 + max((lower for other, lower in rows if dominates(other, row)), default=-1)


def test_crowding_distance_is_the_gap_between_neighbours():
    costs = np.array([[0, 0, 0, 10], [0, 0, 1, 6], [0, 0, 4, 5], [0, 0, 10, 0.0], [0, 0, 11, 11]])
    assert crowding_distances(costs, ranks(costs)).tolist() == approx(
        [math.inf, 0.9, 1.5, math.inf, math.inf]
    )


def test_coverage_and_hypervolume():
    one, other = np.array([[1.0, 3], [3, 1]]), np.array([[1.0, 3], [2, 2], [4, 4]])
    assert (coverage(one, other), coverage(other, one)) == approx((2 / 3, 1 / 2))
    assert hypervolume(one, np.array([4.0, 4])) == approx(5)


def test_a_front_that_breaks_a_limit_needlessly_covers_nothing_and_has_no_volume(internet2):
    exact, broken = (
        plan(internet2, 4),
        plan(internet2, 4, candidates=["Chicago", "Cleveland", "Buffalo", "Boston"]),
    )
    assert broken.recommended.metrics.inter_controller_ms < points(exact.front)[:, 1].min()
    assert (plan_coverage(exact, broken), plan_coverage(broken, exact)) == (1, 0)
    assert hypervolume_share(broken, exact) == 0
    assert 0 < hypervolume_share(replace(exact, front=exact.front[:1]), exact) < 1


@pytest.mark.parametrize(
    ("k", "options", "message"),
    [
        (0, {}, "at least 1"),
        (35, {}, "only 34"),
        (2, {"objectives": ["speed"]}, "Unknown objective 'speed'"),
        (2, {"candidates": ["Chicgo", "Miami"]}, "Did you mean 'Chicago'"),
        (2, {"candidates": ["Miami", "Miami"]}, "given 2 times"),
        (1, {"required": ["Miami", "Boston"]}, "k must be at least 2"),
        (2, {"required": "Miami"}, "list of one or more sites"),
        (2, {"time_limit_s": 0}, "time limit"),
        (2, {"workers": 0}, "workers"),
    ],
)
def test_bad_arguments_are_refused(internet2, k, options, message):
    with pytest.raises(InputError, match=message):
        plan(internet2, k, **options)
