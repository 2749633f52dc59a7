"""Plan a whole series of demands, within a number of changes of master for each period."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from placement import plugins
from placement.dynamic.periods import COST, Periods
from placement.dynamic.pool import build_pool
from placement.dynamic.search_space import search_space, solution_of_row
from placement.dynamic.sequence import best_sequence
from placement.errors import InputError, require_number, require_whole
from placement.kernels.arrays import Indices
from placement.network import Network
from placement.results import Solution
from placement.series import TARGET_UTILIZATION, Period
from placement.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Step:
    """`load` is the period's demand as a multiple of the mean. `moves` lead to its solution."""

    time: str
    duration_s: float
    load: float
    solution: Solution
    moves: int


@dataclass(frozen=True, kw_only=True)
class Course:
    """A solution for each period. `flow_setup_ms` is the mean over all flows of the series."""

    periods: tuple[Step, ...]
    flow_setup_ms: float
    moves: int
    controller_hours: float
    cost_hours: float
    violating_periods: int


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """`fixed` never moves a switch, and `afresh` has no budget. `exact` says that all three are proven."""

    planned: Course
    fixed: Course
    afresh: Course
    objectives: tuple[str, ...]
    max_moves: int | None
    exact: bool
    stopped: bool
    seconds: float


def schedule(
    network: Network,
    series: Sequence[Period],
    counts: range,
    settings: Settings,
    *,
    max_moves: int | None = None,
    objectives: Sequence[plugins.Choice] | None = None,
    target_utilization: float = TARGET_UTILIZATION,
    candidates: Iterable[str] | None = None,
    required: Iterable[str] = (),
    progress: Callable[[int, int], None] = lambda done, total: None,
    must_stop: Callable[[], bool] = lambda: False,
) -> Schedule:
    """Minimise the `objectives` one after the other. By default, cost is first if k can follow a load."""
    started_s = time.perf_counter()
    if max_moves is not None:
        require_whole("The number of moves", max_moves, 0)
    require_number("The target utilization", target_utilization, 0, 1, above_low=True)
    if settings.preset == "paper":
        raise InputError("The paper's preset draws its own flows, so it can't follow a series. Drop it.")
    if objectives is not None and any(map(plugins.is_plugin, objectives)):
        raise InputError("A schedule takes only built-in objectives, which it can score under each period.")
    evaluator, choices = search_space(network, counts, settings, objectives or [COST], candidates, required)
    follows_load = len(counts) > 1 and evaluator.model.flows_per_s > 0
    names = plugins.objective_names(objectives or [*[COST] * follows_load, "flow_setup_ms"])
    periods = Periods(evaluator, series, names, target_utilization)
    pool = build_pool(periods, choices, progress, must_stop)
    courses = {
        budget: _course(periods, series, pool.rows[best_sequence(pool.rows, pool.keys, budget)])
        for budget in {max_moves, 0, None}
    }
    return Schedule(
        planned=courses[max_moves],
        fixed=courses[0],
        afresh=courses[None],
        objectives=names,
        max_moves=max_moves,
        exact=pool.is_complete,
        stopped=not pool.is_complete and must_stop(),
        seconds=time.perf_counter() - started_s,
    )


def _course(periods: Periods, series: Sequence[Period], rows: Indices) -> Course:
    steps = tuple(
        Step(
            time=period.time,
            duration_s=float(periods.durations_s[at]),
            load=float(periods.loads[at]),
            solution=solution_of_row(periods.evaluators[at], rows[at]),
            moves=int((rows[at] != rows[max(0, at - 1)]).sum()),
        )
        for at, period in enumerate(series)
    )
    hours = periods.durations_s / 3600
    return Course(
        periods=steps,
        flow_setup_ms=float(periods.flow_shares @ [one.solution.metrics.flow_setup_ms for one in steps]),
        moves=sum(one.moves for one in steps),
        controller_hours=float(hours @ [len(one.solution.controllers) for one in steps]),
        cost_hours=float(hours @ np.array([one.solution.metrics.controller_cost for one in steps])),
        violating_periods=sum(bool(one.solution.violations) for one in steps),
    )
