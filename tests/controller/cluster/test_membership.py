from dataclasses import replace

import pytest

from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.cluster.membership import Membership
from ryu_apps.records import HeartbeatAddress, Report

FIRST_RUN = HeartbeatAddress("127.0.0.1", 8471, 1)


def test_a_peer_that_has_never_been_heard_is_a_problem_until_it_is():
    membership, reports = Membership("a"), {name: Report(name, None, {}) for name in "abc"}
    membership.on_liveness(Liveness(frozenset("b")))
    membership.on_reports(0, reports)
    membership.on_reports(9, reports)
    assert not list(membership.problems(9))
    (problem,) = membership.problems(10)
    assert problem.kind == "heartbeats_lost" and "from c at a" in problem.detail
    membership.on_liveness(Liveness(frozenset("bc")))
    membership.on_reports(11, reports)
    assert not list(membership.problems(11))


def cluster_with_b_failed(**peers_report):
    membership = Membership("a")
    reports = {"a": Report("a", None, {}), "b": Report("b", None, {}, heartbeat=FIRST_RUN, **peers_report)}
    membership.on_reports(0, reports)
    membership.on_liveness(Liveness(failed=frozenset("b"), is_isolated=True))
    return membership, reports


def test_a_peer_that_has_left_stops_counting_as_failed_until_it_is_in_the_store_again():
    membership, reports = cluster_with_b_failed()
    for now_s, failed in ((5, {"b"}), (14, {"b"}), (15, set()), (500, set())):
        membership.on_reports(now_s, {"a": reports["a"]})
        assert (membership.liveness.failed, membership.liveness.is_isolated) == (failed, bool(failed))
    membership.on_reports(501, reports)
    assert membership.failed_reports().keys() == {"b"}


@pytest.mark.parametrize("address", [None, replace(FIRST_RUN, incarnation=2)])
def test_a_restarted_peer_is_not_blamed_for_the_silence_of_its_last_run(address):
    membership, reports = cluster_with_b_failed()
    reports["b"] = Report("b", None, {}, heartbeat=address, suspected_by=("a",))
    for now_s in range(6, 15):
        membership.on_reports(now_s, reports)
        assert "b" in membership.reports() and not list(membership.problems(now_s))
    assert membership.disputes() == ((), ())


def test_lost_heartbeats_are_a_problem_only_once_the_peer_has_had_time_to_resume_them():
    membership, _ = cluster_with_b_failed(suspected_by=("a",))
    assert not list(membership.problems(1))
    assert [one.kind for one in membership.problems(3)] == ["heartbeats_lost"]
