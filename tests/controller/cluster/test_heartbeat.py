import random

import pytest

from ryu_apps.cluster.heartbeat import Heartbeats, Liveness
from ryu_apps.cluster.silence import INTERVALS_PER_FAILOVER
from ryu_apps.records import HeartbeatAddress

STEP = 0.125


def pair(other_key="key"):
    one, other = Heartbeats("key", 1), Heartbeats(other_key, 2)
    one.set_peers({"other": HeartbeatAddress("", 0, 2)})
    other.set_peers({"one": HeartbeatAddress("", 0, 1)})
    return one, other


def failures(one, other, rounds, delay=lambda: 0, loss=0.0, seed=0):
    """Send a heartbeat in each interval, and count the steps in which the sender is taken for failed."""
    draw, in_flight, failed = random.Random(seed), [], 0
    for step in range(round(rounds / STEP)):
        if step * STEP % 1 == 0 and (beat := other.next_round()[0][0]) and draw.random() >= loss:
            in_flight.append((step * STEP + delay(), beat))
        one.elapse(STEP)
        while in_flight and in_flight[0][0] <= step * STEP:
            one.on_heartbeat(in_flight.pop(0)[1])
        failed += bool(one.liveness().failed)
    return failed


def timeout(one, other):
    one.on_heartbeat(beat := other.next_round()[0][0])
    expected, steps = one.intervals_to_next_timeout(), 0
    while one.liveness().alive:
        one.on_heartbeat(beat)  # A replay revives nobody.
        one.elapse(STEP)
        steps += 1
    assert steps * STEP == pytest.approx(expected, abs=STEP)
    return steps * STEP


@pytest.mark.parametrize("delay", [0, 5])
def test_on_a_steady_path_of_any_delay_the_timeout_falls_to_failover_s(delay):
    assert timeout(*pair()) > 3 * INTERVALS_PER_FAILOVER
    one, other = pair()
    assert failures(one, other, 500, lambda: delay) == 0
    assert timeout(one, other) == INTERVALS_PER_FAILOVER
    one.on_heartbeat(other.next_round()[0][0])
    assert one.liveness() == Liveness(alive=frozenset({"other"}))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("jitter", "loss"), [(5, 0), (0, 0.1)])
def test_jitter_and_loss_lengthen_the_timeout_and_cause_no_failure(jitter, loss, seed):
    (one, other), draw = pair(), random.Random(seed)
    assert failures(one, other, 2000, lambda: draw.uniform(0, jitter), loss, seed) == 0
    assert timeout(one, other) > 2 * INTERVALS_PER_FAILOVER


def test_neither_an_outage_nor_our_own_pause_changes_the_timeout():
    one, other = pair()
    failures(one, other, 500)
    assert failures(one, other, 30, loss=1) > 0 == failures(one, other, 5)
    one.elapse(1000)
    assert one.liveness().alive and timeout(one, other) <= INTERVALS_PER_FAILOVER + STEP


def test_no_altered_foreign_or_reflected_heartbeat_counts():
    (one, other), (_, foreign), restarted = pair(), pair("a guess"), Heartbeats("key", 3)
    restarted.set_peers({"other": HeartbeatAddress("", 0, 2)})
    beat = other.next_round()[0][0]
    flipped = [beat[:at] + bytes([beat[at] ^ 1]) + beat[at + 1 :] for at in range(len(beat))]
    for data in (*flipped, b"", beat[:-1], beat + b"x", foreign.next_round()[0][0], one.next_round()[0][0]):
        one.on_heartbeat(data)
    restarted.on_heartbeat(beat)
    assert one.liveness() == restarted.liveness() == Liveness()


def test_a_lost_link_lengthens_the_timeout_for_a_while_and_revives_nobody():
    one, other = pair()
    failures(one, other, 500)
    one.on_link_lost()
    assert failures(one, other, 6, loss=1) == 0
    failures(one, other, 500)
    assert timeout(one, other) == INTERVALS_PER_FAILOVER
    one.on_link_lost()
    assert one.liveness().failed == {"other"}


@pytest.mark.parametrize(("after_s", "timeout_ms"), [(5, 445), (10, 303), (15, 212), (18, 180)])
def test_the_timeout_after_a_peer_starts_is_as_the_manual_says(after_s, timeout_ms):
    (one, other), interval_s = pair(), 0.18 / INTERVALS_PER_FAILOVER
    failures(one, other, round(after_s / interval_s))
    assert 1000 * interval_s * timeout(one, other) == pytest.approx(timeout_ms, abs=10)
