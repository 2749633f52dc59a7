import random
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from placement import InputError, Settings, evaluate, load_network, plan
from placement.dynamic.enumeration import NO_MASTER, rows_within
from placement.dynamic.moves import plan_from
from placement.model.masters import SiteChoices
from tests.engine import reference
from tests.engine.dynamic.brute_force import every_assignment, moves, setup_and_utilization
from tests.helpers.networks import NEAREST, network_of

LOADED = replace(NEAREST, flows_per_s=1000, controller_packet_ins_per_s=1800)


def paths_of(network, masters):
    return {name: network.route(name, site) for name, site in masters.items()}


@pytest.mark.parametrize("seed", range(40))
def test_enumeration_lists_each_row_within_the_budget_once(seed):
    draw, network = random.Random(seed), network_of(*zip("0123", "1234", [1] * 4, strict=True))
    rows = [tuple(map(int, one.values())) for one in every_assignment(network, [1, 2, 3])]
    start = np.array([draw.choice([site] * 5 + [NO_MASTER, 5]) for site in draw.choice(rows)], np.int32)
    required, barred, budget = draw.sample(range(5), seed % 2), draw.choice([None, 4]), draw.randint(0, 5)
    free = tuple(site for site in range(5) if site not in (*required, barred))
    listed = [
        tuple(row)
        for block in rows_within(start, budget, SiteChoices(tuple(required), free, range(1, 4)))
        for row in block.tolist()
    ]
    assert sorted(listed) == sorted(
        row
        for row in rows
        if set(required) <= set(row) <= {*required, *free}
        and sum(old not in (new, NO_MASTER) for old, new in zip(start, row, strict=True)) <= budget
    )


@pytest.mark.parametrize("seed", range(10))
def test_brute_force_agrees(seed):
    network, k = reference.random_network(seed, max_nodes=6), 2 + seed % 2
    old = random.Random(seed).choice(list(every_assignment(network, [k])))
    scored = [
        (moves(old, one), setup_and_utilization(network, one, 1000, 1800)[0])
        for one in every_assignment(network, [k])
    ]
    for budget in range(5):
        found = plan_from(network, k, paths_of(network, old), budget, LOADED, objectives=["flow_setup_ms"])
        assert found.exact and moves(old, found.recommended.assignment) <= budget
        best_ms = min(time_ms for count, time_ms in scored if count <= budget)
        assert found.recommended.metrics.flow_setup_ms == approx(best_ms)


def test_the_search_finds_what_enumeration_does(monkeypatch):
    network = load_network("internet2")
    old = evaluate(network, ["Miami", "Seattle", "Boston", "Denver"], LOADED).control_paths
    exact = plan_from(network, 4, old, 3, LOADED, objectives=["flow_setup_ms"])
    monkeypatch.setattr("placement.dynamic.moves._MAX_EXACT_ROWS", 0)
    searched = plan_from(network, 4, old, 3, LOADED, objectives=["flow_setup_ms"])
    assert (exact.exact, searched.exact) == (True, False)
    assert searched.recommended.metrics.flow_setup_ms == approx(exact.recommended.metrics.flow_setup_ms)


def test_no_moves_keep_the_plan_and_its_own_paths():
    network, settings = load_network("abilene"), Settings(assign="optimal")
    old = plan(network, 3, settings, objectives=["flow_setup_ms"]).recommended
    assert plan_from(network, 3, old.control_paths, 0, settings).front == (old,)


def test_a_new_switch_is_no_move_and_a_lost_site_forces_some():
    network = network_of(("a", "b", 1), ("b", "c", 1), ("c", "new", 1))
    old = {"a": ("a",), "b": ("b", "gone"), "c": ("c", "gone"), "gone": ("gone",)}
    with pytest.raises(InputError, match="--max-moves 2 allows one"):
        plan_from(network, 2, old, 1, NEAREST)
    assert "a" in plan_from(network, 2, old, 2, NEAREST).recommended.controllers
