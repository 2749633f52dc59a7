"""Judge each run against the best that is known of its case."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from placement import plugins
from placement.comparison.certified import certified_bounds
from placement.comparison.grid import Case, Grid, Outcome, Task
from placement.comparison.history import checkpoints
from placement.kernels.arrays import Floats
from placement.results import cost_sign
from placement.solvers.dominance import OBJECTIVES, best_rows
from placement.solvers.indicators import hypervolume
from placement.solvers.tolerance import goal

# Shares are rounded, so that equal fronts tie whatever the order of a sum was.
_DECIMALS = 12


@dataclass(frozen=True)
class Run:
    """The two curves have a value for each checkpoint. A run that failed has only its outcome."""

    outcome: Outcome
    best: Mapping[str, float]
    gap: Mapping[str, float | None]
    hypervolume: float = 0.0
    violates_more: bool = False
    rank_key: tuple[float, ...] = (math.inf,)
    hypervolume_curve: Sequence[float] = ()
    excess_curve: Sequence[float] = ()


@dataclass(frozen=True)
class CaseResult:
    case: Case
    switches: int
    gap_to: Literal["optimum", "bound"] | None
    reference: Mapping[str, float]
    certified: Mapping[str, float]  # From the shipped table.
    violations: int | None  # The fewest that are known.
    runs: Mapping[str, Sequence[Run]]  # By solver, in the order of the seeds.

    def finished(self, solver: str) -> list[Run]:
        return [run for run in self.runs[solver] if not run.outcome.error]


def _front(costs: Floats) -> Floats:
    return costs[best_rows(costs, np.zeros((len(costs), 1), np.int32))]


def _share_above(cost: float, least: float | None) -> float | None:
    if least is None or (not least and cost):
        return None
    return round(max(0.0, cost - least) / abs(least), _DECIMALS) if least else 0.0


class _BestKnown:
    def __init__(
        self, outcomes: Sequence[Outcome], names: Sequence[str], budget: int, certified: Mapping[str, float]
    ) -> None:
        front = _front(np.vstack([outcome.costs for outcome in outcomes]))
        self._names, self._checkpoints = names, checkpoints(budget)
        self.violation, points = front[0, :2], front[:, OBJECTIVES]
        self._least = points.min(axis=0).tolist()
        worst, span = points.max(axis=0), np.ptp(points, axis=0)
        self._corner = worst + 0.1 * np.where(span > 0, span, np.where(worst != 0, np.abs(worst), 1))
        self._volume = hypervolume(points, self._corner)
        self.is_proven = any(outcome.is_proven for outcome in outcomes)
        self.bounds = {name: bound for outcome in outcomes for name, bound in outcome.bounds.items()}
        for name, bound in () if self.violation[0] else certified.items():
            self.bounds[name] = max(bound, self.bounds.get(name, bound))
        least = dict(zip(names, self._least, strict=True))
        self.is_proven |= all(self.bounds.get(name, -math.inf) >= goal(name, least[name]) for name in names)
        if self.is_proven:
            self.bounds = least

    def _comparable(self, costs: Floats) -> Floats:
        """A placement that violates the limits more may be quicker, and must gain nothing by that."""
        points: Floats = costs[(costs[:, :2] == self.violation).all(axis=1), OBJECTIVES]
        return points

    def _hypervolume(self, points: Floats) -> float:
        return round(hypervolume(points, self._corner) / self._volume, _DECIMALS) if len(points) else 0.0

    def _excess(self, points: Floats) -> float:
        """Return the mean, over the objectives, of the share by which the best known value is missed."""
        if not len(points):
            return math.inf
        shares = list(map(_share_above, points.min(axis=0).tolist(), self._least))
        return sum(math.inf if share is None else share for share in shares) / len(shares)

    def judge(self, outcome: Outcome) -> Run:
        costs = np.array(outcome.costs)
        points = self._comparable(costs)
        least = dict(zip(self._names, costs[:, OBJECTIVES].min(axis=0).tolist(), strict=True))
        history = np.reshape(outcome.history, (-1, 1 + costs.shape[1]))
        so_far = [self._comparable(history[history[:, 0] <= count, 1:]) for count in self._checkpoints]
        volume = self._hypervolume(points)
        return Run(
            outcome,
            best={name: cost_sign(name) * cost for name, cost in least.items()},
            gap={
                name: _share_above(cost, self.bounds.get(name)) if len(points) else None
                for name, cost in least.items()
            },
            hypervolume=volume,
            violates_more=not len(points),
            rank_key=(*costs[0, :2].tolist(), -volume, self._excess(costs[:, OBJECTIVES]), *least.values()),
            hypervolume_curve=list(map(self._hypervolume, so_far)),
            excess_curve=list(map(self._excess, so_far)),
        )


def judge_case(grid: Grid, case: Case, outcomes: Mapping[Task, Outcome]) -> CaseResult:
    names = plugins.objective_names(grid.job.objectives)
    by_solver = {
        solver: [outcomes[Task(*case, solver, seed)] for seed in grid.seeds] for solver in grid.solvers
    }
    every = [outcome for each in by_solver.values() for outcome in each]
    every += [outcomes[grid.reference(case)]] if grid.with_references else []
    finished = [outcome for outcome in every if not outcome.error]
    certified = certified_bounds(grid.networks[case.network], case.k, grid.job.settings)
    certified = {name: certified[name] for name in names if name in certified}
    known = _BestKnown(finished, names, grid.job.evaluations, certified) if finished else None
    bounds = known.bounds if known else {}
    return CaseResult(
        case,
        switches=len(grid.networks[case.network].nodes),
        gap_to=None if not known or not bounds else "optimum" if known.is_proven else "bound",
        reference={name: cost_sign(name) * bound for name, bound in bounds.items()},
        certified=certified,
        violations=int(known.violation[0]) if known else None,
        runs={
            solver: [known.judge(one) if known and not one.error else Run(one, {}, {}) for one in each]
            for solver, each in by_solver.items()
        },
    )
