"""Kernels give the same results interpreted and compiled, and only large jobs wait for the compiler."""

import copy
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

from placement import Limits, Settings, evaluate, flow_setup_times, load_network, plan
from placement.kernels import compiler
from placement.kernels.interpreter import TooMuchWork, _arrays_in, interpret
from placement.kernels.paths import fill_hop_counts
from placement.kernels.signatures import signature_of
from placement.model.evaluator import Evaluator
from tests.helpers.support import REPOSITORY

CALLS_CHECKED_IN_EACH_JOB = 3


def jobs_of_every_kind(monkeypatch):
    abilene, nearest = load_network("abilene"), Settings(assign="nearest", limits=Limits.off())
    yield plan(abilene, 2, bounds=True, remedies=True)
    yield plan(abilene, 2, Settings(preset="paper", seed=3, hop_ms=1, request_ms=2, priority="PV4"))
    yield plan(abilene, 2, Settings(setup="ingress", controller_capacity_mbps=700, cut_off_failures="links"))
    yield plan(abilene, 3, Settings(assign="optimal", limits=Limits.off()), bounds=True)
    yield plan(abilene, 4, Settings(flow_model="baseline"), evaluations=40, required=["Denver"])
    yield evaluate(abilene, abilene.names)
    loaded = Settings(flows_per_s=900, controller_packet_ins_per_s=600, backups_must_fit=True)
    yield flow_setup_times(
        abilene, evaluate(abilene, ["Denver", "Chicago", "Houston"], loaded), [("Seattle", "Atlanta")], loaded
    )
    yield flow_setup_times(abilene, evaluate(abilene, ["Denver"]), [("Seattle", "Atlanta")])
    internet2 = load_network("internet2")
    yield plan(internet2, 3, nearest, solver="exact")
    yield plan(internet2, 6, nearest, objectives=["avg_latency_ms"], evaluations=50)
    monkeypatch.setattr("placement.solvers.problem._MAX_SMALL_NODES", 10)
    yield plan(internet2, 14, nearest, evaluations=100)
    yield plan(internet2, 6, nearest, objectives=["avg_latency_ms"], evaluations=50)


def test_every_kernel_gives_the_same_bits_interpreted_and_has_the_declared_types(monkeypatch):
    compiler.compile_kernels()
    calls, checked = [], set()

    def both_ways(self, *arguments):
        name = self.py_func.__name__
        assert tuple(map(numba.typeof, arguments)) == signature_of(self.py_func), name
        if calls.count(self) >= CALLS_CHECKED_IN_EACH_JOB:
            return self.dispatcher(*arguments)
        calls.append(self)
        copies = copy.deepcopy(arguments)
        result = self.dispatcher(*arguments)
        try:
            plain = interpret(self.py_func, copies, 0.5)
        except TooMuchWork:
            return result
        assert repr(plain) == repr(result), name
        for ours, theirs in zip(_arrays_in(copies), _arrays_in(arguments), strict=True):
            assert ours.tobytes() == theirs.tobytes(), name
        checked.add(self)
        return result

    monkeypatch.setattr(compiler.Kernel, "__call__", both_ways)
    for _ in jobs_of_every_kind(monkeypatch):
        calls.clear()
    assert [each.py_func.__name__ for each in compiler.all_kernels() if each not in checked] == []


def test_a_call_that_runs_out_of_time_changes_nothing(internet2):
    graph, hops = Evaluator(internet2, Settings(), 1).graph, np.full((34, 34), -1, np.int32)
    arguments = graph, np.arange(34, dtype=np.int32), np.empty(34, np.int32), hops
    with pytest.raises(TooMuchWork):
        interpret(fill_hop_counts.py_func, arguments, 1e-9)
    assert (hops == -1).all()
    interpret(fill_hop_counts.py_func, arguments, 60)
    assert hops.min() == 0


@pytest.fixture
def as_if_uncached(monkeypatch):
    """Start as a process with an empty cache does, and list the times that it turns to the compiler."""
    compiler.compile_kernels()
    compiled = []
    monkeypatch.setattr(compiler._compiling, "is_allowed", False)
    monkeypatch.setattr(compiler._compiling, "interpreting_left_s", 0.2)
    monkeypatch.setattr(compiler, "compile_kernels", lambda: compiled.append(True))
    for each in compiler.all_kernels():
        monkeypatch.setattr(each, "_may_be_cached", False)
    return compiled


def test_a_loop_of_small_jobs_turns_to_the_compiler_once(as_if_uncached):
    abilene = load_network("abilene")
    first = evaluate(abilene, ["Denver", "Atlanta"])
    assert as_if_uncached == []
    assert all(evaluate(abilene, ["Denver", "Atlanta"]) == first for _ in range(300))
    assert as_if_uncached == [True]


def test_a_large_network_is_never_interpreted(as_if_uncached):
    Evaluator(load_network("gabriel/500/0"), Settings(), 1)
    assert (as_if_uncached, compiler._compiling.interpreting_left_s) == ([True], 0.2)


def test_threads_that_are_overtaken_by_the_compiler_give_the_same_plan(as_if_uncached, internet2):
    def front(_):
        return plan(internet2, 3, workers=3).front

    with ThreadPoolExecutor(3) as pool:
        fronts = list(pool.map(front, range(3)))
    assert as_if_uncached == [True]
    assert fronts == [front(None)] * 3


@pytest.mark.slow
def test_small_jobs_never_compile_and_large_ones_do_so_once(tmp_path):
    def run(*words):
        command = [sys.executable, "-m", "sdnplace", *words, "--json"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        done = subprocess.run(command, env=environment, cwd=REPOSITORY, capture_output=True, check=True)
        return json.loads(done.stdout) | {"seconds": 0}, done.stderr.count(b"Compiling the engine")

    def cached():
        return sorted(tmp_path.rglob("*.nbc"))

    small = [("plan", "abilene", "-k", "3"), ("evaluate", "internet2", "--at", "Denver", "--at", "Atlanta")]
    interpreted = [run(*words) for words in small]
    assert ([notices for _, notices in interpreted], cached()) == ([0, 0], [])
    assert run("evaluate", "gabriel/500/0", "--at", "R0")[1] == 1
    files = cached()
    assert run("plan", "internet2", "-k", "4", "--no-bounds")[1] == 0
    assert [run(*words) for words in small] == interpreted
    assert cached() == files
