from collections import Counter
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from pytest import approx

from mininet_scenarios.layout import JUMBO_FRAME_BYTES, Layout
from mininet_scenarios.measure import background
from mininet_scenarios.measure.calibration import calibrate
from mininet_scenarios.measure.load_sender import send_times
from mininet_scenarios.measure.loaded import queueing_delays_ms
from mininet_scenarios.measure.records import LinkLoad, LoadReading, TimedFlow
from mininet_scenarios.measure.repeats import Spread
from mininet_scenarios.testbed.controller_config import instance_config
from placement import Link, Settings
from sdnplace.measuring.load_sweep import finding
from tests.helpers.networks import network_of

LINE = network_of(Link("a", "b", 1, 100), Link("b", "c", 1, 10))
FRAME_MEGABITS = JUMBO_FRAME_BYTES * 8e-6


def test_the_demands_are_scaled_to_the_link_that_is_fullest_and_not_the_one_that_carries_most():
    layout = Layout(
        replace(LINE, demands={("a", "b"): 6, ("a", "c"): 2, ("c", "b"): 1, ("b", "b"): 99}), ("a",)
    )
    rates = background.streams(layout, 0, 0.5)
    assert {pair: rate * FRAME_MEGABITS for pair, rate in rates.items()} == approx(
        {("a", "b"): 15, ("a", "c"): 5, ("c", "b"): 2.5}
    )
    assert background.offered_utilization(layout, rates) == approx(
        {("a", "b"): 0.2, ("b", "a"): 0, ("b", "c"): 0.5, ("c", "b"): 0.25}
    )


@pytest.mark.parametrize("has_demands", [False, True])
def test_sampled_streams_follow_the_seed_and_meet_the_load(internet2, has_demands):
    demands = {pair: 1 + 99 * (pair[0] == "Miami") for pair in permutations(internet2.names, 2)}
    layout = Layout(replace(internet2, demands=demands if has_demands else None), ("Miami",))
    one, same, other = (background.streams(layout, seed, 1.2) for seed in (1, 1, 2))
    assert one == same != other and not background.streams(layout, 1, 0)
    assert max(background.offered_utilization(layout, one).values()) == approx(1.2)
    share = sum(rate for pair, rate in one.items() if pair[0] == "Miami") / sum(one.values())
    assert share == approx(100 / 133, abs=0.07) if has_demands else share < 0.1


def test_each_stream_sends_its_rate_at_random_times():
    times = list(send_times([200, 0.25, 7.5], 3, 40))
    assert times == sorted(times) and Counter(stream for _, stream in times) == {0: 8000, 1: 10, 2: 300}
    gaps_s = np.diff([at_s for at_s, stream in times if stream == 0])
    assert gaps_s.std() == approx(gaps_s.mean(), rel=0.1)  # As exponential gaps have.


def test_a_queues_wait_is_that_of_m_d_1_until_it_is_full():
    shares = {("a", "b"): 0.5, ("b", "a"): 0, ("b", "c"): 1.0, ("c", "b"): 0.999}
    reading = LoadReading(1.2, [LinkLoad(*ends, 0, share) for ends, share in shares.items()], {}, 0)
    waits_ms = queueing_delays_ms(Layout(LINE, ("a",), queue_ms=100, has_background=True), reading)
    assert waits_ms == approx([10 * FRAME_MEGABITS * 0.5 / 2, 100])


@pytest.mark.parametrize("seed", range(5))
def test_the_queueing_term_is_fitted_where_queues_matter(seed):
    rng = np.random.default_rng(seed)
    terms = {(str(number), ""): rng.uniform(1, 9, 3) for number in range(60)}

    def model(pairs, fit):
        return [10 + terms[pair] @ (fit.hop_ms, fit.request_ms, fit.queue_factor) for pair in pairs]

    def fitted(factor, **options):
        times_ms = (10 + row @ (0.2, 1, factor) + rng.normal(0, 0.1) for row in terms.values())
        return calibrate(model, list(map(TimedFlow, *zip(*terms, strict=True), times_ms)), **options)

    assert fitted(1.5, has_queues=True).queue_factor == approx(1.5, abs=0.05)
    assert fitted(0, has_queues=True).queue_factor < 0.05 and fitted(1.5).queue_factor == 0


def test_controllers_are_told_nothing_of_a_load():
    idle = Layout(LINE, ("a",), control_paths={"c": ("c", "b", "a")})
    loaded = replace(idle, has_background=True)
    declared = replace(loaded, settings=Settings(control_load_mbps=1))
    configs = [instance_config(layout, "a", "k" * 16) for layout in (idle, loaded, declared)]
    assert ["control_load_mbps" in text for text in configs] == [True, False, True]
    assert all('control_path = "3,2,1"' in text for text in configs)


def test_intervals_across_runs_are_students_and_decide_the_finding():
    spread = Spread.of([10, 12, 14])
    assert (spread.mean, spread.high) == approx((12, 12 + 4.303 * 2 / 3**0.5), abs=0.001)
    gaps = {0: spread, 0.5: Spread.of([-9, 1, 2]), 1.2: Spread.of([-30, -31, -33])}
    assert "faster at a load of 1.2; slower at a load of 0; not shown to differ at a load of 0.5" in finding(
        gaps
    )
    assert "no interval" in finding({0: Spread.of([1])})
