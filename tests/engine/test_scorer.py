"""`Scorer`, and the other ways in for a user's own code."""

import pickle
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from pytest import approx

from placement import InputError, Limits, Scorer, Settings, evaluate, load_network
from placement.model import inputs
from placement.results import METRIC_NAMES
from tests.engine.reference import random_network
from tests.engine.test_plugins import spread, to_first


@pytest.mark.parametrize("assign", ["bwm", "nearest", "optimal", to_first])
@pytest.mark.parametrize("objectives", [METRIC_NAMES, ["min_reliability", spread]])
def test_scores_are_those_of_evaluate(assign, objectives):
    network, settings = load_network("abilene"), Settings(assign=assign, limits=Limits(utilization=0.25))
    scorer = Scorer(network, settings)
    for rows in [[4], [0]], [[8, 2, 5], [0, 9, 1]]:
        scores, violations = scorer.score(rows, objectives), scorer.violations(rows)
        for row, values, key in zip(rows, scores, violations, strict=True):
            solution = evaluate(network, [network.names[at] for at in row], settings, objectives=objectives)
            names = [getattr(one, "__name__", one) for one in objectives]
            assert values.tolist() == approx([getattr(solution.metrics, name) for name in names])
            assert int(key) == len(solution.violations)
    assert scorer.solution(row, objectives) == solution


@pytest.mark.parametrize("seed", range(5))
def test_the_matrices_and_delays_are_those_of_networkx(seed):
    network = random_network(seed)
    graph, scorer = network.to_networkx(), pickle.loads(pickle.dumps(Scorer(network)))
    delay_ms = nx.floyd_warshall_numpy(graph, network.names, "delay_ms")
    assert scorer.delay_ms == approx(delay_ms)
    assert np.array([[network.delay_ms(a, b) for b in network.names] for a in network.names]) == approx(
        delay_ms
    )
    assert (scorer.hops == nx.floyd_warshall_numpy(graph, network.names, None)).all()
    assert not scorer.delay_ms.flags.writeable
    again = load_network(graph)
    assert (again.nodes, again.links, again.demands) == (network.nodes, network.links, network.demands)


def test_no_placement_gives_no_rows_and_a_wrong_one_is_refused(internet2):
    assert Scorer(internet2).score([]).shape == (0, 2)
    with pytest.raises(InputError, match="from 0 to 33, not 34"):
        Scorer(internet2).score([[0, 34]])


def test_an_assignment_takes_least_delay_paths(internet2):
    nearest = evaluate(internet2, ["Denver", "Miami"], Settings(assign="nearest"))
    assert evaluate(internet2, nearest.controllers, assignment=nearest.assignment) == nearest
    moved = evaluate(internet2, nearest.controllers, assignment={**nearest.assignment, "Seattle": "Miami"})
    assert moved.control_paths["Seattle"] == internet2.route("Miami", "Seattle")[::-1]


def test_evaluate_finds_the_routes_once_and_sees_changed_demands(internet2, monkeypatch):
    built, build = [], inputs.build_trees
    monkeypatch.setattr(inputs, "build_trees", lambda *arguments: built.append(1) or build(*arguments))
    demands = {("Miami", "Miami"): 1}
    network = replace(internet2, demands=demands)
    times_ms = [evaluate(network, sites).metrics.flow_setup_ms for sites in (["Denver"], ["Denver", "Miami"])]
    assert times_ms[0] > times_ms[1] == 0 and len(built) == 1
    demands["Denver", "Denver"] = 1
    assert evaluate(network, ["Denver"]).metrics.flow_setup_ms == approx(times_ms[0] / 2)


def test_a_base_demand_is_added_to_every_pair(internet2):
    sparse = replace(internet2, demands={("Miami", "Seattle"): 500}, base_demand=1)
    assert evaluate(sparse, ["Denver"]) == evaluate(load_network(sparse.to_networkx()), ["Denver"])
    assert evaluate(sparse, ["Denver"]) != evaluate(replace(sparse, base_demand=0), ["Denver"])
