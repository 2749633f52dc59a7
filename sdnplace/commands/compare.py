"""`sdnplace compare`."""

import math
import sys
from collections import defaultdict
from collections.abc import Sequence
from contextlib import closing
from os.path import lexists
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from placement import Network, Settings, plugins
from placement.api import DEFAULT_OBJECTIVES, MAX_WORKERS, check_size
from placement.errors import InputError, OperationError, require_number, require_whole
from placement.io import ReadOptions
from placement.io.notes import first_few
from placement.model.assumptions import assumptions
from sdnplace.console import counter, note, print_json, warn
from sdnplace.options.model import (
    Json,
    Workers,
    parse_counts,
    parse_objectives,
    plugins_print_to_stderr,
    usable_cores,
    with_full_model_flags,
)
from sdnplace.options.source import with_read_flags

if TYPE_CHECKING:
    from placement.comparison.grid import Grid, Job
    from placement.comparison.journal import Journal

_MAX_RUNS = 1_000_000
_MAX_TIMEOUT_S = 1_000_000
_INTERRUPTED = 130


@with_full_model_flags
@with_read_flags
def compare(
    settings: Settings,
    read_options: ReadOptions,
    sources: Annotated[list[str], Argument(metavar="SRC...", help="The networks, each as for plan.")],
    k: Annotated[str, Option("-k", metavar="K|A..B", help="How many controllers, or a range.")],
    solvers: Annotated[
        list[str],
        Option(
            "--solver",
            metavar="S",
            help=f"{', '.join(plugins.SOLVERS)}, FILE.py:NAME or module:NAME. Repeat it for each. "
            "The others are tested against the first.",
        ),
    ],
    out: Annotated[
        Path, Option(metavar="FOLDER", help="Where the results go. The runs that it holds are not repeated.")
    ],
    seeds: Annotated[int, Option(metavar="N", help="Runs of each solver, with seeds from --seed on.")] = 10,
    evaluations: Annotated[int, Option(metavar="N", help="Each run's budget.")] = 2000,
    objectives: Annotated[
        str, Option(metavar="A,B", help="The metrics to optimise, or your own as FILE.py:NAME.")
    ] = ",".join(DEFAULT_OBJECTIVES),
    no_bounds: Annotated[
        bool, Option("--no-bounds", help="Spend no time on each case's optimum or bounds.")
    ] = False,
    workers: Workers = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster, as in tcp://head:8786.")
    ] = None,
    run_timeout_s: Annotated[
        float, Option(metavar="X", help="A run that takes longer is ended, and counts as failed.")
    ] = 600,
    discard_changed: Annotated[
        bool, Option("--discard-changed", help="Drop the folder's runs whose settings or code have changed.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Compare solvers on several networks, values of K and seeds, at equal budgets."""
    from placement.comparison.grid import Grid
    from placement.comparison.journal import FILE_NAME, open_journal
    from sdnplace.render.comparison import FILE_NAMES, print_comparison, write_comparison

    counts = parsed if isinstance(parsed := parse_counts(k), range) else range(parsed, parsed + 1)
    cores = usable_cores() if workers is None else workers
    require_number("--workers", cores, 1, MAX_WORKERS)
    require_whole("--seeds", seeds, 1)
    if scheduler is not None and (workers is not None or not scheduler.strip()):
        raise InputError("Give --scheduler an address, and no --workers: the Dask cluster has its own.")
    if (run_count := len(sources) * len(counts) * len(solvers) * seeds) > _MAX_RUNS:
        raise InputError(f"That is {run_count:,} runs, and the limit is {_MAX_RUNS:,}. Ask for fewer.")
    for given in sources, solvers:
        if repeated := [each for each in given if given.count(each) > 1]:
            raise InputError(f"{repeated[0]} is given more than once.")
    if not lexists(out / FILE_NAME) and (taken := [name for name in FILE_NAMES if lexists(out / name)]):
        raise InputError(
            f"{out / taken[0]} is not from a comparison, and would be lost. Choose another --out."
        )
    job = _job(settings, parse_objectives(objectives), solvers, evaluations, run_timeout_s)
    networks = {source: _network(source, read_options, counts, solvers) for source in sources}
    grid = Grid(networks, counts, solvers, range(settings.seed, settings.seed + seeds), job, not no_bounds)
    _note_assumptions(grid)
    _note_unequal_budgets(grid)

    with open_journal(out, grid.inputs(), discard_changed=discard_changed) as journal:
        _run_missing(grid, journal, cores, scheduler)

        from placement.comparison.report import Report

        report = Report.of(grid, journal.outcomes)
        write_comparison(report, out)
    if as_json:
        print_json(report.document())
    else:
        print_comparison(report)
    if unmet := sum(bool(result.violations) for result in report.results):
        warn(
            f"In {unmet} of {len(report.results)} cases, no placement that was found meets the limits. There "
            "the solvers are ranked by their violations first. "
            "To compare on the objectives alone, add --no-limits."
        )
    note(f"The tables and figures are in {out}.")
    if report.failures:
        raise OperationError(
            f"{len(report.failures)} of the runs failed. The others are kept, "
            "and the same command tries these again."
        )


def _job(
    settings: Settings, objectives: Sequence[str], solvers: Sequence[str], evaluations: int, timeout_s: float
) -> "Job":
    """Load each plug-in now, so that one that can't be loaded costs no run."""
    from placement.comparison.grid import Job, engine_digest
    from placement.comparison.plugin_code import PluginCode

    require_whole("--evaluations", evaluations, 1)
    require_number("--evaluations", evaluations, 1, sys.maxsize // 2)
    require_number("--run-timeout-s", timeout_s, 0, _MAX_TIMEOUT_S, above_low=True)
    if settings.rule.is_optimised:
        raise InputError(
            "--assign optimal searches for the sites itself, so solvers can't have equal budgets under it. "
            "Choose another rule."
        )
    plugins.objective_names(objectives)
    choices: dict[plugins.Kind, Sequence[str]] = {
        "rule": [str(settings.assign)],
        "objective": objectives,
        "solver": solvers,
    }
    code = {}
    for kind, texts in choices.items():
        for text in texts:
            plugins.check(kind, text)
            if plugins.is_plugin(text):
                with plugins_print_to_stderr():
                    plugins.load(kind, text, settings.plugin_timeout_s)
                code[text] = PluginCode.of(text)
    return Job(settings, tuple(objectives), evaluations, timeout_s, code, engine_digest())


def _network(source: str, read_options: ReadOptions, counts: range, solvers: Sequence[str]) -> Network:
    from placement.io.load import open_source

    network, record = open_source(source, read_options)
    for text in network.notes:
        note(f"{source}: {text}")
    if record is not None:
        note(f"This command takes only the network from {source}, not its settings or its sites.")
    try:
        for k in counts:
            check_size(k, 0, len(network.nodes), "exact" if "exact" in solvers else "auto")
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    return network


def _note_assumptions(grid: "Grid") -> None:
    sources = defaultdict(list)
    for source, network in grid.networks.items():
        sources[assumptions(network, grid.job.settings)].append(source)
    for assumed, names in sources.items():
        if assumed:
            note(f"For {first_few(names, 3)}, assumed {'; '.join(assumed)}.")


def _note_unequal_budgets(grid: "Grid") -> None:
    for solver in {"auto", "exact"}.intersection(grid.solvers):
        note(f"--evaluations doesn't limit the solver {solver} where it is exact.")
    sizes = [math.comb(len(grid.networks[network].nodes), k) for network, k in grid.cases]
    if small := sum(size <= grid.job.evaluations for size in sizes):
        note(f"In {small} of {len(sizes)} cases, the budget is enough to try every placement.")


def _run_missing(grid: "Grid", journal: "Journal", cores: int, scheduler: str | None) -> None:
    from placement.comparison.dask_cluster import run_on_dask
    from placement.comparison.processes import run_locally

    tasks = list(grid.tasks())
    missing = [task for task in tasks if task not in journal.outcomes]
    done, warned = len(tasks) - len(missing), set()
    if done:
        note(f"{done} of {len(tasks)} runs are done already.")
    if not missing:
        return
    outcomes = run_on_dask(grid, missing, scheduler) if scheduler else run_locally(grid, missing, cores)
    try:
        with closing(outcomes), counter("Runs", done, len(tasks)) as advance:
            for outcome in outcomes:
                journal.add(outcome)
                done += 1
                advance()
                # A solver that always fails is reported once, and runs.csv has each error.
                if outcome.error and (kind := (outcome.task.solver, outcome.error[:40])) not in warned:
                    warned.add(kind)
                    warn(f"A run failed: {outcome.task}. {outcome.error}")
    except KeyboardInterrupt:
        warn(f"Stopped after {done} of {len(tasks)} runs. The same command goes on from there.")
        raise Exit(_INTERRUPTED) from None


COMMANDS = (compare,)
