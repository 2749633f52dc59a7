"""Print a comparison of solvers, and write its files."""

from pathlib import Path
from statistics import mean, median
from typing import TYPE_CHECKING

from placement.io.atomic_write import write_files
from sdnplace.console import fixed, print_table

if TYPE_CHECKING:
    from placement.comparison.report import Report
    from placement.comparison.statistics import Cell

FILE_NAMES = (
    "runs.csv",
    "fronts.csv",
    "convergence.csv",
    "table.tex",
    *(f"{name}.{kind}" for name in ("convergence", "time", "gap") for kind in ("pdf", "png")),
)
_MARKS = {"better": " +", "worse": " -", "undecided": " =", None: ""}


def write_comparison(report: "Report", folder: Path) -> None:
    from placement.comparison.figures import figure_files
    from placement.comparison.latex import latex_table

    contents = figure_files(report) | {
        "runs.csv": report.runs_csv(),
        "fronts.csv": report.fronts_csv(),
        "convergence.csv": report.convergence_csv(),
        "table.tex": latex_table(report).encode(),
    }
    write_files({folder / name: contents[name] for name in FILE_NAMES})


def print_comparison(report: "Report") -> None:
    from placement.comparison.latex import decimals_for

    summary, labels, first = report.summary, report.labels, report.grid.solvers[0]
    what = "Hypervolume, as a share of the best known" if report.objectives[1:] else f"Best {summary.measure}"
    print(f"{what}: the mean of {len(report.grid.seeds)} seeds.")
    if len(labels) > 1:
        print(f"The marks mean better than (+), worse than (-) or not told apart from (=) {labels[first]}.")
    print()
    print_table(
        ["network", "k", *labels.values()],
        (
            [*result.case, *(_cell(cell, decimals_for(row, summary.measure)) for cell in row.values())]
            for result, row in zip(report.results, summary.rows, strict=True)
        ),
    )
    rows = []
    for solver, label in labels.items():
        outcomes = [run.outcome for result in report.results for run in result.finished(solver)]
        tally = "/".join(str(summary.count(solver, each)) for each in ("better", "undecided", "worse"))
        rows.append(
            [
                label,
                summary.mean_ranks[solver],
                tally * (solver != first),
                round(mean(each.evaluations for each in outcomes)) if outcomes else "",
                median(each.seconds for each in outcomes) if outcomes else "",
                sum(row[solver].violating_more for row in summary.rows),
                sum(row[solver].failed for row in summary.rows),
            ]
        )
    print_table(["solver", "mean rank", "+/=/-", "evaluations", "seconds", "violate more", "failed"], rows)
    if summary.p_value is not None:
        print(f"The {summary.test} on the ranks gives p = {summary.p_value:.2g}.")


def _cell(cell: "Cell", decimals: int) -> str:
    return "failed" if cell.mean is None else fixed(cell.mean, decimals) + _MARKS[cell.verdict]
