"""An experiment's result is a table, with a row for each run and case."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

Row = dict[str, Any]

# The experiment that each table belongs to. The sixth is ours.
EXPERIMENT_OF = {
    "models": 1,
    "priorities": 2,
    "limits": 3,
    "rivals": 4,
    "iterations": 4,
    "sites": 5,
    "optimum": 6,
}


def column(rows: Sequence[Row], name: str, **where: object) -> list[Any]:
    return [row[name] for row in rows if all(row[key] == value for key, value in where.items())]


def distinct(rows: Sequence[Row], name: str, **where: object) -> list[Any]:
    return list(dict.fromkeys(column(rows, name, **where)))


def mean(rows: Sequence[Row], name: str, **where: object) -> float:
    return fmean(column(rows, name, **where))
