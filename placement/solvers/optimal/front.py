"""The Pareto front over sites, masters and paths, and a record of what is still unproven about it."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from placement.kernels.arrays import Floats, Indices
from placement.model.evaluator import Assignment
from placement.solvers.branching import Branching
from placement.solvers.budget import Placement
from placement.solvers.dominance import OBJECTIVES, best_rows
from placement.solvers.effort import Effort
from placement.solvers.optimal.assigner import Assigner, Scored
from placement.solvers.optimal.floors import batch_size, floors
from placement.solvers.optimal.objectives import FLOW_SETUP, path_objectives
from placement.solvers.problem import Front, Problem, RunContext
from placement.solvers.pruner import MAX_WITHOUT_PRUNING, Pruner
from placement.solvers.tolerance import goal

# One placement may take this share of the work that is left.
_SHARE_PER_PLACEMENT = 0.3
_NEARBY_MOVES = 40
_NUMBERS_AT_ONCE = 1 << 20


class OptimalFront:
    """The masters and paths minimise the first objective that depends on them, which is the target."""

    def __init__(self, problem: Problem, run: RunContext) -> None:
        self._problem, self._run = problem, run
        targets = path_objectives(problem.evaluator, problem.objectives)
        self.assigner = Assigner(problem.evaluator, problem.site_count, targets[0] if targets else FLOW_SETUP)
        self._target = problem.objectives.index(targets[0]) if targets else None
        self._others = [at for at in range(len(problem.objectives)) if at != self._target]
        self.front = Front(np.empty((0, problem.k), np.int32), np.empty((0, 2 + len(problem.objectives))))
        self.assignments: list[Assignment] = []
        self.tried: set[Placement] = set()
        self.attempts = 0
        # The floors of the placements that were tried, and may still hold a better solution.
        self._unsettled: dict[Placement, Floats] = {}

    @property
    def is_feasible(self) -> bool:
        return len(self.front.costs) > 0 and not self.front.costs[0, 0]

    def least(self, name: str) -> float:
        """Return the least cost that is known within the limits."""
        column = 2 + self._problem.objectives.index(name)
        return float(self.front.costs[:, column].min()) if self.is_feasible else math.inf

    def branching(self) -> Branching:
        """Return a search for the least target, which adds what it finds to this front."""
        target = self.assigner.objective

        def attempt(placement: Indices, effort: Effort) -> float:
            sites = self._problem.sites(placement[np.newaxis])[0]
            found, bound = self.assigner.solve(sites, self.least(target), effort)
            self.attempts += 1
            if found:
                self.add(placement, found)
            return bound

        return Branching(self._problem, target, attempt, lambda: self.least(target))

    def add(self, placement: Indices, found: Scored) -> None:
        problem, scores = self._problem, found.scores
        if {"cut_off_switches", *problem.evaluator.own_objectives}.intersection(problem.objectives):
            sites = problem.sites(placement[np.newaxis].astype(np.int32))
            scores = problem.evaluator.scores(sites, problem.objectives, given=[found.assignment])[0]
        placements = np.vstack([self.front.placements, placement]).astype(np.int32)
        costs = np.vstack([self.front.costs, problem.costs_from(scores[np.newaxis])])
        rows, assignments = best_rows(costs, placements), [*self.assignments, found.assignment]
        self.front, self.assignments = (
            Front(placements[rows], costs[rows]),
            [assignments[row] for row in rows],
        )

    def attempt(self, placements: Sequence[Indices], effort: Effort) -> None:
        """Give these placements their best masters and paths, unless a bound rules them out."""
        if placements and not effort.spent and not self._problem.is_large:
            self._solve(*self._open(np.array(placements, np.int32), effort), effort)

    def lows(self, unsettled: Floats) -> dict[str, float]:
        """Return each objective's bound, from the floors that `enumerate` left."""
        costs = np.vstack([self.front.costs[self.front.costs[:, 0] == 0, OBJECTIVES], unsettled])
        return dict(zip(self._problem.objectives, costs.min(axis=0, initial=math.inf).tolist(), strict=True))

    def descend(self, effort: Effort) -> None:
        """Move one site at a time, for as long as that improves the front."""
        problem, visited = self._problem, set[Placement]()
        while members := [one for one in map(tuple, self.front.placements.tolist()) if one not in visited]:
            if effort.spent or not self.is_feasible:
                return
            visited.add(member := members[0])
            moved = [member]
            for old in member:
                around = np.argsort(problem.evaluator.trees.cost[old, problem.candidates], kind="stable")
                nearby = problem.candidates[around[:_NEARBY_MOVES]].tolist()
                moved += [tuple(sorted({*member, new} - {old})) for new in nearby if new not in member]
            size = batch_size(problem)
            batches = (
                np.array(moved[first : first + size], np.int32) for first in range(0, len(moved), size)
            )
            if not (parts := [self._open(batch, effort) for batch in batches if not effort.spent]):
                return
            placements, lows = (np.vstack(tables) for tables in zip(*parts, strict=True))
            order = np.argsort(lows[:, self._target or 0] - self._cutoffs(lows), kind="stable")
            self._solve(placements[order], lows[order], effort.part(max(0.2, 1 / len(members))))

    def enumerate(self, effort: Effort) -> Floats | None:
        """Try every placement that no bound rules out. Return the floors of those that stay unsettled.

        Return nothing if the placements can't even be listed with this effort.
        """
        listing, parts = effort.part(0.7), []
        for batch in self._survivors(listing):
            if batch is None:
                return None
            parts.append(self._open(batch, listing))
        placements, lows = (np.vstack(tables) for tables in zip(*parts, strict=True))
        # In this order, each solution can be dominated only by earlier ones, which give it its cutoff.
        order = np.lexsort([lows[:, self._target or 0], *lows[:, self._others].T[::-1]])
        self._solve(placements[order], lows[order], effort)
        left = [
            self._unsettled.get(placement, row)
            for placement, row in zip(map(tuple, placements.tolist()), lows, strict=True)
            if placement in self._unsettled or placement not in self.tried
        ]
        lows = np.reshape(left, (-1, lows.shape[1]))
        unsettled: Floats = lows[self._is_open(lows)]
        return unsettled

    def _survivors(self, effort: Effort) -> Iterator[Indices | None]:
        """Yield batches of placements, and None if the effort won't reach the last."""
        problem, size, total = self._problem, batch_size(self._problem), self._problem.placement_count
        if total <= MAX_WITHOUT_PRUNING:
            every = np.array(list(combinations(problem.candidates.tolist(), problem.k)), np.int32)
            for first in range(0, total, size):
                yield None if first and effort.spent else every[first : first + size]
            return
        count = problem.evaluator.node_count
        if total > (effort.left_ns - Pruner.setup_ns(count)) / count:
            yield None
        pruner, numbers = Pruner(problem, problem.k), range(total)
        effort.spend(Pruner.setup_ns(count))
        costs = (
            self.front.costs
            if self.is_feasible
            else np.array([[0, 0] + [math.inf] * len(problem.objectives)])
        )
        while numbers:
            if effort.spent:
                yield None
            batch, left = pruner.survivors(costs, problem.required, numbers[:_NUMBERS_AT_ONCE], size)
            effort.spend(pruner.ns_per_placement * (left.start - numbers.start))
            numbers = range(left.start, total)
            self._run.progress(numbers.start, total)
            yield batch

    def _open(self, placements: Indices, effort: Effort) -> tuple[Indices, Floats]:
        """Return the placements that may improve the front, and their floors."""
        if not len(placements):
            return placements, np.empty((0, len(self._problem.objectives)))
        is_target = self.assigner.objective == FLOW_SETUP
        lows = floors(self._problem, placements, self._cutoffs if is_target else None, effort)
        is_open = self._is_open(lows)
        return placements[is_open], lows[is_open]

    def _cutoffs(self, lows: Floats) -> Floats:
        """Return the target that each row must get below, not to be dominated by the front."""
        members = self.front.costs[: None if self.is_feasible else 0, OBJECTIVES]
        no_worse = np.ones((len(lows), len(members)), bool)
        for at in self._others:
            no_worse &= goal(self._problem.objectives[at], members[:, at]) <= lows[:, [at]]
        targets = -math.inf if self._target is None else members[:, self._target]
        cutoffs: Floats = np.where(no_worse, targets, math.inf).min(axis=1, initial=math.inf)
        return cutoffs

    def _is_open(self, lows: Floats) -> Indices:
        goals = goal(self.assigner.objective, self._cutoffs(lows))
        return np.flatnonzero(lows[:, self._target or 0] < goals).astype(np.int32)

    def _solve(self, placements: Indices, lows: Floats, effort: Effort) -> None:
        for done, (placement, row) in enumerate(zip(placements, lows, strict=True)):
            if effort.spent:
                return
            if (key := tuple(placement.tolist())) in self.tried or not len(self._is_open(row[np.newaxis])):
                continue
            self.tried.add(key)
            self.attempts += 1
            self._run.progress(done, len(placements))
            sites, part = self._problem.sites(placement[np.newaxis])[0], effort.part(_SHARE_PER_PLACEMENT)
            cutoff = float(self._cutoffs(row[np.newaxis])[0])
            found, bound = self.assigner.solve(sites, cutoff, part)
            if not found and bound < goal(self.assigner.objective, cutoff):
                found = self.assigner.searched(sites, effort.part(_SHARE_PER_PLACEMENT))
            if found:
                self.add(placement, found)
            if bound < math.inf:
                self._unsettled[key] = raised = row.copy()
                if self._target is not None:
                    raised[self._target] = max(row[self._target], bound)
