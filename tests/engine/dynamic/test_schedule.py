import random
from dataclasses import replace
from itertools import pairwise, product

import numpy as np
import pytest
from pytest import approx

from placement import load_network
from placement.dynamic.schedule import schedule
from placement.dynamic.sun import demand_matrix, sunny_day
from placement.series import Period
from tests.engine import reference
from tests.engine.dynamic.brute_force import every_assignment, moves, setup_and_utilization
from tests.helpers.networks import NEAREST, network_of

RATE = 2500
LOADED = replace(NEAREST, flows_per_s=1000, controller_packet_ins_per_s=RATE)


def random_series(network, seed, count=4):
    draw, pairs = random.Random(seed), list(product(network.names, repeat=2))
    return [
        Period(
            str(at),
            {pair: draw.random() for pair in draw.sample(pairs, draw.randint(3, 5))},
            draw.choice([600, 1800]),
        )
        for at in range(count)
    ]


def best_sums(states, costs, budget):
    totals = costs[0]
    for own in costs[1:]:
        before = [
            min(total for old, total in zip(states, totals, strict=True) if moves(old, new) <= budget)
            for new in states
        ]
        totals = [
            tuple(round(a + b, 9) for a, b in zip(*pair, strict=True))
            for pair in zip(before, own, strict=True)
        ]
    return min(totals)


@pytest.mark.parametrize("seed", range(10))
def test_brute_force_agrees(seed):
    network, counts = reference.random_network(seed, max_nodes=5), range(1 if seed % 2 else 2, 3)
    series, states = random_series(network, seed), list(every_assignment(network, counts))
    volumes = [sum(one.demands.values()) * one.duration_s for one in series]
    seconds, costs = sum(one.duration_s for one in series), []
    for period, volume in zip(series, volumes, strict=True):
        flows_per_s, own = (
            1000 * volume / period.duration_s * seconds / sum(volumes),
            replace(network, demands=period.demands),
        )
        scored = [setup_and_utilization(own, one, flows_per_s, RATE) for one in states]
        costs.append(
            [
                (
                    max(0, utilization - 0.4) * period.duration_s * (len(counts) > 1),
                    len(set(state.values())) * period.duration_s / 3600,
                    time_ms * volume / sum(volumes),
                )
                for state, (time_ms, utilization) in zip(states, scored, strict=True)
            ]
        )
    costs = [
        [(round(excess, 5), round(hours * 6), time_ms) for excess, hours, time_ms in own] for own in costs
    ]
    for budget in 1, 2, 3:
        found = schedule(network, series, counts, LOADED, max_moves=budget, target_utilization=0.4)
        assert found.exact
        for course, allowed in (found.planned, budget), (found.fixed, 0), (found.afresh, 9):
            assert (6 * course.controller_hours, course.flow_setup_ms) == approx(
                best_sums(states, costs, allowed)[1:]
            )
        masters = [step.solution.assignment for step in found.planned.periods]
        assert [step.moves for step in found.planned.periods] == [
            0,
            *(moves(*pair) for pair in pairwise(masters)),
        ]
        assert max(step.moves for step in found.planned.periods) <= budget


def test_a_larger_budget_is_never_worse_where_the_search_is_not_exact():
    network = load_network("abilene")
    series = random_series(network, 1, count=5)
    found = [schedule(network, series, range(3, 4), LOADED, max_moves=budget) for budget in (0, 1, 2, 4, 11)]
    times_ms = [one.planned.flow_setup_ms for one in found]
    assert not found[0].exact
    assert times_ms == sorted(times_ms, reverse=True) and times_ms[1] < times_ms[0]
    assert (times_ms[0], times_ms[-1]) == (found[2].fixed.flow_setup_ms, found[2].afresh.flow_setup_ms)


def test_k_follows_the_load():
    network = load_network("abilene")
    settings = replace(LOADED, controller_packet_ins_per_s=1200)
    found = schedule(network, sunny_day(network, 8), range(1, 5), settings, max_moves=6)
    steps = sorted(found.planned.periods, key=lambda step: step.load)
    assert len(steps[0].solution.controllers) < len(steps[-1].solution.controllers)
    assert max(step.solution.metrics.max_controller_utilization for step in steps) <= 0.8
    assert found.planned.controller_hours < found.fixed.controller_hours


def test_a_period_with_no_demand_counts_for_nothing():
    network = network_of(("a", "b", 5))
    found = schedule(network, [Period("1", {("b", "b"): 1}), Period("2", {})], range(1, 2), NEAREST)
    assert (found.planned.flow_setup_ms, found.planned.moves) == (0, 0)


def test_the_sun_rises_in_the_east_and_follows_the_seed():
    network = load_network("internet2")
    day = np.array([demand_matrix(network, one.demands).sum(axis=1) for one in sunny_day(network, 96)])
    phases = np.angle(np.exp(2j * np.pi * np.arange(96) / 96) @ day) % (2 * np.pi) * 12 / np.pi
    assert [phases[network.index(name)] for name in ("Boston", "Seattle")] == approx([19.7, 23.2], abs=0.2)
    first, again, other = (dict(sunny_day(network, 2, seed)[0].demands) for seed in (1, 1, 2))
    assert first == again != other


def test_the_sun_needs_no_coordinates():
    assert len(sunny_day(network_of(("a", "b", 5)))) == 24
