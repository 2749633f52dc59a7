"""The flags that say which solutions the testbed runs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

from typer import Option

import placement
from placement import InputError, Network, Solution
from sdnplace.console import note
from sdnplace.options.groups import flag_group
from sdnplace.options.saved_plan import Resumed

Paths = Mapping[str, tuple[str, ...]]


@dataclass(frozen=True)
class Wanted:
    """With none of these, it is a saved plan's recommendation, or else whatever the controllers plan."""

    sites: tuple[str, ...] = ()
    file: Path | None = None
    positions: str | None = None

    def given(self, start: Resumed, k: int | None) -> Resumed:
        """Put the sites and paths of --at or --placement in place of any saved ones."""
        if not self.sites and not self.file:
            return start
        paths = _read(self.file, start.network) if self.file else {}
        sites = self.sites or sites_of(paths)
        try:
            placement.evaluate(start.network, sites, control_paths=paths or None)
        except InputError as error:
            raise InputError(f"{self.file or '--at'}: {error}") from None
        if k not in (None, len(sites)):
            raise InputError(f"-k asks for {k} controllers, but {len(sites)} sites are given. Drop -k.")
        return Resumed(start.network, start.settings, sites, paths)

    def chosen(self, find_front: Callable[[], Sequence[Solution]]) -> dict[int, Paths]:
        """Return the control paths of each solution that --solutions names, by its position."""
        words = (self.positions or "").split(",")
        is_all = words == ["all"]
        if not is_all and not all(word.strip().isdecimal() and len(word) < 10 for word in words):
            raise InputError(f"--solutions takes all, or positions such as 1,3, not {self.positions!r}.")
        front = dict(enumerate(find_front(), 1))
        positions = list(front) if is_all else list(map(int, words))
        for position in set(positions) - front.keys():
            raise InputError(f"The front has no solution {position}. Choose from 1 to {len(front)}.")
        return {position: front[position].control_paths for position in positions}


def sites_of(paths: Paths) -> tuple[str, ...]:
    return tuple(sorted({path[-1] for path in paths.values()}))


def fitting_paths(start: Resumed) -> Paths:
    """A snapshot may be taken between a fault and its next plan, and then only its sites are used."""
    try:
        if start.control_paths:
            placement.evaluate(start.network, start.sites, control_paths=start.control_paths)
    except InputError as error:
        note(f"Clustered again, because the saved control paths don't fit the network. {error}")
        return {}
    return start.control_paths


def _read(file: Path, network: Network) -> Paths:
    from placement.io.notes import Notes
    from placement.io.placements import read_placement

    paths = read_placement(file, network, notes := Notes())
    for text in notes.all:
        note(text)
    return paths


def _placement(
    at: Annotated[
        list[str] | None, Option("--at", metavar="NODE", help="A controller's site. Repeat it for each.")
    ] = None,
    placement_file: Annotated[
        Path | None,
        Option("--placement", metavar="FILE", help="Run these masters and paths, from a CSV or JSON file."),
    ] = None,
) -> Wanted:
    if at and placement_file:
        raise InputError("Give only one of --at and --placement.")
    return Wanted(tuple(at or ()), placement_file)


with_placement_flags = flag_group("wanted", _placement)


@with_placement_flags
def _solutions(
    wanted: Wanted,
    solutions: Annotated[
        str | None,
        Option(metavar="all|N,...", help="Measure these solutions of the front in turn, counting from 1."),
    ] = None,
) -> Wanted:
    if solutions is not None and wanted != Wanted():
        raise InputError("Give only one of --at, --placement and --solutions.")
    return replace(wanted, positions=solutions)


with_solution_flags = flag_group("wanted", _solutions)
