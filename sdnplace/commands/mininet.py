"""`sdnplace mininet`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from placement import InputError, Settings
from placement.io.atomic_write import new_folder
from sdnplace.commands._shared import plan_with_progress, starting_point
from sdnplace.console import note
from sdnplace.options.model import with_model_flags
from sdnplace.options.saved_plan import resume
from sdnplace.options.source import Source, with_source_flags
from sdnplace.options.testbed import SiteCount


@with_model_flags
@with_source_flags
def mininet(
    context: Context,
    settings: Settings,
    source: Source,
    k: SiteCount = None,
    at: Annotated[
        list[str] | None,
        Option(metavar="NODE", help="A controller's site, in place of -k. Repeat it for each."),
    ] = None,
    out: Annotated[Path, Option(metavar="DIR", help="A new or empty folder for the files.")] = Path("mn"),
) -> None:
    """Write a network or a plan as a file for mn --custom, with a config file for each controller."""
    from mininet_scenarios.stock_mininet import stock_setup

    if at and k is not None:
        raise InputError("Give either the sites with --at, or their number with -k.")
    with new_folder(out) as folder:
        network, k, settings, sites = starting_point(
            resume(source, settings, context), source, k, default_k=1
        )
        if at:
            sites = tuple(network.names[index] for index in sorted(set(map(network.index, at))))
        sites = sites or plan_with_progress(network, k, settings).recommended.controllers
        setup = stock_setup(network, sites, settings)
        for name, text in setup.files.items():
            # A config file holds the cluster's key and the API's token.
            (folder / name).touch(0o600 if name.endswith(".conf") else 0o666)
            (folder / name).write_text(text, encoding="utf-8")
    note(f"Wrote {', '.join(setup.files)} to {out}. In that folder, run each command in its own terminal.")
    if network.demands:
        note("The demands were left out, since Mininet has no place for them.")
    print("\n".join(setup.commands))


COMMANDS = (mininet,)
