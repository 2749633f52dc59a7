"""The best masters and control paths for given sites."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from placement.kernels.arrays import Floats, Indices
from placement.kernels.scoring import TOTAL_DEGREE, VIOLATIONS
from placement.model.evaluator import Assignment, Evaluator
from placement.model.masters import with_better_masters
from placement.results import METRIC_NAMES, cost_sign
from placement.solvers.branching import BRANCHED
from placement.solvers.effort import Effort
from placement.solvers.optimal.floors import master_floors
from placement.solvers.optimal.formulation import Formulation
from placement.solvers.optimal.objectives import FLOW_SETUP, RISING_WITH_COST, charge_costs, set_objective
from placement.solvers.optimal.paths import Column, PathLists
from placement.solvers.optimal.reassign import reassign
from placement.solvers.optimal.waiting import Wait, charge_waits, waits
from placement.solvers.problem import DEGREE_DECIMALS
from placement.solvers.reach import may_fill_links
from placement.solvers.tolerance import GAP, goal, rounded_costs

# A list of paths starts this long, and grows by this factor while the program wants one beyond its end.
FIRST_PATHS, PATH_GROWTH, MAX_PATHS = 3, 3, 729
# With more pairs of a site and a switch, even the linear relaxation takes many seconds.
_MAX_PAIRS = 4000
# Estimates of one core's time, for the four evaluations around a local search.
_SEARCH_NS_PER_NODE, _SEARCH_NS_PER_PAIR = 5e4, 30
_SCORE_NS_PER_NODE = 4e3


@dataclass(frozen=True)
class Scored:
    """`rank` is the count of violations, their total degree, and the objective to be minimised."""

    assignment: Assignment
    scores: Floats
    rank: tuple[float, float, float]


class Assigner:
    """Minimises one metric. The evaluator scores whatever the MILP or the local search proposes."""

    def __init__(
        self, evaluator: Evaluator, k: int, objective: str = FLOW_SETUP, paths: PathLists | None = None
    ) -> None:
        self.objective, self.paths = objective, paths or PathLists(evaluator, objective)
        self._evaluator, self._k = evaluator, k
        # If paths don't compete for links, each site's cheapest path is the only one worth having.
        self._is_first_best = objective in RISING_WITH_COST and not may_fill_links(evaluator)
        self._rules: list[Evaluator] = []

    def scored(self, sites: Indices, assignment: Assignment) -> Scored:
        scores = self._evaluator.scores_of(sites, assignment)
        cost = cost_sign(self.objective) * scores[[METRIC_NAMES.index(self.objective)]]
        cost = rounded_costs(self.objective, cost, self._evaluator.graph.control_load_mbps)
        degree = round(float(scores[TOTAL_DEGREE]), DEGREE_DECIMALS)
        return Scored(assignment, scores, (float(scores[VIOLATIONS]), degree, float(cost[0])))

    def best(self, sites: Indices, effort: Effort) -> Scored:
        start = self.searched(sites, effort)
        return self.solve(sites, math.inf if start.rank[0] else start.rank[2], effort)[0] or start

    def by_rules(self, sites: Indices) -> list[Scored]:
        """Return what BWM and nearest assignment make of these sites."""
        self._rules = self._rules or [
            self._evaluator.variant(self._k, assign=rule) for rule in ("bwm", "nearest")
        ]
        return [self.scored(sites, rule.assignment(sites)) for rule in self._rules]

    def searched(self, sites: Indices, effort: Effort) -> Scored:
        """Return the best of the two rules' solutions, and of what local search makes of them."""
        found = sorted(self.by_rules(sites), key=lambda one: one.rank)
        effort.spend(
            _SEARCH_NS_PER_PAIR * self._evaluator.node_count**2
            + _SEARCH_NS_PER_NODE * self._evaluator.node_count
        )
        for start in found[: 0 if effort.spent else 2]:
            moved = reassign(self._evaluator, self.paths, self.objective, sites, start.assignment, effort)
            found.append(self.scored(sites, moved))
        for rule in self._rules if self._evaluator.has_load_terms else ():  # `reassign` knows of no queues.
            start_at = min(found, key=lambda one: one.rank).assignment
            moved = with_better_masters(rule, start_at, self.objective, effort.spend, lambda: effort.spent)
            found.append(self.scored(sites, moved))
        return min(found, key=lambda one: one.rank)

    def solve(
        self, sites: Indices, cutoff: float, effort: Effort, *, any_solution: bool = False
    ) -> tuple[Scored | None, float]:
        """Return the best solution found below `cutoff` that meets every limit, and a bound on all that do.

        The program is a relaxation: it has a column for the unlisted paths, and knows only some waits. Where
        its solution relies on that, it gets more paths or more waits, and is solved again.
        """
        lows = master_floors(self._evaluator, self.objective, sites, cutoff, effort)
        best, bound = None, float(lows.min(axis=1).max())
        if bound < goal(self.objective, cutoff) and self.objective in BRANCHED:
            # The masters with the least floors are often the best, and else they rule out most others.
            guess = self._on_first_paths(sites, sites[lows.argmin(axis=1)].tolist(), effort)
            if guess and not guess.rank[0] and guess.rank[2] < cutoff:
                best, cutoff = guess, guess.rank[2]
        if best and any_solution:
            return best, bound
        counts: dict[tuple[int, int], int] = defaultdict(lambda: FIRST_PATHS)
        known_waits: list[Wait] = []
        while (
            not effort.spent and bound < goal(self.objective, cutoff) and (lows < cutoff).sum() <= _MAX_PAIRS
        ):
            formulation = self.formulation(sites, lows < cutoff, counts, effort)
            worst = set_objective(formulation, self._evaluator, self.objective, sites)
            charge_waits(formulation, known_waits)
            limit = (cutoff + goal(self.objective, cutoff)) / 2
            outcome = formulation.program.solve(effort, limit, any_solution=any_solution)
            bound = max(bound, min(cutoff, outcome.bound))
            if outcome.values is None:
                break
            chosen = formulation.chosen(outcome.values)
            has_grown = grow(counts, chosen)
            if any(column.links is None for column in chosen):
                formulation.allow_unlisted(False)
                outcome = formulation.program.solve(effort.part(0.5), limit, any_solution=any_solution)
            if outcome.values is not None:
                values = (
                    outcome.values
                    if worst is None
                    else _shortened(formulation, worst, outcome.values, effort)
                )
                chosen = formulation.chosen(values)
                found = self.scored(sites, [(column.site, column.links or ()) for column in chosen])
                if not found.rank[0] and found.rank[2] < cutoff:
                    best, cutoff = found, found.rank[2]
                if self.objective == FLOW_SETUP and not self._evaluator.model.baseline:
                    new = [
                        wait for wait in waits(self._evaluator, self.paths, chosen) if wait not in known_waits
                    ]
                    known_waits += new
                    has_grown = has_grown or bool(new)
            if not has_grown or (best and any_solution):
                break
        return best, bound

    def formulation(
        self,
        sites: Indices,
        is_allowed: NDArray[np.bool_],
        counts: dict[tuple[int, int], int],
        effort: Effort,
    ) -> Formulation:
        """`is_allowed` is by switch and site."""
        columns = [
            [column for site in sites[row].tolist() for column in self.columns(switch, site, counts, effort)]
            for switch, row in enumerate(is_allowed)
        ]
        return Formulation(self._evaluator, self.paths, columns)

    def columns(
        self, switch: int, site: int, counts: dict[tuple[int, int], int], effort: Effort
    ) -> list[Column]:
        listed = self.paths.columns(switch, site, 1 if self._is_first_best else counts[switch, site], effort)
        return listed[:1] if self._is_first_best else listed

    def _on_first_paths(self, sites: Indices, masters: list[int], effort: Effort) -> Scored | None:
        assignment = []
        for switch, site in enumerate(masters):
            listed = self.paths.columns(switch, site, 1, effort)
            if not listed or listed[0].links is None:
                return None
            assignment.append((site, listed[0].links))
        effort.spend(_SCORE_NS_PER_NODE * len(masters) + _SEARCH_NS_PER_PAIR / 4 * len(masters) ** 2)
        return self.scored(sites, assignment)


def grow(counts: dict[tuple[int, int], int], chosen: Sequence[Column]) -> bool:
    """Lengthen the lists of the switches that chose an unlisted path. Return whether any could be."""
    pairs = [(switch, column.site) for switch, column in enumerate(chosen) if column.links is None]
    pairs = [pair for pair in pairs if counts[pair] < MAX_PATHS]
    for pair in pairs:
        counts[pair] *= PATH_GROWTH
    return bool(pairs)


def _shortened(formulation: Formulation, worst: int, values: Floats, effort: Effort) -> Floats:
    """A maximum leaves most paths free, so choose the cheapest that don't raise it."""
    program = formulation.program
    formulation.allow_unlisted(False)
    program.costs[worst], program.highs[worst] = 0.0, values[worst] * (1 + GAP / 100)
    charge_costs(formulation, 1.0)
    shorter = program.solve(effort.part(0.2)).values
    return values if shorter is None else shorter
