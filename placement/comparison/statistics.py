"""Intervals over the seeds, and rank tests between the solvers."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import stats

from placement.comparison.scores import CaseResult
from placement.kernels.arrays import Floats

SIGNIFICANCE = 0.05

Verdict = Literal["better", "worse", "undecided"]


@dataclass(frozen=True)
class Cell:
    """One solver on one case. `verdict` compares it with the first solver, which has none."""

    mean: float | None
    half_interval: float | None
    rank: float
    p_value: float | None
    verdict: Verdict | None
    failed: int
    violating_more: int


@dataclass(frozen=True)
class Summary:
    """The cells give `measure`, which is "hypervolume" unless there is only one objective."""

    measure: str
    rows: Sequence[Mapping[str, Cell]]
    mean_ranks: Mapping[str, float]
    test: str | None
    p_value: float | None

    def count(self, solver: str, verdict: Verdict) -> int:
        return sum(row[solver].verdict == verdict for row in self.rows)


def summarise(results: Sequence[CaseResult], objectives: Sequence[str]) -> Summary:
    measure = objectives[0] if len(objectives) == 1 else "hypervolume"
    rows = [_row(result, objectives) for result in results]
    ranks = np.array([[cell.rank for cell in row.values()] for row in rows])
    mean_ranks = dict(zip(rows[0], ranks.mean(axis=0).tolist(), strict=True))
    return Summary(measure, rows, mean_ranks, *_test_across_cases(ranks))


def half_interval(values: Sequence[float]) -> float | None:
    """Return half the width of Student's confidence interval for the mean."""
    if len(values) < 2:
        return None
    quantile = stats.t.ppf(1 - SIGNIFICANCE / 2, len(values) - 1)
    return float(quantile * np.std(values, ddof=1) / math.sqrt(len(values)))


def holm(p_values: Sequence[float]) -> list[float]:
    """Correct p-values for being tested together, by Holm's method."""
    corrected, highest = list(p_values), 0.0
    for done, at in enumerate(np.argsort(p_values, kind="stable").tolist()):
        corrected[at] = highest = min(1.0, max(highest, (len(p_values) - done) * p_values[at]))
    return corrected


def _row(result: CaseResult, objectives: Sequence[str]) -> dict[str, Cell]:
    """A failed run ranks last. Leaving it out would reward a solver that fails on its hard seeds."""
    keys = sorted({run.rank_key for runs in result.runs.values() for run in runs})
    position = {key: at for at, key in enumerate(keys)}
    positions = [[position[run.rank_key] for run in runs] for runs in result.runs.values()]
    ranks = stats.rankdata(stats.rankdata(positions).reshape(len(positions), -1).sum(axis=1)).tolist()
    first, tests = positions[0], []
    for other in positions[1:]:
        test = stats.mannwhitneyu(other, first)
        is_better = test.statistic < len(first) ** 2 / 2
        tests.append((float(test.pvalue) if len({*first, *other}) > 1 else 1.0, is_better))
    verdicts: list[tuple[float | None, Verdict | None]] = [(None, None)]
    for p_value, (_, is_better) in zip(holm([p_value for p_value, _ in tests]), tests, strict=True):
        verdicts.append(
            (p_value, "undecided" if p_value >= SIGNIFICANCE else "better" if is_better else "worse")
        )
    row = {}
    for solver, rank, (corrected, verdict) in zip(result.runs, ranks, verdicts, strict=True):
        runs = result.finished(solver)
        values = [run.best[objectives[0]] if len(objectives) == 1 else run.hypervolume for run in runs]
        row[solver] = Cell(
            mean=float(np.mean(values)) if values else None,
            half_interval=half_interval(values),
            rank=rank,
            p_value=corrected,
            verdict=verdict,
            failed=len(result.runs[solver]) - len(runs),
            violating_more=sum(run.violates_more for run in runs),
        )
    return row


def _test_across_cases(ranks: Floats) -> tuple[str | None, float | None]:
    if min(ranks.shape) < 2:
        return None, None
    decided = int((ranks != ranks[:, :1]).any(axis=1).sum())
    if ranks.shape[1] == 2:  # Friedman's test then comes down to this one, which is exact.
        wins = int((ranks[:, 0] < ranks[:, 1]).sum())
        return "sign test", float(stats.binomtest(wins, decided).pvalue) if decided else 1.0
    return "Friedman test", float(stats.friedmanchisquare(*ranks.T).pvalue) if decided else 1.0
