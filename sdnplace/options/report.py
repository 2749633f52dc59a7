"""`--report FILE` and `--plot FILE`: check the paths before the work starts, and write the files."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from placement import InputError, Network, Settings
from placement.io.atomic_write import write_files
from placement.settings import format_priority
from sdnplace.console import note, warn
from sdnplace.options.out_file import check_output
from sdnplace.options.source import Source

if TYPE_CHECKING:
    from placement.visual.matplotlib_setup import Drawing

ReportFile = Annotated[
    Path | None,
    Option("--report", metavar="FILE.html", help="Write an interactive report that works offline."),
]
PlotFile = Annotated[
    Path | None, Option("--plot", metavar="FILE", help="Draw a figure: PNG, SVG or PDF, by the suffix.")
]

_SUFFIXES = {"--report": (".html", ".htm"), "--plot": (".png", ".svg", ".pdf")}


def check_report_and_plot(
    source: Source,
    *,
    report: Path | None = None,
    plot: Path | None = None,
    out: Path | None = None,
    new_folders: Sequence[Path | None] = (),
) -> None:
    """`out` is the command's other output. `new_folders` are folders that it will create and check."""
    for flag, path in ("--report", report), ("--plot", plot):
        if path is None:
            continue
        if path.suffix.lower() not in _SUFFIXES[flag]:
            raise InputError(f"{flag} can't write {path}. End the name with {' or '.join(_SUFFIXES[flag])}.")
        if out is not None and os.path.realpath(out) == os.path.realpath(path):
            raise InputError(f"--out and {flag} both name {path}. Give each its own.")
        not_yet_made = {
            os.path.realpath(folder) for folder in new_folders if folder and not os.path.lexists(folder)
        }
        if os.path.realpath(path.parent) not in not_yet_made:
            check_output(path, source.files, flag)


def network_title(network: Network) -> str:
    """Blank out unprintable characters, which a file name can contain but a font or an XML document can't."""
    return "".join(character if character.isprintable() else " " for character in network.name)


def assignment_rule(settings: Settings) -> str:
    rule = settings.rule
    return f"{rule.title} {format_priority(settings.priority)}" if rule.uses_priority else rule.title


def rule_heading(settings: Settings) -> str:
    title = settings.rule.title
    return title[0].upper() + title[1:]


def plot_title(network: Network, k: int | str, settings: Settings) -> str:
    setup = ", ingress setup" if settings.setup == "ingress" else ""
    return f"{network_title(network)}, k = {k}, {assignment_rule(settings)}{setup}"


def network_size(network: Network) -> str:
    switches, links = len(network.nodes), len(network.links)
    return f"{switches:,} switch{'es' * (switches != 1)} · {links:,} link{'s' * (links != 1)}"


def write_report(path: Path, page: str) -> None:
    write_files({path: page.encode()})
    note(f"Wrote the report {path}.")


def write_plot(path: Path, title: str, drawing: "Drawing") -> None:
    from placement.visual.matplotlib_setup import render

    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph .* missing")
        write_files({path: render(drawing, title, path.suffix)})
    if any("Glyph" in str(each.message) for each in caught) and path.suffix.lower() != ".svg":
        warn("The plot's font lacks some letters of the names. Plot to SVG, which uses your fonts.")
    note(f"Wrote the plot {path}.")
