"""`sdnplace schedule`."""

import math
import time
from functools import partial
from typing import Annotated

from typer import Option

from placement import Settings
from placement.errors import require_number
from placement.series import TARGET_UTILIZATION
from sdnplace.commands._interrupt import catch_first_interrupt
from sdnplace.commands._shared import note_assumptions
from sdnplace.console import note, print_json, progress_bar
from sdnplace.options.model import (
    AllowedSites,
    Json,
    RequiredSites,
    parse_counts,
    parse_objectives,
    with_full_model_flags,
)
from sdnplace.options.report import PlotFile, check_report_and_plot, plot_title, write_plot
from sdnplace.options.series import load_series
from sdnplace.options.source import Source, with_source_flags
from sdnplace.render.schedule_tables import print_schedule, schedule_json, warn_of_schedule


@with_full_model_flags
@with_source_flags
def schedule(
    settings: Settings,
    source: Source,
    k: Annotated[
        str, Option("-k", metavar="K|A..B", help="How many controllers, or a range to follow the load in.")
    ],
    max_moves: Annotated[
        int | None,
        Option(metavar="N", help="How many switches may change master in one period; any by default."),
    ] = None,
    objectives: Annotated[
        str | None,
        Option(
            metavar="A,B",
            help="The metrics to minimise, one after the other. By default flow_setup_ms, after "
            "controller_cost where k follows the load.",
        ),
    ] = None,
    target_utilization: Annotated[
        float, Option(metavar="X", help="Save no cost by loading a controller beyond this share of its rate.")
    ] = TARGET_UTILIZATION,
    allow: AllowedSites = None,
    require: RequiredSites = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", help="End the search after this long, as Ctrl-C does.")
    ] = None,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """Plan for each period of a series of demands.

    --demands takes a table with times, a file with a matrix on each line, a folder, or sun[:PERIODS].
    """
    from placement.dynamic.schedule import schedule as plan_series

    counts = parse_counts(k)
    counts = counts if isinstance(counts, range) else range(counts, counts + 1)
    if time_limit is not None:
        require_number("--time-limit", time_limit, above_low=True)
    check_report_and_plot(source, plot=plot)
    network, series = load_series(source, settings.seed)
    deadline_s = time.perf_counter() + (time_limit or math.inf)
    with catch_first_interrupt() as interrupted, progress_bar("Planning") as progress:
        result = plan_series(
            network,
            series,
            counts,
            settings,
            max_moves=max_moves,
            objectives=None if objectives is None else parse_objectives(objectives),
            target_utilization=target_utilization,
            candidates=allow or None,
            required=require or (),
            progress=progress,
            must_stop=lambda: interrupted() or time.perf_counter() >= deadline_s,
        )
    note_assumptions(network, settings)
    if len(counts) > 1 and not settings.flows_per_s:
        note("For k to follow the load, give --flows-per-s and --controller-packet-ins-per-s.")
    try:
        print_json(schedule_json(result)) if as_json else print_schedule(result)
        warn_of_schedule(result)
    finally:  # A reader that leaves early, as `head` does, must not cost the figure.
        if plot:
            from sdnplace.render.schedule_plot import draw_schedule

            write_plot(plot, plot_title(network, k.strip(), settings), partial(draw_schedule, result))


COMMANDS = (schedule,)
