"""Draw a schedule beside the best fixed plan and beside planning each period afresh."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from placement.dynamic.schedule import Schedule
from placement.visual.style import DOMAIN_COLOURS
from sdnplace.render.schedule_tables import titled_courses

_MAX_TICKS = 6


def day_axes(figure: Figure, times: Sequence[str], edges: NDArray[np.float64]) -> tuple[Any, Any, Any, Any]:
    """Return the axes for the load, flow setup time, the controllers and the moves."""
    figure.set_figheight(6)
    load, setup, controllers, moves = figure.subplots(4, sharex=True, height_ratios=[2, 4, 2, 2])
    setup.set_ylabel("Flow setup (ms)")
    controllers.set_ylabel("Controllers")
    moves.set(ylabel="Moves so far", xlabel="Period", xlim=(0, edges[-1]))
    for axes in controllers, moves:
        axes.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    every = -(-len(times) // _MAX_TICKS)
    moves.set_xticks(edges[:-1:every], times[::every])
    return load, setup, controllers, moves


def draw_schedule(schedule: Schedule, figure: Figure) -> None:
    periods, courses = schedule.planned.periods, titled_courses(schedule)
    edges = np.cumsum([0, *(step.duration_s for step in periods)])
    load, setup, controllers, moves = day_axes(figure, [step.time for step in periods], edges)
    load.stairs([step.load for step in periods], edges, fill=True, color="0.75")
    for title, course in courses.items():
        is_planned = course is schedule.planned
        style = {
            "baseline": None,
            "color": DOMAIN_COLOURS[0 if is_planned else 1 if course is schedule.fixed else 2],
            "linestyle": "-" if is_planned else "--" if course is schedule.fixed else ":",
        }
        label = f"{title}: {course.flow_setup_ms:.2f} ms, {course.controller_hours:.4g} controller-hours"
        setup.stairs(
            [step.solution.metrics.flow_setup_ms for step in course.periods], edges, label=label, **style
        )
        controllers.stairs([len(step.solution.controllers) for step in course.periods], edges, **style)
        moves.stairs(np.cumsum([step.moves for step in course.periods]), edges, **style)
    load.set_ylabel("Demand / mean")
    controllers.set_ylim(0, controllers.dataLim.ymax + 0.5)
    figure.legend(loc="outside lower center")
