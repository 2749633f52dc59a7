"""The k-center and k-median methods, and the kernels behind them, against plain sums and brute force."""

import math
from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pytest
from pytest import approx

from placement import Limits, Settings, evaluate, load_network, plan
from placement.kernels.duals import fill_savings
from placement.kernels.swaps import Nearest, fill_swap_changes
from placement.model.evaluator import Evaluator
from placement.solvers.classic.covering import least_radius
from placement.solvers.classic.median import Swaps, relax
from placement.solvers.effort import Effort
from placement.solvers.optimal.floors import floors
from placement.solvers.problem import Problem
from tests.engine import reference
from tests.helpers.networks import NEAREST

SEEDS = range(12)


def problem_of(seed, objectives=(), max_nodes=14, settings=NEAREST):
    """Some problems have a required site, and some a node that is not allowed."""
    network, k, fixed = reference.random_network(seed, max_nodes), 1 + seed % 3, seed // 6
    nodes = np.arange(len(network.nodes), dtype=np.int32)
    candidates = nodes[fixed : len(nodes) - (seed % 4 == 0 and len(nodes) > 4)]
    return Problem(Evaluator(network, settings, k + fixed), candidates, nodes[:fixed], k, objectives)


def every_placement(problem):
    return np.array(list(combinations(problem.candidates, problem.k)), np.int32)


def latencies_ms(problem, placements):
    return problem.evaluator.trees.delay_ms[problem.sites(np.array(placements, np.int32))].min(axis=1)


@pytest.mark.parametrize("seed", SEEDS)
def test_covering_finds_and_proves_the_least_worst_latency(seed):
    problem = problem_of(seed)
    least_ms = latencies_ms(problem, every_placement(problem)).max(axis=1).min()
    cover = least_radius(problem, problem.evaluator.trees.delay_ms, Effort(math.inf))
    assert cover.bound == cover.radius == least_ms == latencies_ms(problem, [cover.placement]).max()
    assert len(set(cover.placement) & set(problem.candidates)) == problem.k
    early = least_radius(problem, problem.evaluator.trees.delay_ms, Effort(1e6))
    assert early.bound <= least_ms <= early.radius


@pytest.mark.parametrize("seed", SEEDS)
def test_swaps_find_the_least_mean_latency_and_the_relaxation_stays_below_it(seed):
    problem = problem_of(seed)
    count, placements = problem.evaluator.node_count, every_placement(problem)
    latencies = latencies_ms(problem, placements)
    found = Swaps(problem, Effort(1e7), seed).search()
    assert latencies_ms(problem, [found]).mean() == approx(latencies.mean(axis=1).min())
    weights = np.random.default_rng(seed).dirichlet(np.ones(count))
    least_ms = (latencies @ weights).min()
    assert 0.9 * least_ms <= relax(problem, weights, placements[0], Effort(1e8)).bound_ms <= least_ms + 1e-12


@pytest.mark.parametrize("seed", SEEDS)
def test_no_single_swap_improves_a_descent(seed):
    problem = problem_of(seed, max_nodes=40)
    found = Swaps(problem, Effort(0), 0).descent(problem.candidates[: problem.k], problem.candidates)
    swapped = [[*set(found) - {old}, new] for old in found for new in problem.candidates]
    assert latencies_ms(problem, swapped).mean(axis=1).min() == approx(latencies_ms(problem, [found]).mean())


@pytest.mark.parametrize("seed", SEEDS)
def test_savings_are_the_plain_sum(seed):
    trees, random = problem_of(seed).evaluator.trees, np.random.default_rng(seed)
    weights, radii_ms, savings_ms = random.random((3, len(trees.order)))
    radii_ms *= trees.delay_ms.max()
    fill_savings(trees, weights, radii_ms, savings_ms)
    assert savings_ms == approx(weights @ np.maximum(0, radii_ms[:, np.newaxis] - trees.delay_ms))


@pytest.mark.parametrize("seed", SEEDS[::2])  # Their delays have no ties.
def test_a_swap_changes_what_evaluating_again_shows(seed):
    network, names = reference.random_network(seed), ["flow_setup_ms", "avg_latency_ms", "max_latency_ms"]
    sites = np.arange(1 + seed % 3, dtype=np.int32)
    evaluator = Evaluator(network, NEAREST, len(sites))
    swaps = np.array(list(product(sites, range(len(sites), len(network.nodes)))), np.int32)
    before, after = (Nearest.among(evaluator.trees.delay_ms, sites) for _ in range(2))
    changes = np.empty((len(swaps), 3))
    fill_swap_changes(
        evaluator.graph, evaluator.trees.delay_ms, evaluator.crossings, before, swaps, after, changes
    )

    def scores(indices):
        metrics = evaluate(network, [network.names[at] for at in indices], NEAREST).metrics
        return np.array([getattr(metrics, name) for name in names])

    assert changes == approx(np.array([scores({*sites, new} - {old}) - scores(sites) for old, new in swaps]))


def floor_and_least_setup_ms(seed):
    problem = problem_of(seed, ["flow_setup_ms"], 7, Settings(limits=Limits.off()))
    network, sites = problem.evaluator.network, every_placement(problem)[-1]
    routes, names = reference.routes_over(network.links), [network.names[site] for site in sites]
    demands = network.demands or dict.fromkeys(product(network.names, repeat=2), 1)
    choices = [
        [routes.between(name, site) for site in ([name] if name in names else names)]
        for name in network.names
    ]
    least_ms = min(
        sum(
            weight
            * reference.flow_setup_ms(
                network, dict(zip(network.names, paths, strict=True)), routes.between(*flow)
            )
            for flow, weight in demands.items()
        )
        for paths in product(*choices)
    ) / sum(demands.values())
    return floors(problem, sites[np.newaxis], None, Effort(0))[0, 0], least_ms


def test_the_floor_of_flow_setup_never_exceeds_the_best_choice_of_masters_and_mostly_reaches_it():
    floors_ms, least_ms = np.array([floor_and_least_setup_ms(seed) for seed in range(6)]).T
    assert (floors_ms <= least_ms + 1e-9).all() and (floors_ms > least_ms - 1e-3).sum() >= 4


@pytest.mark.parametrize(
    ("objective", "solver"), [("max_latency_ms", "covering"), ("avg_latency_ms", "swaps")]
)
def test_auto_takes_the_classic_method_and_agrees_with_enumeration(objective, solver):
    network = load_network("gabriel/100/0")
    found, exact = (
        plan(network, 3, NEAREST, objectives=[objective], solver=each) for each in ("auto", "exact")
    )
    best = getattr(exact.recommended.metrics, objective)
    assert found.exact and found.solver == solver and found.bounds == approx({objective: best})
    assert getattr(found.recommended.metrics, objective) == approx(best)


def test_a_classic_optimum_that_breaks_a_limit_is_only_a_start(internet2):
    settings = replace(NEAREST, limits=Limits())
    found, exact = (
        plan(internet2, 4, settings, objectives=["avg_latency_ms"], solver=each) for each in ("auto", "exact")
    )
    assert found.exact and found.front == exact.front


@pytest.mark.slow
@pytest.mark.parametrize("assign", ["bwm", "nearest"])
def test_the_search_for_large_networks_returns_true_scores_on_any_number_of_workers(monkeypatch, assign):
    monkeypatch.setattr("placement.solvers.problem._MAX_SMALL_NODES", 50)
    network, settings = load_network("gabriel/100/0"), Settings(assign=assign, limits=Limits.off())
    found, again = (plan(network, 6, settings, evaluations=400, workers=workers) for workers in (1, 3))
    assert found.solver == "swaps" and found.front == again.front
    points = [(one.metrics.flow_setup_ms, -one.metrics.inter_controller_ms) for one in found.front]
    assert len(points) > 3 and (np.diff(points, axis=0) > 0).all()
    seeds_only = plan(network, 6, settings, evaluations=8)
    assert points[0][0] < seeds_only.front[0].metrics.flow_setup_ms
