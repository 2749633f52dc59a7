"""`sdnplace reproduce`."""

import time
from dataclasses import asdict, astuple, replace
from pathlib import Path
from typing import Annotated

from typer import Context, Option

from placement import Limits, Settings, load_network
from placement.errors import InputError, require_number, require_whole
from placement.io.atomic_write import require_writable, write_files
from placement.io.tables.csv_file import write_table
from sdnplace.commands._shared import plan_layout
from sdnplace.console import note, print_json, print_table, progress_bar
from sdnplace.options.model import Json, Workers, usable_cores
from sdnplace.options.saved_plan import is_typed
from sdnplace.options.testbed import MAX_FLOWS, MAX_LOAD, with_east_west

_WIRE_K, _WIRE_RUNS, _WIRE_LOADS, _WIRE_FLOWS = 4, 5, "0,0.4,0.8,1.2", 140
# The priority that weighs utilization most. Limits on delay and hops would forbid most detours.
_WIRE_SETTINGS = Settings(priority="PV4", limits=Limits(delay_ms="off", hops="off", reliability="off"))


def reproduce(
    context: Context,
    out: Annotated[Path, Option(metavar="FOLDER", help="Where the figures and tables go.")] = Path(
        "results/paper"
    ),
    runs: Annotated[
        int,
        Option(
            metavar="N",
            help="Seeded runs of each case; the fifth experiment has 10/3 as many. "
            f"With --wire, the default is {_WIRE_RUNS}.",
        ),
    ] = 30,
    evaluations: Annotated[int, Option(metavar="N", help="Each search's budget.")] = 5000,
    workers: Workers = None,
    wire: Annotated[
        bool, Option("--wire", help="Instead, measure BWM against nearest assignment under load. Needs root.")
    ] = False,
    loads: Annotated[
        str | None, Option(metavar="X,...", help=f"--wire: the loads. By default {_WIRE_LOADS}.")
    ] = None,
    flows: Annotated[
        int | None, Option(metavar="N", help=f"--wire: the flows at each load. By default {_WIRE_FLOWS}.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Run the paper's five experiments, and compare the results with its claims."""
    started_s, workers = time.perf_counter(), usable_cores() if workers is None else workers
    runs = _WIRE_RUNS if wire and not is_typed(context, "runs") else runs
    if not wire and (loads, flows) != (None, None):
        raise InputError("--loads and --flows are for --wire.")
    for flag, value in {"--runs": runs, "--evaluations": evaluations, "--workers": workers}.items():
        require_whole(flag, value, 1)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Can't make the folder {out}: {error.strerror}. Choose another --out.") from None
    require_writable(out / "1-models.png")
    if wire:
        _on_the_wire(loads or _WIRE_LOADS, _WIRE_FLOWS if flows is None else flows, runs, out, as_json)
    else:
        _in_the_model(runs, evaluations, workers, out, as_json)
    note(f"The figures and each run's results are in {out}. It took {time.perf_counter() - started_s:.0f} s.")


def _on_the_wire(loads: str, flows: int, runs: int, out: Path, as_json: bool) -> None:
    require_number("--flows", flows, 1, MAX_FLOWS)
    try:
        shares = sorted(set(map(float, loads.split(","))))
    except ValueError:
        raise InputError(f"--loads takes numbers such as {_WIRE_LOADS}, not {loads!r}.") from None
    for share in shares:
        require_number("A load", share, 0, MAX_LOAD)
    layout = plan_layout(load_network("internet2"), _WIRE_K, Settings(), "in-band", 1.0, 0, [out])

    from sdnplace.measuring.load_sweep import sweep_loads

    layout = with_east_west(replace(layout, settings=_WIRE_SETTINGS), None)
    sweep_loads(layout, shares, flows, runs, out, as_json)


def _in_the_model(runs: int, evaluations: int, workers: int, out: Path, as_json: bool) -> None:
    started_s = time.perf_counter()

    from placement.experiments.figures import png
    from placement.experiments.findings import findings
    from placement.experiments.runs import run_all
    from placement.experiments.tables import EXPERIMENT_OF

    with progress_bar("Running the experiments") as progress:
        tables = run_all(runs, evaluations, workers, progress)
    for name, rows in tables.items():
        number = EXPERIMENT_OF[name]
        write_table(out / f"{number}-{name}.csv", list(rows[0]), [list(row.values()) for row in rows])
        write_files({out / f"{number}-{name}.png": png(name, rows)})
    found, seconds = findings(tables), time.perf_counter() - started_s
    if as_json:
        print_json(
            {
                "findings": list(map(asdict, found)),
                "runs": runs,
                "evaluations": evaluations,
                "seconds": seconds,
            }
        )
    else:
        print_table(["", "the paper's claim", "our result", "verdict"], map(astuple, found))


COMMANDS = (reproduce,)
