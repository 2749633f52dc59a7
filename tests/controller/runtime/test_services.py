"""The store's threads and the solver's service, when what they run fails."""

import math
import queue
from contextlib import closing
from dataclasses import replace
from unittest.mock import Mock

import pytest

from placement import Node, Settings
from ryu_apps.cluster.directives import Replan
from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.cluster.store import MemoryStore, StoreError
from ryu_apps.planning.job import Job, SolveFailure, SolveResult
from ryu_apps.runtime import supervisor, threads
from ryu_apps.runtime.child_process import Child
from ryu_apps.runtime.framework import hub
from ryu_apps.runtime.solver_service import SolverService
from ryu_apps.runtime.threads import StoreSync
from tests.helpers.store import EAST, PLAN
from tests.helpers.support import wait_for

JOB = Job("", {1: Node("a", control_load_mbps=0)}, (), {}, {1: "east"}, {}, {}, None, Settings())


@pytest.fixture(autouse=True)
def quick_restarts(monkeypatch):
    monkeypatch.setattr(threads, "_RESTART_DELAY_S", 0.01)
    monkeypatch.setattr(threads, "STORE_POLL_S", 0.01)
    monkeypatch.setattr(threads, "LEASE_CHECK_S", 0.01)
    monkeypatch.setattr(supervisor, "_RESTART_DELAY_S", 0.01)


@pytest.mark.parametrize("method", ["exchange", "changes", "keep_lease", "compact", "update_directives"])
def test_no_exception_ends_a_store_thread(method, caplog):
    store, states, problems, answers = MemoryStore(), [], [], queue.Queue()
    working = getattr(store, method)
    setattr(store, method, calls := Mock(side_effect=KeyError("oops")))
    sync = StoreSync(store, states.append, lambda problem, _: problems.append(problem))
    try:
        sync.publish(EAST)
        sync.submit(Replan(), answers.put)
        assert isinstance(answers.get(timeout=30), StoreError) == (
            method in ("exchange", "update_directives")
        )
        wait_for(lambda: problems)
        assert problems[0].kind == "internal_error" and "KeyError: 'oops'" in problems[0].detail
        calls.side_effect, before = working, calls.call_count
        sync.submit(Replan(), answers.put)
        assert answers.get(timeout=30) is None
        wait_for(lambda: calls.call_count > before and states and states[-1].directives.replans)
    finally:
        sync.stop()
    assert caplog.text.count("Traceback") == 1


@pytest.mark.parametrize("is_back", [False, True])
def test_a_plan_that_waits_for_the_store_is_dropped_if_a_failed_peer_returns(is_back):
    store, states, is_exchanging, may_go_on = MemoryStore(), [], hub.Event(), hub.Event()
    exchange = store.exchange

    def slow_exchange(report, proposal, *others):
        if proposal:
            is_exchanging.set()
            may_go_on.wait(30)
            states.append(exchange(report, proposal, *others))
        return exchange(report, None)

    store.exchange = slow_exchange
    sync = StoreSync(store, Mock(), Mock())
    try:
        sync.set_liveness(Liveness(failed=frozenset({"west"})))
        sync.publish(EAST)
        sync.publish(PLAN)
        assert is_exchanging.wait(30)
        sync.set_liveness(
            Liveness(frozenset({"west"})) if is_back else Liveness(failed=frozenset({"west", "c"}))
        )
        may_go_on.set()
        assert wait_for(lambda: states)[0].plan == (None if is_back else PLAN)
    finally:
        sync.stop()


@pytest.fixture
def solver():
    results = queue.Queue()
    service = SolverService(results.put, Mock())
    yield service.submit, lambda: results.get(timeout=120)
    service.stop()


def job_with_rule(folder, body, **changes):
    (folder / "own.py").write_text(f"import ctypes, re\ndef rule(network, sites):\n    {body}\n")
    name = f"{folder}/own.py:rule"
    return replace(JOB, settings=Settings(assign=name), plugins=(("rule", name),), **changes)


HANG = "re.match('(a+)+$', 'a' * 99 + 'b')"  # It never releases the GIL, so only a kill ends it.


@pytest.mark.slow
def test_a_rule_that_hangs_crashes_or_returns_nonsense_is_named_and_blocks_no_later_job(solver, tmp_path):
    submit, result = solver
    for body, timeout_s, cause in [
        (HANG, 2, "no answer within solve_timeout_s, which is 2 s"),
        ("ctypes.string_at(0)", 120, "signal 11. It said: Fatal Python error: Segmentation fault"),
        ("return {'a': 'nowhere'}", 120, "nowhere"),
    ]:
        submit(job_with_rule(tmp_path, body, timeout_s=timeout_s))
        failure = result()
        assert isinstance(failure, SolveFailure) and cause in failure.cause and "own.py:rule" in failure.cause
    submit(job_with_rule(tmp_path, HANG, is_for_advice=True, timeout_s=3600))
    submit(JOB)
    assert isinstance(result(), SolveFailure)
    solved = result()
    assert isinstance(solved, SolveResult) and (solved.choices[1].master, solved.gain) == ("east", math.inf)


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import no_such_module", "ModuleNotFoundError: No module named 'no_such_module'"),
        ("raise OSError('the cause\\nand some advice')", "OSError: the cause"),
        ("try: 1 / 0\nexcept Exception: raise KeyError(7)", "KeyError: 7"),
        ("import sys; print('a warning', file=sys.stderr); sys.exit('no more room')", "no more room"),
        ("import os, sys; print('a warning', file=sys.stderr); os.kill(os.getpid(), 9)", ""),
    ],
)
def test_the_line_that_says_why_a_child_died_is_found(source, reason, tmp_path, monkeypatch):
    (tmp_path / "dying.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with closing(Child("dying")) as child:
        assert list(child.stderr_lines())
        child._process.wait()
    assert child.reason == reason
