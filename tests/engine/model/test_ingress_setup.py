import random
from dataclasses import replace
from itertools import combinations, product

import pytest
from pytest import approx

from placement import Limits, Settings, evaluate, flow_setup_times, load_network, plan
from tests.engine import reference
from tests.helpers.networks import network_of

INGRESS = Settings(setup="ingress", limits=Limits.off())
ONLY_SETUP = {"objectives": ["flow_setup_ms"]}


def plain_mean_ms(network, solution):
    return reference.metrics(network, solution.control_paths, ingress=True)["flow_setup_ms"]


def test_only_the_first_switch_asks_and_pays_the_processing_of_one_packet_in():
    network = network_of(("a", "b", 2), ("b", "c", 10), ("c", "d", 3))
    solution, flows = evaluate(network, ["b", "d"], INGRESS), [("a", "d"), ("c", "a"), ("d", "d")]
    assert flow_setup_times(network, solution, flows, INGRESS) == [2 * 2 + 15, 2 * 3 + 12, 0]
    assert flow_setup_times(network, solution, flows[:1]) == [2 * 2 + 15 + 2 * 3]
    calibrated = replace(INGRESS, hop_ms=0.25, request_ms=1)
    assert flow_setup_times(network, solution, flows[:1], calibrated) == [19 + 0.25 * (4 + 2) + 1]


@pytest.mark.parametrize("seed", range(12))
def test_the_kernels_agree_with_the_plain_model(seed):
    network, settings = reference.random_network(seed, 11), replace(INGRESS, priority=f"PV{1 + seed % 4}")
    solution = evaluate(network, random.Random(seed).sample(network.names, 2), settings)
    assert solution.metrics.flow_setup_ms == approx(plain_mean_ms(network, solution))
    flows, routes = list(product(network.names, repeat=2)), reference.routes_over(network.links)
    assert flow_setup_times(network, solution, flows, settings) == approx(
        [
            reference.flow_setup_ms(network, solution.control_paths, routes.between(*one), ingress=True)
            for one in flows
        ]
    )


@pytest.mark.parametrize(
    ("assign", "solver"),
    [("nearest", "exact"), ("nearest", "mfcpo"), ("nearest", "nsga2"), ("optimal", "auto")],
)
def test_a_plan_is_the_best_for_ingress_setup_and_not_for_the_other(assign, solver):
    network, nearest = load_network("abilene"), replace(INGRESS, assign="nearest")
    times_ms = {
        sites: plain_mean_ms(network, evaluate(network, sites, nearest))
        for sites in combinations(sorted(network.names), 3)
    }
    found = plan(network, 3, replace(INGRESS, assign=assign), solver=solver, **ONLY_SETUP).recommended
    other = plan(network, 3, replace(nearest, setup="per-domain"), **ONLY_SETUP).recommended
    assert found.metrics.flow_setup_ms == approx(min(times_ms.values()))
    assert times_ms[other.controllers] > found.metrics.flow_setup_ms + 0.01
