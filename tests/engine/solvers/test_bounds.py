"""The bounds for any k against brute force, in the usual units and in those a million times off."""

import math
import random
from dataclasses import replace
from itertools import combinations, product

import networkx as nx
import numpy as np
import pytest
from pytest import approx

from benchmarks.peers import capacitated
from placement import Limits, Link, Network, Node, Settings, evaluate, load_network, plan
from placement.results import cost_sign
from placement.solvers.branching import BRANCHED, Branching
from placement.solvers.classic.covering import least_failover
from placement.solvers.classic.diameter import least_diameter, least_mean_between_ms
from placement.solvers.effort import Effort
from placement.solvers.optimal.floors import master_floors
from placement.solvers.problem import Problem
from placement.solvers.reach import latencies_ms
from tests.engine import reference
from tests.helpers.brute_force import brute_force, case, least, scaled
from tests.helpers.networks import NEAREST

SCALES = 1e-6, 1, 1e6
BOUNDED = [
    *BRANCHED,
    *("max_latency_ms", "failover_latency_ms", "inter_controller_ms", "avg_inter_controller_ms"),
    *("mlucp", "path_loss", "imbalance_mbps", "max_hops", "min_reliability"),
]


def random_problem(seed, scale=1, max_nodes=9):
    """Some have a required site, a node that is not allowed, limits on paths, or small controllers."""
    draw, network = random.Random(seed), reference.random_network(seed, max_nodes)
    count, diameter_ms = len(network.nodes), max(link.delay_ms for link in network.links) * 1.5 + 0.1
    k, load_mbps = (
        draw.randint(2, min(count - 1, max_nodes // 3)),
        sum(n.control_load_mbps for n in network.nodes),
    )
    settings = Settings(
        limits=replace(
            Limits.off(), delay_ms=draw.choice([diameter_ms, "off"]), hops=draw.choice([1, 2, "off"])
        ),
        hop_ms=draw.choice([0, 0.3]),
        request_ms=draw.choice([0, 0.5]),
        controller_capacity_mbps=draw.choice([None, 1.15 * load_mbps / k]),
        controller_failures=draw.choice([1, 1, 2, 5]),
        setup="ingress" if seed % 7 == 0 else "per-domain",
    )
    network, settings = scaled(network, settings, scale)
    fixed = [0] * (seed % 4 == 1)
    return Problem.of(network, k, settings, BRANCHED, fixed, range(count - (seed % 5 == 0)))


def placements_of(problem):
    return np.array(list(combinations(problem.candidates, problem.k)), np.int32)


def plain_latencies_ms(evaluator, hop_ms=0):
    network, limits = evaluator.network, evaluator.settings.limits
    graph = nx.Graph((network.index(link.a), network.index(link.b), vars(link)) for link in network.links)
    table = np.where(np.eye(len(graph)), 0, math.inf)
    for site in graph:
        hops = None if limits.hops == "off" else limits.hops
        paths = nx.all_simple_paths(graph, site, set(graph) - {site}, hops)
        by_end = {}
        for path in paths:
            by_end.setdefault(path[-1], []).append((nx.path_weight(graph, path, "delay_ms"), len(path) - 1))
        for switch, found in by_end.items():
            if limits.delay_ms == "off" or min(found)[0] <= limits.delay_ms + 1e-9:
                table[site, switch] = min(delay_ms + hop_ms * count for delay_ms, count in found)
    return table


def costs_of_all_masters(problem, objective, sites, time_ms):
    """Return every choice of masters, and its cost in the baseline model: infinite beyond the limits."""
    evaluator, nodes = problem.evaluator, np.arange(problem.evaluator.node_count)
    graph, (route_ms, source_share, entering_share) = evaluator.graph, evaluator.crossings
    masters = np.array(list(product(*([node] if node in sites else sites for node in nodes))))
    own_ms = time_ms[masters, nodes]
    is_met = np.isfinite(own_ms).all(axis=1)
    own_ms = np.nan_to_num(own_ms, posinf=0)
    for site in sites:
        is_met &= (
            masters == site
        ) @ graph.control_load_mbps <= evaluator.model.controller_capacity_mbps + 1e-9
    costs = own_ms.mean(axis=1)
    if objective == "flow_setup_ms":
        packet_in_ms, near = (
            2 * own_ms + evaluator.model.request_ms,
            np.repeat(nodes, np.diff(graph.first_arc)),
        )
        crosses = masters[:, near] != masters[:, graph.ends_xor[graph.arc_link] ^ near]
        costs = route_ms + packet_in_ms @ source_share + (packet_in_ms[:, near] * crosses) @ entering_share
    return masters, np.where(is_met, costs, math.inf)


@pytest.mark.parametrize("scale", SCALES)
@pytest.mark.parametrize("objective", BRANCHED)
def test_branching_proves_the_optimum_and_never_passes_it_on_the_way(objective, scale):
    attempts = placements = impossible = 0
    for seed in range(20):
        problem = random_problem(seed, scale)
        evaluator = problem.evaluator
        hop_ms = evaluator.model.hop_ms * (objective == "flow_setup_ms")
        time_ms, costs = plain_latencies_ms(evaluator, hop_ms), {}
        assert latencies_ms(evaluator, hop_ms=hop_ms) == approx(time_ms, rel=1e-12, abs=0)
        for placement in placements_of(problem):
            sites = problem.sites(placement[np.newaxis])[0]
            masters, each = costs_of_all_masters(problem, objective, sites, time_ms)
            costs[tuple(placement)] = each.min()
            floors = master_floors(evaluator, objective, sites, math.inf, Effort(0))
            by_choice = floors[np.arange(len(floors)), np.searchsorted(sites, masters)].max(axis=1)
            assert (by_choice <= each * (1 + 1e-9)).all(), seed
        optimum, tried = min(costs.values()), [math.inf]

        def attempt(placement, effort, tried=tried, costs=costs):
            tried.append(costs[tuple(placement)])
            return tried[-1]

        branching = Branching(problem, objective, attempt, lambda tried=tried: min(tried))
        for work_ns in 1e4, 1e5, 1e6, math.inf:
            branching.run(Effort(work_ns))
            assert branching.bound_ms <= optimum * (1 + 1e-7), seed
        assert branching.bound_ms == min(tried) == approx(optimum, rel=1e-7, abs=0), seed
        attempts, placements = attempts + len(tried) - 1, placements + len(costs)
        impossible += optimum == math.inf
    assert attempts < placements / 3 and 0 < impossible < 12


@pytest.mark.parametrize("seed", range(16))
def test_the_bounds_between_sites_and_on_failover_latency_agree_with_brute_force(seed):
    problem = random_problem(seed, SCALES[seed % 3], max_nodes=15)
    evaluator, placements = problem.evaluator, placements_of(problem)
    names = ["inter_controller_ms", "avg_inter_controller_ms", "failover_latency_ms"]
    nearest = evaluator.variant(problem.site_count, assign="nearest")
    scores = nearest.scores(sites := problem.sites(placements), names)
    between_ms, mean_ms, _ = (scores[:, evaluator.column(name)] for name in names)
    reaches_all = np.isfinite(latencies_ms(evaluator)[sites]).any(axis=1).all(axis=1)
    least_ms = between_ms[reaches_all].min(initial=math.inf)
    found = least_diameter(problem, Effort(math.inf))
    assert found.bound_ms == least_ms >= least_diameter(problem, Effort(5e5)).bound_ms
    assert (
        least_ms == math.inf
        or between_ms[placements.tolist().index(found.placements[-1].tolist())] == least_ms
    )
    assert 0.3 * mean_ms.min() <= least_mean_between_ms(problem) <= mean_ms.min() * (1 + 1e-12)

    delay_ms = evaluator.trees.delay_ms
    failures = min(evaluator.settings.controller_failures, problem.site_count - 1)
    failover_ms = np.sort(delay_ms[sites], axis=1)[:, failures].max(axis=1).min()
    cover = least_failover(problem, delay_ms, Effort(math.inf))
    assert cover.bound == cover.radius == failover_ms >= least_failover(problem, delay_ms, Effort(1e6)).bound
    assert seed % 3 == 0 or failover_ms == approx(scores[:, evaluator.column(names[2])].min())


@pytest.mark.slow
@pytest.mark.parametrize("scale", SCALES)
def test_no_plan_has_a_bound_or_a_proof_that_brute_force_refutes(monkeypatch, scale):
    monkeypatch.setattr("placement.solvers.optimal.certify.MAX_WITHOUT_PRUNING", 0)
    proven = checked = 0
    for seed in range(1, 7):
        network, k, settings = case(seed, scale)
        plans = [plan(network, k, replace(settings, assign="bwm"), objectives=BOUNDED, bounds=True)]
        plans += (plan(network, k, settings, objectives=[name]) for name in BOUNDED[seed % 2 :: 2])
        for found in plans:
            assert found.infeasible == (not brute_force(seed, scale)), seed
            for name, bound in found.bounds.items():
                assert type(bound) is float, "A plan with NumPy's numbers can't be saved."
                best = least(seed, name, scale)
                margin = 2e-7 * (1 - best if name == "min_reliability" else best) + 1e-13 * min(1, scale)
                assert cost_sign(name) * (best - bound) >= -margin - 1e-14 * (name == "min_reliability"), (
                    seed,
                    name,
                )
                checked += 1
                if found.exact and len(found.objectives) == 1:
                    assert getattr(found.recommended.metrics, name) == bound
                    proven += 1
    assert proven >= 15 and checked >= 45


def test_a_tiny_utilization_is_proven_only_at_its_optimum():
    names = "abcde"
    links = [
        Link(a, b, 1 if "a" not in (a, b) or b == "b" else 9, 100_000) for a, b in combinations(names, 2)
    ]
    network = Network([Node(name, control_load_mbps=0.05) for name in names], links)
    settings = Settings(assign="optimal", limits=Limits.off())
    found = plan(network, 1, settings, objectives=["mlucp"], candidates=["a"])
    assert evaluate(network, ["a"], NEAREST).metrics.mlucp == approx(2e-6)
    assert found.exact and found.bounds["mlucp"] == found.recommended.metrics.mlucp == approx(5e-7)


@pytest.mark.slow
@pytest.mark.parametrize("setup", ["per-domain", "ingress"])
def test_flow_setup_is_proven_far_beyond_enumeration_and_bounds_the_default_plan(setup):
    network, settings = load_network("topozoo/TataNld"), Settings(setup=setup)
    found = plan(network, 10, replace(settings, assign="optimal"), objectives=["flow_setup_ms"])
    best = found.recommended
    assert found.exact and best == evaluate(
        network, best.controllers, settings, control_paths=best.control_paths
    )
    default = plan(network, 10, settings, evaluations=100, bounds=True)
    assert default.bounds["flow_setup_ms"] == approx(best.metrics.flow_setup_ms)
    assert default.front[0].metrics.flow_setup_ms < 1.1 * best.metrics.flow_setup_ms
    assert default.bounds["inter_controller_ms"] > 0.8 * default.front[-1].metrics.inter_controller_ms


@pytest.mark.slow
@pytest.mark.parametrize("objective", ["avg_latency_ms", "max_latency_ms"])
def test_the_capacitated_median_and_center_are_those_of_a_plain_program(objective):
    network = load_network("sndlib/nobel-us")
    loads_mbps = np.random.default_rng(0).integers(1, 21, len(network.nodes))
    nodes = [
        replace(node, control_load_mbps=float(load))
        for node, load in zip(network.nodes, loads_mbps, strict=True)
    ]
    network, capacity_mbps = replace(network, nodes=nodes), 1.12 * loads_mbps.sum() / 5
    settings = Settings(assign="optimal", limits=Limits.off(), controller_capacity_mbps=capacity_mbps)
    found = plan(network, 5, settings, objectives=[objective])
    delay_ms = Problem.of(network, 5, settings, BRANCHED).evaluator.trees.delay_ms
    best_ms = getattr(found.recommended.metrics, objective)
    assert found.exact and not found.recommended.violations
    if objective == "avg_latency_ms":
        assert best_ms == approx(capacitated(delay_ms, 5, loads_mbps, capacity_mbps))
    else:
        assert capacitated(0 * delay_ms, 5, loads_mbps, capacity_mbps, delay_ms < best_ms - 1e-9) == math.inf
    assert best_ms > 1.001 * getattr(
        plan(network, 5, NEAREST, objectives=[objective]).front[0].metrics, objective
    )


@pytest.mark.slow
def test_optimal_assignment_is_no_worse_than_the_default_plan_however_little_work_it_gets(monkeypatch):
    for name in "_FRONT_NS", "_BOUND_NS":
        monkeypatch.setattr(f"placement.solvers.optimal.solve.{name}", 1)
    monkeypatch.setattr("placement.solvers.select._DEFAULT_EVALUATIONS", 1200)
    network = load_network("sndlib/germany50")
    ours, default = (
        np.array([[one.metrics.flow_setup_ms, one.metrics.inter_controller_ms] for one in found.front])
        for found in (plan(network, 9, Settings(assign=rule)) for rule in ("optimal", "bwm"))
    )
    assert len(default) > 5 and (ours <= default[:, np.newaxis] + 1e-8).all(axis=2).any(axis=1).all()
