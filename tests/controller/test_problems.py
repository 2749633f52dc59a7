from ryu_apps.problems import MAX_PROBLEMS, Problems
from ryu_apps.records import Problem

FULL = Problem("table_full", "has a full table.", 1)


def test_a_problem_lasts_while_it_is_renewed_and_is_logged_once_a_minute_at_most(caplog):
    problems, seen = Problems("s{}".format), []
    for now_s in range(0, 100, 10):
        problems.add(now_s, FULL, ttl_s=3)
        seen += [problems.current(now_s + 2), problems.current(now_s + 4)]
    assert seen == [(FULL,), ()] * 10
    assert caplog.messages == ["Switch s1 has a full table. [table_full]"] * 2


def test_many_problems_of_one_kind_neither_fill_the_log_nor_hide_another(caplog):
    problems = Problems("s{}".format)
    problems.add(0, FULL, ttl_s=3)
    for port in range(2 * MAX_PROBLEMS):
        problems.add(0, Problem("rate_limited", "is blocked.", 2, port), ttl_s=3)
    assert len(problems.current(1)) == MAX_PROBLEMS and FULL in problems.current(1)
    assert len(caplog.messages) == 12 and "Port 0 of switch s2 is blocked." in caplog.messages[1]
