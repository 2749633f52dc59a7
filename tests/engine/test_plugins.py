"""A user's objectives, rules and solvers, alone and together."""

import json
import math
import pickle
import sys
import threading
from dataclasses import asdict, replace
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from placement import (
    InputError,
    Limits,
    PluginError,
    SavedPlan,
    Settings,
    evaluate,
    load_network,
    load_plan,
    plan,
    plugins,
    save_plan,
)
from tests.helpers.support import wait_for

FREE = Settings(limits=Limits.off())


@pytest.fixture(scope="module")
def abilene():
    return load_network("abilene")


def worst_ms(network, solution):
    return solution.metrics.max_latency_ms


def spread(network, solution):
    """It prefers what every bound of ours would prune."""
    return -sum(network.delay_ms(a, b) for a, b in combinations(solution.controllers, 2))


def closest(network, sites):
    return {name: min(sites, key=lambda site: network.delay_ms(site, name)) for name in network.names}


def to_first(network, sites):
    return {name: network.route(name, sites[0]) for name in network.names if name not in sites}


def guess(problem):
    while not problem.is_done:
        problem.score([problem.rng.choice(problem.candidates, problem.k, replace=False) for _ in range(7)])


def sites_of(result):
    return [solution.controllers for solution in result.front]


@pytest.mark.parametrize("solver", ["auto", "exact", "mfcpo", "nsga2", guess])
@pytest.mark.parametrize("assign", ["bwm", "nearest", to_first])
def test_an_objective_that_copies_ours_gives_our_front(abilene, solver, assign):
    settings, options = replace(FREE, assign=assign), {"solver": solver, "evaluations": 60}
    ours = plan(abilene, 3, settings, objectives=["max_latency_ms", "inter_controller_ms"], **options)
    theirs = plan(abilene, 3, settings, objectives=[worst_ms, "inter_controller_ms"], **options)
    assert sites_of(theirs) == sites_of(ours) and theirs.objectives == ("worst_ms", "inter_controller_ms")
    assert [one.metrics.worst_ms for one in theirs.front] == [
        one.metrics.max_latency_ms for one in ours.front
    ]


def test_the_exact_solver_prunes_nothing_that_an_objective_may_want(internet2):
    sites, settings = internet2.names[:25], replace(FREE, assign="nearest")
    result = plan(internet2, 3, settings, solver="exact", objectives=[spread], candidates=sites, bounds=True)
    lengths = {
        three: sum(internet2.delay_ms(*two) for two in combinations(three, 2))
        for three in combinations(sites, 3)
    }
    assert result.recommended.metrics.spread == approx(-max(lengths.values()))
    assert result.exact and result.evaluations == 2300 and not result.bounds


def test_a_rule_that_copies_ours_gives_our_plan(internet2):
    options = {"solver": "exact", "candidates": internet2.names[:25], "remedies": True}
    ours = plan(internet2, 3, Settings(assign="nearest"), **options)
    theirs = plan(internet2, 3, Settings(assign=closest), **options)
    assert [one.control_paths for one in theirs.front] == [one.control_paths for one in ours.front]
    assert asdict(theirs.recommended.metrics) == approx(asdict(ours.recommended.metrics))
    assert theirs.recommended.violations == ours.recommended.violations != ()


@pytest.mark.parametrize("solver", ["auto", guess])
@pytest.mark.parametrize("objectives", [[spread], [spread, "flow_setup_ms"]])
def test_optimal_assignment_takes_plugins_and_claims_no_proof(abilene, solver, objectives):
    options = {"solver": solver, "objectives": objectives, "candidates": abilene.names[:4], "bounds": True}
    result = plan(abilene, 2, replace(FREE, assign="optimal"), **options)
    widest_ms = max(abilene.delay_ms(*two) for two in combinations(abilene.names[:4], 2))
    assert result.front[0].metrics.spread == approx(-widest_ms)
    assert not result.exact and "spread" not in result.bounds


def test_two_rules_of_one_name_are_told_apart(abilene):
    sites = "Atlanta", "Denver"
    for site in sites:
        rule = lambda network, sites, site=site: dict.fromkeys(set(network.names) - set(sites), site)  # noqa: E731
        assert evaluate(abilene, sites, Settings(assign=rule)).assignment["Seattle"] == site


def test_a_solver_keeps_to_the_budget_and_its_front_is_what_it_scored(abilene):
    answers, history = [], []

    def solver(problem):
        assert (problem.k, problem.required.tolist(), problem.budget) == (2, [0], 10)
        assert problem.score([[3], [4]]).shape == (2, 2)
        rows = list(combinations(problem.candidates[::-1], 2))[:12]
        answers.extend(problem.score(rows))
        assert problem.is_done and problem.violations(rows[:1]) == [0]
        problem.score([[1, 2]])
        answers.clear()

    options = {"required": ["Atlanta"], "evaluations": 10, "on_scored": lambda *batch: history.append(batch)}
    result = plan(abilene, 3, FREE, solver=solver, **options)
    assert np.isfinite(answers).all(axis=1).tolist() == [True] * 8 + [False] * 4
    assert result.evaluations == 10 and [sites.shape for sites, _ in history] == [(2, 2), (8, 3)]
    assert result.front[0].metrics.flow_setup_ms == approx(min(row[0] for row in answers))
    assert all(len(sites) == 3 and "Atlanta" in sites for sites in sites_of(result))


@pytest.mark.parametrize("asks_if_done", [True, False])
def test_a_solver_that_repeats_itself_ends(abilene, asks_if_done):
    def solver(problem):
        while not (asks_if_done and problem.is_done):
            problem.score([[0, 1]] * 1000)

    assert plan(abilene, 2, solver=solver).evaluations == 1


def test_a_solver_is_seeded(abilene):
    def scored(seed):
        rows = []
        plan(
            abilene,
            3,
            Settings(seed=seed),
            solver=guess,
            evaluations=9,
            on_scored=lambda sites, _: rows.extend(sites.tolist()),
        )
        return rows

    assert scored(1) == scored(1) != scored(2)


@pytest.mark.parametrize(
    ("result", "fault"),
    [
        (None, "Give a mapping"),
        ({}, "Chicago needs a control path"),
        ({"Nowhere": "Denver"}, "has no node 'Nowhere'"),
        ({"Chicago": "Seattle"}, "'Seattle', which is not a site"),
        ({"Chicago": 2}, "must be given by node names"),
        ({"Chicago": [["Chicago"]]}, "must be given by node names"),
        ({"Chicago": ["Chicago", "Denver"]}, "needs a link Chicago – Denver"),
        ({"Atlanta": "Denver"}, "Atlanta is a site"),
    ],
)
def test_a_rule_that_returns_nonsense_is_named(abilene, result, fault):
    with pytest.raises(
        PluginError, match=f"The rule .*<lambda> gave a wrong result for Atlanta, Denver. .*{fault}"
    ):
        evaluate(abilene, ["Atlanta", "Denver"], Settings(assign=lambda network, sites: result))


@pytest.mark.parametrize("value", [None, "1", math.nan, math.inf, True, [1.0], np.ones(2), 1j, 10**400])
def test_an_objective_that_returns_nonsense_is_named(abilene, value):
    with pytest.raises(PluginError, match=r"The objective .*<lambda> must return a finite number"):
        plan(abilene, 2, objectives=[lambda network, solution: value])


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([1, 2], "shape"),
        ([[1, 2], [3]], "same number of sites"),
        ([[1.0, 2.0]], "integer"),
        ([["Denver", "Seattle"]], "integer"),
        ([[1, 11]], "from 0 to 10, not 11"),
        ([[-1, 2]], "not -1"),
        ([[2, 2]], "Denver twice"),
        ([[1, 2, 3]], "2 sites, not 3"),
        ([[0, 1]], "Atlanta is not among the candidates"),
        ([], "scored no placement"),
    ],
)
def test_a_solver_that_scores_nonsense_is_named(abilene, rows, fault):
    with pytest.raises(PluginError, match=f"The solver .*<lambda> .*{fault}"):
        plan(abilene, 2, solver=lambda problem: problem.score(rows), candidates=abilene.names[1:])


def run_as(kind, function, network, settings=FREE):
    if kind == "rule":
        return plan(network, 2, replace(settings, assign=function))
    return plan(
        network, 2, settings, **{"solver": function} if kind == "solver" else {"objectives": [function]}
    )


@pytest.mark.parametrize("kind", ["rule", "objective", "solver"])
@pytest.mark.parametrize("error", [KeyError("x"), SystemExit(0)])
def test_a_plugin_that_raises_is_named_with_its_line(abilene, kind, error):
    def broken(*_):
        raise error

    line = broken.__code__.co_firstlineno + 1
    with pytest.raises(
        PluginError, match=f"The {kind} .*broken raised {type(error).__name__} at line {line} of test_plugins"
    ) as caught:
        run_as(kind, broken, abilene)
    assert caught.value.__cause__ is error


@pytest.mark.parametrize("kind", ["rule", "objective", "solver"])
def test_a_plugin_that_hangs_is_named_and_stopped(abilene, kind):
    threads = []

    def endless(*_):
        threads.append(threading.current_thread())
        while True:
            threading.Event().wait(0.01)

    with pytest.raises(PluginError, match=f"The {kind} .*endless did not answer within 0.2 s"):
        run_as(kind, endless, abilene, Settings(plugin_timeout_s=0.2))
    wait_for(lambda: not any(thread.is_alive() for thread in threads))


def test_a_solver_cannot_hide_the_fault_of_an_objective(abilene):
    def forgiving(problem):
        try:
            problem.score([[0, 1]])
        except BaseException:
            return

    with pytest.raises(PluginError, match=r"The objective .* raised ZeroDivisionError"):
        plan(abilene, 2, solver=forgiving, objectives=[lambda network, solution: 1 / 0])


@pytest.mark.parametrize(
    ("source", "name", "fault"),
    [
        (None, "rule", "can't be read"),
        ("def rule(network, sites): pass", "rules", "has no 'rules'. Did you mean 'rule'"),
        ("def rule(network): pass", "rule", r"takes \(network, sites\)"),
        ("rule = 3", "rule", "must be a function"),
        ("def rule(network, sites): yield", "rule", "no yield"),
        ("def rule(:", "rule", "SyntaxError.*line 1"),
        ("\nimport no_such_package", "rule", "ModuleNotFoundError at line 2 of mine.py"),
    ],
)
def test_a_plugin_that_cannot_be_loaded_is_named(tmp_path, monkeypatch, source, name, fault):
    monkeypatch.setattr(sys, "path", [*sys.path])
    if source:
        (tmp_path / "mine.py").write_text(source)
    with pytest.raises(PluginError, match=f"mine.py:{name} .*{fault}"):
        plugins.load("rule", f"{tmp_path}/mine.py:{name}")


@pytest.mark.parametrize("text", ["mine.py", "mine.py:", ":rule", "my rules:rule", "a:b\n", 3])
def test_a_malformed_name_is_refused(text):
    with pytest.raises(InputError, match=r"Unknown assignment .* FILE.py:NAME"):
        Settings(assign=text)


def test_objectives_get_names_of_their_own():
    given = ["mlucp", "a.py:mlucp", "a.py:_cost", "b.py:cost", lambda network, solution: 0]
    assert plugins.objective_names(given) == ("mlucp", "mlucp_2", "cost", "cost_2", "objective")


def test_a_saved_plan_keeps_its_plugins_and_never_imports_them(abilene, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    file, path = tmp_path / "mine.py", tmp_path / "plan.json"
    file.write_text(f"from {__name__} import guess, spread, to_first")
    settings = replace(FREE, assign=f"{file}:to_first")
    result = plan(abilene, 2, settings, solver=f"{file}:guess", objectives=[f"{file}:spread", "mlucp"])
    save_plan(SavedPlan(abilene, settings, result), path)
    file.write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")

    saved = load_plan(path)
    assert saved.plan == result == pickle.loads(pickle.dumps(result))
    best = saved.plan.recommended
    again = evaluate(saved.network, best.controllers, saved.settings, control_paths=best.control_paths)
    assert again.assignment == best.assignment
    for use in (
        lambda: plan(saved.network, 2, saved.settings),
        lambda: plugins.absolute(saved.settings.assign),
    ):
        with pytest.raises(PluginError, match="never loads code"):
            use()
    with pytest.raises(InputError):
        plan(saved.network, 2, objectives=saved.plan.objectives)
    save_plan(saved, tmp_path / "again.json")
    assert (tmp_path / "again.json").read_bytes() == path.read_bytes() and not (tmp_path / "ran").exists()

    document = json.loads(path.read_text())
    document["plan"]["front"][0]["metrics"]["spread"] = "1"
    path.write_text(json.dumps(document))
    with pytest.raises(InputError, match="damaged: A solution has no number for the objective 'spread'"):
        load_plan(path)


def test_an_objective_of_any_scale_orders_the_placements(abilene):
    def tiny(network, solution):
        return 1e-15 * solution.metrics.avg_latency_ms

    ours = plan(abilene, 2, FREE, objectives=["avg_latency_ms"])
    assert sites_of(plan(abilene, 2, FREE, objectives=[tiny])) == sites_of(ours)


def test_a_solver_that_ignores_the_time_limit_is_named_and_its_work_is_kept(abilene, caplog):
    scored = threading.Event()

    def deaf(problem):
        problem.score([[0, 1]])
        scored.set()
        while True:
            threading.Event().wait(0.01)

    result = plan(abilene, 2, solver=deaf, should_stop=scored.is_set)
    assert result.stopped and sites_of(result) == [("Atlanta", "Chicago")]
    assert "deaf did not return when its time was up" in caplog.text
