"""`sdnplace plan`."""

import sys
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Annotated, Any

from typer import Option

import placement
from placement import InputError, Network, Plan, Settings
from placement.api import DEFAULT_OBJECTIVES, check_size, site_choices
from placement.errors import require_number
from placement.plugins import SOLVERS
from placement.sweep import Sweep, sweep_of
from sdnplace.commands._interrupt import catch_first_interrupt
from sdnplace.commands._plan_from import InForce, with_in_force_flags
from sdnplace.commands._shared import note_assumptions, plan_without_warnings
from sdnplace.console import note, print_json, progress_bar, warn
from sdnplace.options.groups import flag_group
from sdnplace.options.model import (
    AllowedSites,
    Json,
    RequiredSites,
    Workers,
    parse_counts,
    parse_objectives,
    plugins_print_to_stderr,
    usable_cores,
    with_full_model_flags,
)
from sdnplace.options.out_file import PlanFile, check_out_file, is_csv, write_fronts, write_plan
from sdnplace.options.report import PlotFile, ReportFile, check_report_and_plot
from sdnplace.options.source import Source, with_source_flags
from sdnplace.render.plan_tables import print_plan, print_sweep, warn_of_shortfalls
from sdnplace.render.schedule_tables import print_joint_front

_MIN_TIME_LIMIT_S = 1e-3
_SLOW_TO_READ_BYTES = 1_000_000


def _solver_options(
    solver: Annotated[
        str,
        Option(metavar="|".join([*SOLVERS, "FILE.py:NAME"]), help="auto is exact where that takes seconds."),
    ] = "auto",
    objectives: Annotated[
        str, Option(metavar="A,B", help="The metrics to optimise, or your own as FILE.py:NAME.")
    ] = ",".join(DEFAULT_OBJECTIVES),
    evaluations: Annotated[
        int | None,
        Option(metavar="N", help="A search's budget. By default 20000, or less on a large network."),
    ] = None,
    allow: AllowedSites = None,
    require: RequiredSites = None,
    time_limit: Annotated[
        float | None,
        Option(metavar="SECONDS", help="Stop after this long with the best so far, as Ctrl-C does."),
    ] = None,
    unmet_limits: Annotated[
        str,
        Option(
            metavar="auto|balance|count",
            help="Where the default limits can't be met: balance the first objective against the worst "
            "latency, or count the violations as the paper does. auto balances under a light control load.",
        ),
    ] = "auto",
    workers: Workers = None,
    no_bounds: Annotated[
        bool, Option("--no-bounds", help="Spend no time on proving how near the best possible the plan is.")
    ] = False,
) -> dict[str, Any]:
    if time_limit is not None:
        require_number("--time-limit", time_limit, above_low=True)
    return {
        "solver": solver,
        "objectives": parse_objectives(objectives),
        "evaluations": evaluations,
        "candidates": allow or None,
        "required": require or (),
        "time_limit_s": time_limit,
        "workers": usable_cores() if workers is None else workers,
        "bounds": not no_bounds,
        "unmet_limits": unmet_limits,
    }


@with_full_model_flags
@with_source_flags
@with_in_force_flags
@flag_group("options", _solver_options)
def plan(
    settings: Settings,
    source: Source,
    options: dict[str, Any],
    in_force: InForce | None,
    k: Annotated[
        str | None, Option("-k", metavar="K|A..B", help="How many controllers, or a range to compare.")
    ] = None,
    out: PlanFile = None,
    report: ReportFile = None,
    plot: PlotFile = None,
    as_json: Json = False,
) -> None:
    """Find the best placements of K controllers, and recommend one."""
    if k is not None:
        counts = parse_counts(k)
    elif in_force:
        counts = in_force.k
    else:
        raise InputError("Missing option '-k'. Give the number of controllers, or a plan with --from.")
    if out and isinstance(counts, range) and not is_csv(out):
        raise InputError("A saved plan is for one k. Give -k one number, or end --out in .csv for a table.")
    check_out_file(out, source)
    check_report_and_plot(source, report=report, plot=plot, out=out)
    size = sum(path.stat().st_size for path in source.files if path.is_file())
    if options["time_limit_s"] and size > _SLOW_TO_READ_BYTES:
        note(f"Reading {size / 1e6:.1f} MB may take some seconds. The time limit starts after that.")
    network = source.load()
    result: Plan | Sweep
    with catch_first_interrupt() as interrupted, plugins_print_to_stderr():
        if in_force:
            result = in_force.plan(network, counts, settings, options, interrupted)
        elif isinstance(counts, range):
            result = _sweep(network, counts, settings, options, interrupted)
        else:
            result = plan_without_warnings(network, counts, settings, should_stop=interrupted, **options)
    note_assumptions(network, settings)
    try:
        if in_force and isinstance(result, Plan):
            in_force.print(result, as_json)
        else:
            _print(result, as_json)
    finally:  # A reader that leaves early, as `head` does, must not cost the files.
        if out and is_csv(out):
            write_fronts(out, [step.plan for step in result.steps] if isinstance(result, Sweep) else [result])
        elif isinstance(result, Plan):
            write_plan(out, network, settings, result)
        if report or plot:
            from sdnplace.render.plan_report import write_plan_report_and_plot

            with plugins_print_to_stderr():
                write_plan_report_and_plot(report, plot, network, settings, result, options["objectives"])


def _print(result: Plan | Sweep, as_json: bool) -> None:
    if as_json:
        print_json(asdict(result))
    elif isinstance(result, Sweep):
        if result.front:
            print_joint_front(result)
        print_sweep(result)
    else:
        print_plan(result)
    if isinstance(result, Plan):
        sys.stdout.flush()  # The plan comes first, and then what to mind about it.
        warn_of_shortfalls(result)


def _sweep(
    network: Network,
    counts: range,
    settings: Settings,
    options: dict[str, Any],
    interrupted: Callable[[], bool],
) -> Sweep:
    fixed, free = site_choices(network, options["candidates"], options["required"])
    for k in counts:  # Check every k before planning for any.
        check_size(k, len(fixed), len(free), options["solver"])
    started_s, limit_s, plans = time.perf_counter(), options["time_limit_s"], []
    for k in counts:
        if limit_s is not None:
            # Each k gets an equal share of the time that is left.
            share_s = (limit_s - (time.perf_counter() - started_s)) / (counts.stop - k)
            options = options | {"time_limit_s": max(share_s, _MIN_TIME_LIMIT_S)}
        with progress_bar(f"Planning for k = {k}") as progress:
            plans.append(
                placement.plan(network, k, settings, progress=progress, should_stop=interrupted, **options)
            )
        if interrupted():
            break
    if len(plans) < len(counts) or any(each.stopped for each in plans):
        warn("Stopped early. This is the best so far.")
    return sweep_of(plans, least_possible_k=max(1, len(fixed)))


COMMANDS = (plan,)
