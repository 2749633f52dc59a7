"""Figures of a comparison: convergence, time, and the gap to the optimum or a bound."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

from placement.comparison.history import checkpoints
from placement.comparison.report import Report
from placement.visual.matplotlib_setup import render
from placement.visual.style import CAPTIONS, DOMAIN_COLOURS

_MAX_COLUMNS = 3
# Solvers differ in shape too, for print in black and white.
_MARKERS = "osD^v<>PX*h"
# An axis of gaps is linear up to here, and logarithmic above.
_LINEAR_PERCENT = 1


def figure_files(report: Report) -> dict[str, bytes]:
    drawings = {"convergence": _convergence, "time": _time, "gap": _gap}
    return {
        name + suffix: render(partial(drawing, report), "", suffix)
        for name, drawing in drawings.items()
        for suffix in (".pdf", ".png")
    }


def _style(at: int) -> dict[str, Any]:
    return {"color": DOMAIN_COLOURS[at % len(DOMAIN_COLOURS)], "marker": _MARKERS[at % len(_MARKERS)]}


def _panels(figure: Figure, count: int, row_inches: float, *, share_y: bool = False) -> list[Axes]:
    columns = 2 if count == 4 else min(count, _MAX_COLUMNS)
    rows = math.ceil(count / columns)
    figure.set_figheight(0.4 + rows * row_inches)
    panels = list(figure.subplots(rows, columns, squeeze=False, sharey=share_y).flat)
    for unused in panels[count:]:
        unused.remove()
    return panels[:count]


def _legend(figure: Figure, axes: Axes, report: Report) -> None:
    labels = list(report.labels.values())
    # Matplotlib hides a label that starts with an underscore.
    labels = [f" {label}" if label.startswith("_") else label for label in labels]
    figure.legend(list(axes.lines), labels, loc="outside lower center", ncols=min(6, len(labels)))


def _plain_numbers(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _convergence(report: Report, figure: Figure) -> None:
    grid, is_single = report.grid, len(report.objectives) == 1
    counts = checkpoints(grid.job.evaluations)
    panels = _panels(figure, len(grid.counts), 2.3, share_y=True)
    for axes, k in zip(panels, grid.counts, strict=True):
        for at, solver in enumerate(grid.solvers):
            runs = [run for each in report.results if each.case.k == k for run in each.finished(solver)]
            if not runs:
                curve = np.full(len(counts), np.nan)
            elif (
                is_single
            ):  # A run with no placement within the limits has an infinite excess, and so no mean.
                curve = 100 * np.median([run.excess_curve for run in runs], axis=0)
            else:
                curve = np.mean([run.hypervolume_curve for run in runs], axis=0)
            axes.plot(counts, curve, **_style(at), markersize=3, markevery=(at % 3, 3), linewidth=1)
        axes.set(title=f"k = {k}", xlabel="Evaluations", xscale="log", xlim=(1, 1.1 * max(2, counts[-1])))
        _plain_numbers(axes.xaxis)
    if is_single:
        panels[0].set_yscale("symlog", linthresh=_LINEAR_PERCENT)
        panels[0].set_ylim(bottom=-0.1)
        _plain_numbers(panels[0].yaxis)
    else:
        panels[0].set_ylim(-0.02, 1.02)
    label = (
        "Median excess over\nthe best known (%)"
        if is_single
        else "Mean hypervolume\n(share of the best known)"
    )
    for axes in panels:
        if (place := axes.get_subplotspec()) and place.is_first_col():
            axes.set_ylabel(label)
    _legend(figure, panels[0], report)


def _boxes(axes: Axes, labels: Sequence[str], values: Sequence[Sequence[float]]) -> None:
    """Draw a row for each solver: its quartiles and median, and a line over its whole range."""
    for at, each in enumerate(values):
        if len(each):
            least, low, median, high, most = np.percentile(each, [0, 25, 50, 75, 100])
            style = _style(at)
            axes.hlines([at, at], [least, low], [most, high], style["color"], linewidths=[0.7, 5])
            axes.plot(median, at, marker=style["marker"], mfc="white", mec=style["color"], markersize=5)
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.5, -0.5)
    axes.grid(False, axis="y")


def _scale_for(values: Sequence[float]) -> str:
    """A logarithmic axis needs two powers of ten to be read."""
    spans_two = len(values) and math.floor(math.log10(max(values))) > math.ceil(math.log10(min(values)))
    return "log" if spans_two else "linear"


def _time(report: Report, figure: Figure) -> None:
    solvers, sizes = report.grid.solvers, sorted({result.switches for result in report.results})
    panels = _panels(figure, 1 + (len(sizes) > 1), max(2.4, 0.25 * len(solvers)))

    def seconds(solver: str, size: int | None = None) -> list[float]:
        results = [result for result in report.results if size in (None, result.switches)]
        return [run.outcome.seconds for result in results for run in result.finished(solver)]

    _boxes(panels[0], list(report.labels.values()), list(map(seconds, solvers)))
    panels[0].set(xlabel="Time of a run (s)", title="Median, quartiles and range")
    panels[0].set_xscale(_scale_for([each for solver in solvers for each in seconds(solver)]))
    _plain_numbers(panels[0].xaxis)
    for axes in panels[1:]:
        medians = np.array([[np.median(seconds(one, size) or [np.nan]) for size in sizes] for one in solvers])
        for at, row in enumerate(medians):
            axes.plot(sizes, row, **_style(at), markersize=3, linewidth=1)
        axes.set_yscale(_scale_for(medians[np.isfinite(medians)].tolist()))
        axes.set(xlabel="Switches", ylabel="Time of a run (s)", title="Median, by network size")
        _plain_numbers(axes.yaxis)


def _gap(report: Report, figure: Figure) -> None:
    """A gap to a bound overstates the true one, so the two kinds are never pooled."""
    shown: dict[tuple[str, str], dict[str, list[float | None]]] = {}
    for kind in "optimum", "bound":
        for name in report.objectives:
            results = [each for each in report.results if each.gap_to == kind and name in each.reference]
            gaps = {
                label: [run.gap.get(name) for result in results for run in result.runs[solver]]
                for solver, label in report.labels.items()
            }
            if any(gap is not None for each in gaps.values() for gap in each):
                caption = CAPTIONS[name].name if name in CAPTIONS else name
                cases = f"{len(results)} of {len(report.results)} cases"
                shown[f"{caption}\n{cases}", f"Gap to the proven {kind} (%)"] = gaps
    if not shown:
        figure.set_figheight(1)
        figure.text(0.5, 0.5, "No run has a proven optimum or bound to be compared with.", ha="center")
        return
    panels = _panels(figure, len(shown), 0.9 + 0.22 * len(report.labels))
    for axes, ((title, x_label), gaps) in zip(panels, shown.items(), strict=True):
        known = [[100 * gap for gap in each if gap is not None] for each in gaps.values()]
        labels = [
            label if len(some) == len(every) else f"{label} ({len(some)} of {len(every)})"
            for (label, every), some in zip(gaps.items(), known, strict=True)
        ]
        _boxes(axes, labels, known)
        axes.set_xscale("symlog", linthresh=_LINEAR_PERCENT)
        axes.set_xlim(-0.15, 1.3 * max(_LINEAR_PERCENT, *(max(each, default=0) for each in known)))
        axes.set(title=title, xlabel=x_label)
        _plain_numbers(axes.xaxis)
