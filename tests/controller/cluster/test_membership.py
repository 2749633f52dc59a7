from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.cluster.membership import Membership
from ryu_apps.records import Report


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
