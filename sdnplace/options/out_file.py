"""`--out FILE`: check an output file before the work starts, and save a plan to it afterwards."""

from pathlib import Path
from typing import Annotated

from typer import Option

from placement import InputError, Network, Plan, SavedPlan, Settings, save_plan
from placement.io.atomic_write import require_writable
from sdnplace.console import note
from sdnplace.options.source import Source

PlanFile = Annotated[
    Path | None,
    Option("--out", metavar="FILE", help="Save the plan as JSON, for evaluate, measure and testbed."),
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
