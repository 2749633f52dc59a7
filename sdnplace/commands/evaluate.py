"""`sdnplace evaluate`."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Annotated, Any

from typer import Context, Option

import placement
from placement import InputError, Settings, Solution
from sdnplace.console import print_json, print_table
from sdnplace.options.model import Json, with_full_model_flags
from sdnplace.options.report import PlotFile, check_report_and_plot
from sdnplace.options.saved_plan import Resumed, resume
from sdnplace.options.solutions import fitting_paths
from sdnplace.options.source import Source, with_source_flags
from sdnplace.render.plan_tables import print_bounds, print_solution, warn_of_violations


@with_full_model_flags
@with_source_flags
def evaluate(
    context: Context,
    settings: Settings,
    source: Source,
    at: Annotated[
        list[str] | None,
        Option(
            "--at", metavar="NODE", help="A controller's site. Repeat it for each. A saved plan has its own."
        ),
    ] = None,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """Cluster the switches around given sites, and score the result."""
    check_report_and_plot(source, plot=plot)
    start = resume(source, settings, context)
    solution = placement.evaluate(start.network, at, start.settings) if at else _as_saved(start)
    warn_of_violations(solution)
    if as_json:
        print_json(asdict(solution))
    else:
        print_solution(solution)
        if not solution.violations:
            print_bounds([solution], _bounds(start, solution), "for these sites")
        print_table(
            ["switch", "control path"],
            ((name, " > ".join(path)) for name, path in solution.control_paths.items()),
        )
    if plot:
        from sdnplace.render.plan_report import write_map_plot

        write_map_plot(plot, start.network, start.settings, solution)


def _bounds(start: Resumed, solution: Solution) -> Mapping[str, float]:
    sites = solution.controllers
    options: dict[str, Any] = {"objectives": ["flow_setup_ms"], "candidates": sites, "bounds": True}
    return placement.plan(start.network, len(sites), start.settings, **options).bounds


def _as_saved(start: Resumed) -> Solution:
    if not start.sites:
        raise InputError("Give each controller's site with --at NODE, or a saved plan as SRC.")
    paths = fitting_paths(start) or None
    return placement.evaluate(start.network, start.sites, start.settings, control_paths=paths)


COMMANDS = (evaluate,)
