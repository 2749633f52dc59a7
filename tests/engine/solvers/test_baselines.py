"""The baselines do what their textbook definitions say, within any budget."""

from collections import Counter
from itertools import combinations

import numpy as np
import pytest

from placement import Limits, Link, Network, Node, Scorer, Settings, evaluate, load_network, plan

BASELINES = ["random", "greedy", "k-means", "k-center"]
NEAREST = Settings(assign="nearest", limits=Limits.off())


def scored(network, k, solver, settings=NEAREST, **options):
    rows = []
    plan(
        network, k, settings, solver=solver, on_scored=lambda sites, _: rows.extend(sites.tolist()), **options
    )
    return rows


@pytest.mark.parametrize("solver", BASELINES)
@pytest.mark.parametrize("budget", [1, 2, 5, 9, 60])
def test_a_baseline_keeps_to_the_budget_and_the_sites_and_repeats_with_its_seed(internet2, solver, budget):
    allowed = internet2.names[:20]
    options = {"evaluations": budget, "candidates": allowed, "required": ["Seattle"]}
    rows = scored(internet2, 4, solver, Settings(), **options)
    assert 1 <= len(rows) <= budget and max(map(len, rows)) == 4
    for row in rows:
        assert {internet2.names[site] for site in row} - set(allowed) == {"Seattle"}
    assert rows == scored(internet2, 4, solver, Settings(), **options)


@pytest.mark.parametrize("solver", BASELINES)
@pytest.mark.parametrize("k", [1, 3, 4])
def test_a_baseline_copes_with_no_delay_at_all(solver, k):
    network = Network(list(map(Node, "abcd")), [Link(a, b, 0) for a, b in ("ab", "bc", "cd")])
    assert len(plan(network, k, solver=solver).recommended.controllers) == k


def test_random_search_draws_every_site_alike(internet2):
    counts = Counter(site for row in scored(internet2, 5, "random", evaluations=3400) for site in row)
    assert len(counts) == 34 and all(420 < count < 580 for count in counts.values())


@pytest.mark.parametrize("objective", ["avg_latency_ms", "flow_setup_ms"])
def test_greedy_adds_the_best_site_each_time(internet2, objective):
    sites = []
    for _ in range(4):
        values = {
            name: getattr(evaluate(internet2, [*sites, name], NEAREST).metrics, objective)
            for name in internet2.names
            if name not in sites
        }
        sites.append(min(values, key=values.get))
    result = plan(internet2, 4, NEAREST, solver="greedy", objectives=[objective])
    assert (result.recommended.controllers, result.evaluations) == (tuple(sorted(sites)), 34 + 33 + 32 + 31)


def test_each_centre_of_k_means_is_the_best_for_its_cluster(internet2):
    squared, rows = Scorer(internet2).delay_ms ** 2, scored(internet2, 4, "k-means")
    assert len(rows) > 5
    for sites in rows:
        cluster = squared[sites].argmin(axis=0)
        for slot, site in enumerate(sites):
            totals = squared[cluster == slot].sum(axis=0)
            assert totals[site] == pytest.approx(totals.min())


@pytest.mark.parametrize("seed", range(3))
def test_every_result_of_k_center_is_within_twice_the_least_radius(seed):
    network = load_network(f"waxman:16,seed={seed}")
    delay_ms = Scorer(network).delay_ms

    def radius_ms(sites):
        return delay_ms[list(sites)].min(axis=0).max()

    least_ms, rows = min(map(radius_ms, combinations(range(16), 4))), scored(network, 4, "k-center")
    assert set(np.ravel(rows)) == set(range(16))
    assert max(map(radius_ms, rows)) <= 2 * least_ms
