"""`--out FILE`: check an output file before the work starts, and save a plan to it afterwards."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

from typer import Option

from placement import InputError, Network, Plan, SavedPlan, Settings, save_plan
from placement.io.atomic_write import require_writable, write_files
from sdnplace.console import note
from sdnplace.options.source import Source

PlanFile = Annotated[
    Path | None,
    Option(
        "--out", metavar="FILE", help="Save the plan as JSON for other commands, or the front as FILE.csv."
    ),
]


def check_out_file(out: Path | None, source: Source) -> None:
    if out is not None:
        check_output(out, source.files)


def check_output(out: Path, inputs: list[Path], flag: str = "--out") -> None:
    require_writable(out)
    if out.is_file() and any(path.is_file() and out.samefile(path) for path in inputs):
        raise InputError(
            f"{out} is an input of this command, and would be overwritten. Choose another {flag}."
        )


def write_plan(out: Path | None, network: Network, settings: Settings, plan: Plan) -> None:
    if out is not None:
        save_plan(SavedPlan(network, settings, plan), out)
        note(f"Saved the plan as {out}.")


def is_csv(out: Path) -> bool:
    return out.suffix.lower() == ".csv"


def write_fronts(out: Path, plans: Sequence[Plan]) -> None:
    """Write a row for each solution. Each site has a column, since a name may hold any separator."""
    from placement.io.tables.csv_file import table_bytes

    max_k, metrics = len(plans[-1].recommended.controllers), vars(plans[0].recommended.metrics)
    columns = ["k", "recommended", *(f"site_{number + 1}" for number in range(max_k)), *metrics, "violations"]
    rows = [
        [
            len(solution.controllers),
            int(position == plan.chosen),
            *(*solution.controllers, *[""] * max_k)[:max_k],
            *vars(solution.metrics).values(),
            len(solution.violations),
        ]
        for plan in plans
        for position, solution in enumerate(plan.front)
    ]
    write_files({out: table_bytes(columns, rows, exact=True)})
    note(f"Wrote the front to {out}. For a plan that other commands can open, end --out in .json.")
