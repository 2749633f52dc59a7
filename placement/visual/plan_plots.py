"""The figures of a solution, a plan and a sweep."""

import math
from textwrap import fill

from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from placement.results import Plan, Solution
from placement.sweep import Sweep
from placement.visual.map_data import MapData
from placement.visual.map_plot import draw_map, map_height_inches
from placement.visual.matplotlib_setup import WIDTH_INCHES
from placement.visual.style import DOMAIN_COLOURS, caption_of

_TITLE_AND_LEGEND_INCHES = 0.6
_CHART_INCHES = 2.1
_CHARTS_IN_A_ROW = 3
_AXIS_LABEL_CHARACTERS = 26
_BLUE, _ORANGE = DOMAIN_COLOURS[:2]


def draw_solution(figure: Figure, map_data: MapData, solution: Solution) -> None:
    figure.set_figheight(map_height_inches(map_data, WIDTH_INCHES) + _TITLE_AND_LEGEND_INCHES)
    draw_map(figure, figure.subplots(), map_data, solution)


def draw_plan(figure: Figure, map_data: MapData, plan: Plan) -> None:
    """Draw the front, as each further objective against the first, above the recommended solution's map."""
    first, *others = plan.objectives
    if not others:
        draw_solution(figure, map_data, plan.recommended)
        return
    heights = [
        _CHART_INCHES * math.ceil(len(others) / _CHARTS_IN_A_ROW),
        map_height_inches(map_data, WIDTH_INCHES),
    ]
    figure.set_figheight(sum(heights) + _TITLE_AND_LEGEND_INCHES)
    rows = figure.add_gridspec(2, 1, height_ratios=heights)
    above, below = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    charts = _charts(above, len(others))
    for axes, other in zip(charts, others, strict=True):
        xs, ys = (
            [getattr(solution.metrics, name) * caption_of(name).factor for solution in plan.front]
            for name in (first, other)
        )
        label = "Pareto front" if plan.exact and not plan.balanced else "best front found"
        axes.plot(
            xs, ys, "o:" if len(others) == 1 else "o", color=_BLUE, markersize=3.5, linewidth=0.8, label=label
        )
        star = xs[plan.chosen], ys[plan.chosen]
        axes.plot(
            *star, "*", color=_ORANGE, markersize=11, mec="black", mew=0.5, label="recommended, mapped below"
        )
        axes.set(xlabel=_axis_label(first), ylabel=_axis_label(other))
        axes.margins(0.08)
    above.legend(*charts[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    draw_map(figure, below.subplots(), map_data, plan.recommended)


def draw_sweep(figure: Figure, sweep: Sweep) -> None:
    """Draw each objective's best value against k."""
    objectives, counts = sweep.steps[0].plan.objectives, [step.k for step in sweep.steps]
    figure.set_figheight(
        _CHART_INCHES * math.ceil(len(objectives) / _CHARTS_IN_A_ROW) + _TITLE_AND_LEGEND_INCHES
    )
    charts = _charts(figure, len(objectives))
    for axes, name in zip(charts, objectives, strict=True):
        best = {step.k: step.best[name] * caption_of(name).factor for step in sweep.steps}
        axes.plot(counts, list(best.values()), color=_BLUE, linewidth=0.8)
        for feasible, face, label in (True, _BLUE, "meets every limit"), (False, "white", "breaks a limit"):
            if shown := [step.k for step in sweep.steps if step.feasible == feasible]:
                axes.plot(
                    shown, [best[k] for k in shown], "o", color=_BLUE, mfc=face, markersize=4.5, label=label
                )
        axes.set(xlabel="Controllers", ylabel=_axis_label(name), title="Best on each front")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    figure.legend(*charts[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _charts(figure: Figure | SubFigure, count: int) -> list[Axes]:
    grid = figure.add_gridspec(math.ceil(count / _CHARTS_IN_A_ROW), min(count, _CHARTS_IN_A_ROW))
    return [figure.add_subplot(grid[number]) for number in range(count)]


def _axis_label(metric: str) -> str:
    return fill(str(caption_of(metric)), _AXIS_LABEL_CHARACTERS, break_on_hyphens=False)
