from dataclasses import replace

import pytest
from pytest import approx

from mininet_scenarios.layout import Layout
from mininet_scenarios.measure.records import TimedFlow
from mininet_scenarios.measure.replay import Replayed, ReplayedFlow
from mininet_scenarios.measure.replay_results import stages_of, summarise_replays
from placement import InputError
from placement.series import Period
from tests.helpers.in_process import run
from tests.helpers.networks import NEAREST, network_of

SERIES = [Period(str(at), {("a", "b"): load, ("a", "a"): 9}) for at, load in enumerate((1, 1, 2, 4))]


def test_periods_are_merged_until_the_leader_can_follow_them():
    assert [(one.time, one.length_s, one.duration_s, one.demands) for one in stages_of(SERIES, 20, 12)] == [
        ("0", 6, 43200, {("a", "b"): approx(10)}),
        ("2", 6, 43200, {("a", "b"): approx(30)}),
    ]


def test_a_replay_counts_hours_moves_and_losses_and_predicts_the_waits():
    settings = replace(NEAREST, flows_per_s=20, controller_packet_ins_per_s=50)
    layout = Layout(network_of(("a", "b", 5)), ("a", "b"), settings)
    one, two = {"a": ("a",), "b": ("b", "a")}, {"a": ("a",), "b": ("b",)}
    sent = (0, 1, 0, 30), (0, 2, 0, 40), (1, 7, 0, 50), (1, 8, 0, None)
    flows = [
        ReplayedFlow(TimedFlow("a", "b", ms), stage, at_s, plan, False) for stage, at_s, plan, ms in sent
    ]
    quiet = [TimedFlow("a", "b", 25), TimedFlow("b", "a", 35)]
    replayed = Replayed(flows, [(-6, one), (9, two)], quiet, one, 0, 0, 0.25)
    result, _ = summarise_replays(layout, stages_of(SERIES, 20, 12), [replayed])
    assert (result.sent, result.lost, result.moves, result.measured_ms) == (4, 1, 1, approx(40))
    assert (result.controller_hours, result.stray_miss_share) == (approx([30]), 0.25)
    assert [period.calibrated_ms for period in result.periods] == approx([27.5, 40], abs=0.05)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("-k", "1..2"), "only with --replay"),
        (("-k", 2, "--replay", 10), "--demands sun"),
        (("-k", 2, "--replay", 10, "--demands", "sun"), "needs --flows-per-s"),
        (("-k", 2, "--replay", 10, "--flows", 5), "Drop --flows"),
    ],
)
def test_a_replay_refuses_what_it_cannot_do(words, cause):
    with pytest.raises(InputError, match=cause):
        run("measure", "abilene", *words)
