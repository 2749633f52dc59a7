"""`sdnplace evaluate`."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Annotated, Any

from typer import Context, Option

import placement
from placement import InputError, Settings, Solution
from placement.results import METRIC_NAMES, metrics_of
from sdnplace.commands._shared import note_assumptions
from sdnplace.console import print_json, print_table
from sdnplace.options.model import Json, parse_objectives, plugins_print_to_stderr, with_full_model_flags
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
    objectives: Annotated[
        str | None, Option(metavar="FILE.py:NAME,...", help="Your own objectives, to add to the metrics.")
    ] = None,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """Cluster the switches around given sites, and score the result."""
    check_report_and_plot(source, plot=plot)
    start = resume(source, settings, context)
    own = parse_objectives(objectives) if objectives else []
    with plugins_print_to_stderr():
        solution = (
            placement.evaluate(start.network, at, start.settings, objectives=own)
            if at
            else _as_saved(start, own)
        )
    note_assumptions(start.network, start.settings)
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
    """They hold under any rule, so a user's own needn't run again, or be loaded at all."""
    sites = solution.controllers
    settings = replace(start.settings, assign="bwm") if start.settings.rule.is_plugin else start.settings
    options: dict[str, Any] = {"objectives": ["flow_setup_ms"], "candidates": sites, "bounds": True}
    return placement.plan(start.network, len(sites), settings, **options).bounds


def _as_saved(start: Resumed, objectives: list[str]) -> Solution:
    if not start.sites:
        raise InputError("Give each controller's site with --at NODE, or a saved plan as SRC.")
    paths = fitting_paths(start) or None
    solution = placement.evaluate(
        start.network, start.sites, start.settings, control_paths=paths, objectives=objectives
    )
    # A saved objective isn't loaded. Its saved value holds for as long as the other metrics do.
    for saved in start.front:
        values, old = vars(solution.metrics), vars(saved.metrics)
        known = [name for name in METRIC_NAMES if old[name] is not None]
        is_same = all(math.isclose(values[name], old[name], abs_tol=1e-9) for name in known)
        if is_same and saved.control_paths == solution.control_paths:
            return replace(solution, metrics=metrics_of(old | values))
    return solution


COMMANDS = (evaluate,)
