"""Scores, statistics and tables, on runs whose right values can be worked out by hand."""

import csv
import io
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from placement import Settings, load_network, plan
from placement.comparison.figures import figure_files
from placement.comparison.grid import REFERENCE, Grid, Job, Outcome
from placement.comparison.history import History, checkpoints
from placement.comparison.latex import latex_table
from placement.comparison.report import Report
from placement.comparison.statistics import half_interval, holm
from tests.helpers.networks import NEAREST

TWO = "flow_setup_ms", "inter_controller_ms"
ABILENE = load_network("abilene")
UNLISTED = replace(ABILENE, links=ABILENE.links[1:])  # The table of certified results lacks it.


def report_of(
    costs_of, solvers, objectives=TWO, seeds=1, networks=("net",), counts=(2,), network=UNLISTED, **reference
):
    """`costs_of` gives a task's rows of costs, or None if it fails."""
    job = Job(Settings(), objectives, 100, 60, {}, "")
    grid = Grid(dict.fromkeys(networks, network), counts, solvers, range(seeds), job, bool(reference))
    outcomes = {}
    for task in grid.tasks():
        if task.solver == REFERENCE:
            outcomes[task] = Outcome(task, **reference)
        elif (costs := costs_of(task)) is None:
            outcomes[task] = Outcome(task, error="=It broke.")
        else:
            sites, history = [["a", "b"]] * len(costs), [[100, *row] for row in costs]
            outcomes[task] = Outcome(task, "", 100, 0.1, sites, costs, history)
    return Report.of(grid, outcomes)


def test_hypervolume_and_gaps_are_against_the_proven_front():
    front = [[0, 0, 10, 20], [0, 0, 20, 10]]
    fronts = {"all": front, "one": [[0, 0, 15, 20]], "cheat": [[1, 0.5, 1, 1]]}
    document = report_of(
        lambda task: fronts[task.solver], list(fronts), costs=front, is_proven=True
    ).document()
    # The corner is (21, 21), so the whole front covers 11 + 11 - 1, and (15, 20) covers 6.
    assert [run["hypervolume"] for run in document["runs"]] == pytest.approx([1, 6 / 21, 0])
    assert [list(run["gap"].values()) for run in document["runs"]] == [[0, 0], [0.5, 1], [None, None]]
    assert document["mean_ranks"] == {"all": 1, "one": 2, "cheat": 3}
    assert document["cases"][0]["gap_to"] == "optimum"


def test_a_gap_needs_a_proof():
    def only(**reference):
        document = report_of(lambda task: [[0, 0, 12, 5]], ["a"], **reference).document()
        return list(document["runs"][0]["gap"].values()), document["cases"][0]["gap_to"]

    assert only() == only(costs=[[0, 0, 11, 4]]) == only(error="It broke.") == ([None, None], None)
    assert only(costs=[[0, 0, 11, 4]], bounds={"flow_setup_ms": 10}) == ([0.2, None], "bound")
    assert only(costs=[[0, 0, 12, 0]], is_proven=True) == ([0, None], "optimum")


def test_a_built_in_network_has_its_gaps_against_the_certified_table():
    best_ms = plan(ABILENE, 2, NEAREST, objectives=["avg_latency_ms"]).recommended.metrics.avg_latency_ms

    def document(**shares):
        def costs_of(task):
            return [[0, 0, shares[task.solver] * best_ms]]

        return report_of(costs_of, list(shares), ["avg_latency_ms"], network=ABILENE).document()

    for found, gaps, kind in (document(a=1.1), [0.1], "bound"), (document(a=1.1, b=1), [0.1, 0], "optimum"):
        assert [run["gap"]["avg_latency_ms"] for run in found["runs"]] == pytest.approx(gaps)
        assert found["cases"][0]["gap_to"] == kind
        assert found["cases"][0]["certified"] == pytest.approx({"avg_latency_ms": best_ms})


def test_more_reliability_is_better():
    values = {"low": -0.72, "high": -0.9}
    report = report_of(
        lambda task: [[0, 0, values[task.solver]]],
        list(values),
        ["min_reliability"],
        costs=[[0, 0, -0.9]],
        is_proven=True,
    )
    low = report.document()["runs"][0]
    assert (low["best"], low["gap"]) == ({"min_reliability": 0.72}, {"min_reliability": 0.2})
    assert report.summary.mean_ranks == {"low": 2, "high": 1}


def test_intervals_and_corrections_match_worked_examples():
    assert half_interval([1, 2, 3, 4, 5]) == pytest.approx(2.776 * math.sqrt(2.5 / 5), rel=1e-3)
    assert half_interval([1]) is None
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_the_rank_tests_tell_better_from_worse_and_count_failures_last():
    offsets = {"ours": 20, "quick": 0, "same": 20, "slow": 40}

    def costs_of(task):
        if task.solver == "lucky":
            return [[0, 0, 1]] if task.seed == 0 else None
        return [[0, 0, 10 + offsets[task.solver] + task.seed]]

    report = report_of(costs_of, [*offsets, "lucky"], ["flow_setup_ms"], seeds=10, counts=(2, 3, 4))
    row, summary = report.summary.rows[0], report.summary
    assert [cell.verdict for cell in row.values()] == [None, "better", "undecided", "worse", "worse"]
    assert row["slow"].p_value == pytest.approx(4 * stats.mannwhitneyu(range(10), range(10, 20)).pvalue)
    assert list(summary.mean_ranks.values()) == [2.5, 1, 2.5, 4, 5]
    assert (summary.test, summary.p_value) == ("Friedman test", pytest.approx(stats.chi2.sf(12, 4)))
    table = latex_table(report)
    assert r"net & 2 & $34.50{\pm}2.17$ & $\mathbf{14.50}{\pm}2.17^{+}$" in table
    assert r"$1.00^{- \ast}$" in table and "$p = 0.017$" in table and "3/0/0 & 0/3/0 & 0/0/3" in table


def test_two_solvers_get_a_sign_test_and_equal_ones_no_verdict():
    wins = report_of(lambda task: [[0, 0, 1 + (task.solver == "b"), 1]], "ab", counts=range(1, 7)).summary
    assert (wins.test, wins.p_value) == ("sign test", 2 / 64)
    ties = report_of(lambda task: [[0, 0, 1, 1]], "abc", seeds=3, counts=(1, 2)).summary
    assert (ties.p_value, ties.rows[0]["b"].p_value) == (1, 1)


def test_names_stay_text_and_nothing_needs_a_finished_run():
    report = report_of(lambda task: None, ["a.py:_f", "b.py:_f"], networks=["=1+1", r"[a]_$x^$ & 5% \b"])
    rows = list(csv.DictReader(io.StringIO(report.runs_csv().decode("utf-8-sig"))))
    assert (rows[0]["network"], rows[0]["error"], rows[0]["hypervolume"]) == ("'=1+1", "'=It broke.", "")
    table = latex_table(report)
    assert r"{[}a{]}\_\$x\textasciicircum{}\$ \& 5\% \textbackslash{}b & 2 & failed & failed" in table
    assert r"a.py:\_f & b.py:\_f" in table
    assert figure_files(report)["gap.pdf"].startswith(b"%PDF")


def test_a_long_or_wide_table_is_split_with_no_cell_lost():
    table = latex_table(report_of(lambda task: [[0, 0, 1, 1]], "abcdefg", counts=range(1, 51)))
    assert (table.count(r"\begin{table*}"), table.count("mathbf"), table.count("Mean rank")) == (4, 350, 2)


def test_the_history_has_the_best_of_exactly_the_first_evaluations():
    history, values = History(2, 100), np.random.default_rng(0).random(95)
    history.add(np.zeros((5, 1), np.int32), np.zeros((5, 3)))  # A partial placement only costs budget.
    for batch in np.array_split(values, 3):
        history.add(np.zeros((len(batch), 2), np.int32), np.column_stack([0 * batch, 0 * batch, batch]))
    for count in checkpoints(100):
        found = [row[-1] for row in history.rows() if row[0] <= count]
        assert min(found, default=None) == min(values[: max(0, count - 5)], default=None)
