import pytest

from ryu_apps.cluster.etcd.election import HOLD_OFF_S, Election
from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.records import Report, StoreState


def stands(election, now_s, leader, term, alive="", failed="", members="ab"):
    """We are instance `a`."""
    liveness = Liveness(alive=frozenset(alive), failed=frozenset(failed))
    state = StoreState({name: Report(name, None, {}) for name in members}, None, leader)
    return election.should_stand(now_s, "a", state, term, liveness)


def test_a_leader_is_replaced_only_if_it_was_heard_in_its_term():
    election = Election()
    assert not stands(election, 0, "b", 1)
    assert not stands(election, 1, "b", 1, failed="b")
    assert not stands(election, 2, "b", 1, alive="b")
    assert stands(election, 3, "b", 1, failed="b")
    assert not stands(election, 4, "b", 2, failed="b")


def test_a_deposed_leader_does_not_take_the_key_back_until_it_has_heard_its_successor_again():
    election = Election()
    stands(election, 0, "a", 1, alive="b")
    stands(election, 1, "b", 2, alive="b")  # Our own timeout is a moment later than b's.
    assert not any(stands(election, now_s, "b", 2, failed="b") for now_s in range(1, 100))
    stands(election, 100, "b", 2, alive="b")
    assert stands(election, 101, "b", 2, failed="b")


@pytest.mark.parametrize(
    ("alive", "failed", "expected"), [("cd", "b", True), ("d", "bc", True), ("", "bcd", False)]
)
def test_an_instance_must_hear_half_of_the_cluster(alive, failed, expected):
    election = Election()
    stands(election, 0, "b", 1, alive="bcd", members="abcd")
    assert stands(election, 1, "b", 1, alive, failed, members="abcd") == expected


def test_a_leader_that_has_stepped_down_leaves_the_key_to_the_others_for_a_while():
    election = Election()
    election.on_resigned(0)
    assert not stands(election, HOLD_OFF_S / 2, None, 0)
    assert stands(election, HOLD_OFF_S, None, 0)


@pytest.mark.parametrize(("members", "expected"), [("ab", True), ("abcd", False)])
def test_an_instance_that_hears_nobody_counts_every_peer_as_failed(members, expected):
    election = Election()
    stands(election, 0, "b", 1, alive=members[1:], members=members)
    liveness = Liveness(frozenset(members[2:]), frozenset("b"), is_isolated=True)
    state = StoreState({name: Report(name, None, {}) for name in members}, None, "b")
    assert election.should_stand(1, "a", state, 1, liveness) == expected
