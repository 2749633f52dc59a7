"""The exact solver, and the bounds that let it skip placements, against trying each in turn."""

import math
import random
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from placement import Limits, Network, Settings, load_network, plan
from placement.model.evaluator import Evaluator
from placement.results import METRIC_NAMES
from placement.solvers.problem import Problem
from placement.solvers.pruner import Pruner
from tests.engine import reference
from tests.helpers.networks import NEAREST

BOUNDED = [
    "flow_setup_ms",
    "avg_latency_ms",
    "max_latency_ms",
    "inter_controller_ms",
    "avg_inter_controller_ms",
]
LIMITS = [
    Limits(),
    Limits.off(),
    Limits(utilization="off"),
    replace(Limits.off(), hops=2),
    replace(Limits.off(), reliability=0.9),
    replace(Limits.off(), delay_ms=0.05),  # Next to nothing meets this.
]
NONE = np.empty(0, np.int32)


def random_problem(seed):
    draw = random.Random(seed)
    settings = Settings(
        assign=draw.choice(["nearest", "bwm"]),
        limits=draw.choice(LIMITS),
        preset=draw.choice(["default"] * 3 + ["paper"]),
        flow_model=draw.choice(["generalized"] * 3 + ["baseline"]),
        hop_ms=draw.choice([0, 0, 0.2]),
        request_ms=draw.choice([0, 0, 1]),
        controller_capacity_mbps=draw.choice([None, None, 700]),
        setup="ingress" if seed % 7 == 3 else "per-domain",
    )
    metrics = METRIC_NAMES if seed % 5 == 0 else [*BOUNDED, "failover_latency_ms"]
    return settings, draw.sample(metrics, draw.randint(1, 3))


def brute_force_front(network, settings, objectives, placements):
    evaluator, costs = Evaluator(network, settings, len(placements[0])), {}
    for sites in sorted(placements):
        one = evaluator.solution(np.array([network.index(site) for site in sites], np.int32))
        values = [getattr(one.metrics, name) * (-1 if "reliab" in name else 1) for name in objectives]
        degree = sum(violation.degree for violation in one.violations)
        costs.setdefault(tuple(np.round([len(one.violations), degree, *values], 9)), sites)
    least_violating = sorted(cost for cost in costs if cost[:2] == min(costs)[:2])
    return [
        costs[one]
        for one in least_violating
        if not any(
            other != one and all(a <= b for a, b in zip(other, one, strict=True)) for other in least_violating
        )
    ]


@pytest.fixture
def always_prune(monkeypatch):
    """Small problems would be evaluated whole, or solved by the search that comes first."""
    monkeypatch.setattr("placement.solvers.select.MAX_WITHOUT_PRUNING", 0)
    monkeypatch.setattr("placement.solvers.select._WARM_UP_SHARE", 0)


@pytest.mark.parametrize("seed", range(150))
def test_the_exact_front_equals_brute_force(seed, always_prune, monkeypatch):
    network, (settings, objectives), draw = (
        reference.random_network(seed, 11),
        random_problem(seed),
        random.Random(-seed),
    )
    monkeypatch.setattr("placement.solvers.pruner._MAX_SUFFIX_CELLS", draw.choice([1, 10**6]))
    candidates = draw.sample(network.names, len(network.names) - draw.choice([0, 0, 1]))
    k = draw.randint(1, min(6, len(candidates) - 1))
    required = draw.sample(network.names, draw.choice([0, 0, k // 2]))
    allowed = sorted({*candidates, *required})
    placements = [sites for sites in combinations(allowed, k) if set(required) <= set(sites)]

    options = {"objectives": objectives, "candidates": candidates, "required": required}
    found = plan(network, k, settings, solver="exact", workers=1 + seed % 3, **options)
    assert (found.exact, found.evaluations) == (True, len(placements))
    assert [one.controllers for one in found.front] == brute_force_front(
        network, settings, objectives, placements
    )


def problem_on(network, k, settings, objectives):
    everywhere = np.arange(len(network.nodes), dtype=np.int32)
    problem = Problem(Evaluator(network, settings, k), everywhere, NONE, k, objectives)
    return problem, np.array(list(combinations(everywhere, k)), np.int32)


def survivors_of(problem, front_costs, at_once):
    pruner, numbers, found = Pruner(problem, problem.k), range(problem.placement_count), []
    while numbers:
        survivors, numbers = pruner.survivors(front_costs, NONE, numbers, at_once)
        found += survivors.tolist()
    return found


@pytest.mark.parametrize("at_once", [1, 50, 10_000])
@pytest.mark.parametrize("objective", BOUNDED)
def test_under_nearest_assignment_the_pruner_keeps_just_what_is_good_enough(internet2, objective, at_once):
    settings = Settings(assign="nearest", limits=Limits(utilization="off", hops=5, delay_ms=12), request_ms=1)
    problem, placements = problem_on(internet2, 4, settings, [objective])
    costs = problem.costs(placements)
    feasible = costs[:, 0] == 0
    bar = np.quantile(costs[feasible, 2], 0.2)
    passed = set(map(tuple, survivors_of(problem, np.array([[0, 0, bar]]), at_once)))
    must, may = ({*map(tuple, placements[feasible & (costs[:, 2] <= bar + slack)])} for slack in (0, 1e-3))
    assert len(must) > 500 and must <= passed <= may


@pytest.mark.parametrize("scale", [1e-6, 1, 3000])
@pytest.mark.parametrize("seed", range(12))
def test_no_placement_is_ruled_out_by_its_own_costs(seed, scale):
    """Neither float32 nor routes chosen in whole nanoseconds may lift a bound above the true value."""
    network, (settings, _) = reference.random_network(seed, 8), random_problem(seed)
    network = Network(
        network.nodes, [replace(link, delay_ms=link.delay_ms * scale) for link in network.links]
    )
    for objective in BOUNDED:
        problem, placements = problem_on(network, 3, settings, [objective])
        pruner = Pruner(problem, 3)
        for number, costs in enumerate(problem.costs(placements)):
            survivors, _ = pruner.survivors(costs[np.newaxis], NONE, range(number, number + 1), 1)
            assert survivors.tolist() == [placements[number].tolist()]


def test_nearly_as_many_controllers_as_sites_overflow_no_count():
    network = load_network("gabriel/100/0")
    found = plan(network, 98, NEAREST, solver="exact", objectives=["avg_latency_ms"])
    problem, placements = problem_on(network, 98, NEAREST, ["avg_latency_ms"])
    assert found.evaluations == math.comb(100, 2)
    assert round(found.recommended.metrics.avg_latency_ms, 9) == problem.costs(placements)[:, 2].min()


def test_a_failure_in_a_worker_is_raised_and_not_taken_for_a_proof(internet2, monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(Pruner, "survivors", fail)
    with pytest.raises(MemoryError):
        plan(internet2, 5, NEAREST, solver="exact", workers=2)
