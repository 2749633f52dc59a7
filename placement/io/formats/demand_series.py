"""`--demands`: one file, or a folder with a file for each period."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from placement.errors import InputError
from placement.io.formats.detect import add_demand_file
from placement.io.limits import require_within_limit
from placement.io.period_times import Demands, as_periods
from placement.io.raw_network import RawNetwork

# SNDlib names its matrices as in demandMatrix-abilene-zhang-5min-20040301-0000.xml.
_TIME_IN_NAME = re.compile(r"(?<!\d)\d{8}-\d{4}$")
_NOT_DEMANDS = re.compile(r"\.|~\$|(readme|licen[cs]e|thumbs\.db|desktop\.ini)", re.IGNORECASE)


def add_demands(path: Path, encoding: str | None, raw: RawNetwork, names_by_position: Sequence[str]) -> None:
    """They take the place of the network's own. Those of a series are also added up."""
    raw.periods = []
    if path.is_dir():
        raw.periods = as_periods(_read_folder(path, encoding, raw, names_by_position), raw.notes)
    else:
        add_demand_file(path, encoding, raw, names_by_position)
    if raw.periods:
        total: Counter[tuple[str, str]] = Counter()
        for period in raw.periods:
            total.update(period.demands)
        raw.demands = dict(total)
    if len(raw.periods) > 1:
        raw.notes.remark(
            f"The demands have {len(raw.periods)} periods. `sdnplace schedule` plans for each, and other "
            "commands add them up."
        )
    if not any(raw.demands.values()):
        raise InputError(f"{path} holds no demand above zero.")


def _read_folder(
    folder: Path, encoding: str | None, raw: RawNetwork, names_by_position: Sequence[str]
) -> dict[str, Demands]:
    try:
        paths = [one for one in folder.iterdir() if one.is_file() and not _NOT_DEMANDS.match(one.name)]
    except OSError as error:
        raise InputError(f"Can't read {folder}: {error.strerror}.") from None
    if not paths:
        raise InputError(f"{folder} has no file of demands. Give a folder with one file for each period.")
    by_time: dict[str, Demands] = {}
    path_of, count = dict[str, Path](), 0
    for path in sorted(paths, key=_natural_order):
        time = match[0] if (match := _TIME_IN_NAME.search(path.stem)) else path.stem
        if path_of.setdefault(time, path) != path:
            raise InputError(f"{path_of[time]} and {path.name} are both for the period {time}. Keep one.")
        add_demand_file(path, encoding, raw, names_by_position)
        if len(raw.periods) > 1:
            raise InputError(f"{path} is a series itself. Give it alone, or put one period in each file.")
        by_time[time] = dict(raw.periods.pop().demands) if raw.periods else raw.demands
        require_within_limit(folder, count := count + len(by_time[time]), "cells")
    return by_time


def _natural_order(path: Path) -> list[tuple[int, str]]:
    """hour-9 comes before hour-10."""
    return [(int(digits or 0), text) for digits, text in re.findall(r"(\d*)(\D*)", path.name)]
