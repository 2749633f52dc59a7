"""Print and draw a replayed series, measured beside modelled."""

from collections.abc import Mapping
from statistics import fmean

import numpy as np
from matplotlib.figure import Figure

from mininet_scenarios.measure.replay_results import ReplayResult
from placement.dynamic.schedule import Course
from placement.visual.style import DOMAIN_COLOURS
from sdnplace.console import fixed, print_table
from sdnplace.render.schedule_plot import day_axes

_COLUMNS = (
    "time",
    "flows_per_s",
    "controllers",
    "moves",
    "utilization",
    "measured_ms",
    "low_ms",
    "high_ms",
    "calibrated_ms",
    "lost",
)


def print_replay(results: Mapping[str, ReplayResult], difference: Mapping[str, float] | None) -> None:
    for name, result in results.items():
        print(f"The {name} {'plan' if name == 'fixed' else 'cluster'}:\n")
        rows = ([getattr(period, column) for column in _COLUMNS] for period in result.periods)
        print_table(_COLUMNS, (["" if cell is None else cell for cell in row] for row in rows))
    print_table(
        [
            "",
            "measured_ms",
            "low_ms",
            "high_ms",
            "calibrated_ms",
            "controller_hours",
            "moves",
            "sent",
            "lost",
        ],
        (
            [
                name,
                one.measured_ms,
                one.low_ms,
                one.high_ms,
                one.calibrated_ms,
                fmean(one.controller_hours),
                one.moves,
                one.sent,
                one.lost,
            ]
            for name, one in results.items()
        ),
    )
    if difference:
        signed = {key: fixed(value, 1, signed=True) for key, value in difference.items()}
        print(
            f"Following the load changes flow setup by {signed['measured_ms']} ms (95 % interval "
            f"{signed['low_ms']} to {signed['high_ms']}), and "
            f"controller-hours by {signed['controller_hours']}."
        )


def draw_replay(results: Mapping[str, ReplayResult], courses: Mapping[str, Course], figure: Figure) -> None:
    periods = results["fixed"].periods
    edges = np.cumsum([0, *(one.duration_s for one in periods)])
    load, setup, controllers, moves = day_axes(figure, [one.time for one in periods], edges)
    load.stairs([one.flows_per_s for one in periods], edges, fill=True, color="0.75")
    load.set_ylabel("Flows / s")
    for (name, result), colour in zip(results.items(), DOMAIN_COLOURS[1::-1], strict=False):
        measured, low, high, modelled = np.array(
            [(one.measured_ms, one.low_ms, one.high_ms, one.calibrated_ms) for one in result.periods], float
        ).T
        style = {"baseline": None, "color": colour}
        setup.stairs(high, edges, baseline=low, fill=True, color=colour, alpha=0.2, linewidth=0)
        setup.stairs(measured, edges, label=f"{name}, measured, with its 95 % interval", **style)
        setup.stairs(modelled, edges, linestyle=":", label=f"{name}, modelled", **style)
        controllers.stairs([one.controllers for one in result.periods], edges, **style)
        controllers.stairs(
            [len(one.solution.controllers) for one in courses[name].periods], edges, linestyle=":", **style
        )
        moves.stairs(np.cumsum([one.moves for one in result.periods]), edges, **style)
        moves.stairs(np.cumsum([one.moves for one in courses[name].periods]), edges, linestyle=":", **style)
    controllers.set_ylim(0, controllers.dataLim.ymax + 0.5)
    figure.legend(loc="outside lower center", ncols=2)
