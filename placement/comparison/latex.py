"""The comparison as a LaTeX table, which needs no package."""

import math
from collections.abc import Mapping, Sequence

from placement.comparison.report import Report
from placement.comparison.statistics import SIGNIFICANCE, Cell

# A float can't be broken across pages, so more rows or solvers go into further tables.
_MAX_ROWS, _MAX_SOLVERS = 45, 6
_MARKS = {"better": "+", "worse": "-", "undecided": r"\approx", None: ""}
_ESCAPES = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # After \\, these would be its arguments.
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "\n": " ",
}


def escaped(text: str) -> str:
    return text.translate(str.maketrans(_ESCAPES)).replace("--", "-{}-")


def decimals_for(row: Mapping[str, Cell], measure: str) -> int:
    """An objective has four significant digits, whatever its unit is."""
    largest = max((abs(cell.mean) for cell in row.values() if cell.mean), default=1)
    return 3 if measure == "hypervolume" else max(0, 3 - math.floor(math.log10(largest)))


def latex_table(report: Report) -> str:
    solvers, cases = report.grid.solvers, range(len(report.results))
    parts = [
        (cases[row : row + _MAX_ROWS], solvers[column : column + _MAX_SOLVERS])
        for column in range(0, len(solvers), _MAX_SOLVERS)
        for row in range(0, len(cases), _MAX_ROWS)
    ]
    captions = [
        rf"\caption{{{_caption(report)}}}\label{{tab:comparison}}",
        *[r"\caption{Table~\ref{tab:comparison}, continued.}"] * (len(parts) - 1),
    ]
    return "\n".join(_float(report, *part, caption) for part, caption in zip(parts, captions, strict=True))


def _float(report: Report, cases: range, solvers: Sequence[str], caption: str) -> str:
    summary = report.summary

    def line(*cells: object) -> str:
        return " & ".join(map(str, cells)) + r" \\"

    lines = [
        r"\begin{table*}",
        r"\centering",
        caption,
        r"\smallskip\scriptsize\setlength{\tabcolsep}{3pt}",
        rf"\begin{{tabular}}{{lr{'l' * len(solvers)}}}",
        r"\hline",
        line("Network", "$k$", *(escaped(report.labels[solver]) for solver in solvers)),
        r"\hline",
    ]
    for at in cases:
        (network, k), row = report.results[at].case, summary.rows[at]
        is_first = at == cases[0] or network != report.results[at - 1].case.network
        best, decimals = min(cell.rank for cell in row.values()), decimals_for(row, summary.measure)
        cells = (_cell(row[solver], decimals, is_best=row[solver].rank == best) for solver in solvers)
        lines.append(line(escaped(network) * is_first, k, *cells))
    if cases[-1] == len(report.results) - 1:
        lines += r"\hline", line("Mean rank", "", *(f"{summary.mean_ranks[each]:.2f}" for each in solvers))
        tallies = [
            "/".join(str(summary.count(solver, verdict)) for verdict in ("better", "undecided", "worse"))
            * (solver != report.grid.solvers[0])
            for solver in solvers
        ]
        lines += [line(r"$+$/$\approx$/$-$", "", *tallies)] * (len(report.grid.solvers) > 1)
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table*}", ""])


def _cell(cell: Cell, decimals: int, *, is_best: bool) -> str:
    if cell.mean is None:
        return "failed"
    text = f"{cell.mean:.{decimals}f}"
    text = rf"\mathbf{{{text}}}" if is_best else text
    if cell.half_interval is not None:
        text += rf"{{\pm}}{cell.half_interval:.{decimals}f}"
    marks = [_MARKS[cell.verdict], r"\dagger" * bool(cell.violating_more), r"\ast" * bool(cell.failed)]
    return f"${text}^{{{' '.join(filter(None, marks))}}}$" if any(marks) else f"${text}$"


def _caption(report: Report) -> str:
    grid, summary = report.grid, report.summary
    cells = [cell for row in summary.rows for cell in row.values()]
    objectives = ", ".join(rf"\texttt{{{escaped(name)}}}" for name in report.objectives)
    what = f"Best {objectives}"
    if summary.measure == "hypervolume":
        what = f"Hypervolume in {objectives}, as a share of the best known front's,"
    over = rf"mean and {100 * (1 - SIGNIFICANCE):g}\,\% confidence interval over {len(grid.seeds)} seeds"
    over = over if len(grid.seeds) > 1 else "one seed"
    sentences = [f"{what} with a budget of {grid.job.evaluations} evaluations: {over}."]
    if unlimited := [solver for solver in grid.solvers if solver in ("auto", "exact")]:
        sentences.append(f"The budget does not bind {' or '.join(unlimited)}.")
    if len(grid.solvers) > 1:
        sentences.append(
            r"Bold is the best rank. The marks $+$, $-$ and $\approx$ mean better than, worse than and not "
            f"significantly different from {escaped(report.labels[grid.solvers[0]])} (Wilcoxon rank-sum test "
            rf"with Holm's correction in each row, $\alpha = {SIGNIFICANCE}$)."
        )
    if summary.p_value is not None:
        p_value = "< 0.001" if summary.p_value < 0.001 else f"= {summary.p_value:.3f}"
        sentences.append(f"The {summary.test} on the ranks gives $p {p_value}$.")
    if any(cell.violating_more for cell in cells):
        counts_as = ", and their hypervolume is 0" * (summary.measure == "hypervolume")
        sentences.append(
            rf"$\dagger$: some runs violate the limits more than the best known placement. "
            f"They rank lower{counts_as}."
        )
    if any(cell.failed for cell in cells):
        sentences.append(r"$\ast$: some runs failed. They rank last, and are left out of the mean.")
    return " ".join(sentences)
