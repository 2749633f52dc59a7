"""Plan under optimal assignment."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from placement import plugins
from placement.kernels.arrays import Indices
from placement.model.evaluator import Assignment, Evaluator
from placement.results import Solution
from placement.solvers.branching import AVG_LATENCY
from placement.solvers.effort import Effort
from placement.solvers.optimal.assigner import Assigner
from placement.solvers.optimal.certify import can_branch, packing_bound, relaxed_bound
from placement.solvers.optimal.feasibility import Feasibility, find_feasible
from placement.solvers.optimal.front import OptimalFront
from placement.solvers.problem import Problem, RunContext
from placement.solvers.select import SolverResult, default_budget, is_closed, solve

# Estimates of one core's time: for a plan, for branching before anything else, and for one other bound.
OPTIMAL_NS, _FIRST_BRANCHING_NS, _BOUND_NS = 30e9, 2e9, 1.5e9
# A front of several objectives is seldom proven, and gains little from more work.
_FRONT_NS = 12e9
# The searches under the two rules only give a start, so they get this share of the usual budget.
_START_SHARE = 0.25
# Any other solver is there to be judged by its own sites.
_MAY_MOVE_SITES = "auto", "exact", "mfcpo", "nsga2"


def best_assignment(evaluator: Evaluator, sites: Indices) -> Assignment:
    return Assigner(evaluator, len(sites)).best(sites, Effort(OPTIMAL_NS)).assignment


def solution_at(evaluator: Evaluator, sites: Indices) -> Solution:
    """Assign the switches by any rule. Optimal assignment minimises flow setup time here."""
    if evaluator.settings.rule.is_optimised:
        return evaluator.solution_of(sites, best_assignment(evaluator, sites))
    return evaluator.solution(sites)


def solve_optimal(
    problem: Problem, run: RunContext, solver: plugins.Choice, budget: int | None, seed: int
) -> SolverResult:
    """The solver "exact" has no budget, and the two searches prove nothing."""
    work_ns = math.inf if solver == "exact" else OPTIMAL_NS if len(problem.objectives) == 1 else _FRONT_NS
    optimal, effort = OptimalFront(problem, run), Effort(work_ns, run.must_stop)
    if solver not in _MAY_MOVE_SITES:
        return _reassigned(problem, optimal, solve(problem, run, solver, budget, seed), effort)
    return _Planning(problem, run, optimal, solver, budget, seed).result(effort)


class _Planning:
    """Each step adds to one front and to the bounds on it. The steps end when those meet."""

    def __init__(
        self,
        problem: Problem,
        run: RunContext,
        optimal: OptimalFront,
        solver: plugins.Choice,
        budget: int | None,
        seed: int,
    ) -> None:
        self._problem, self._run, self._optimal = problem, run, optimal
        self._solver, self._budget, self._seed = solver, budget, seed
        self._may_prove = solver in ("auto", "exact")
        self._bounds: dict[str, float] = {}
        self._method, self._evaluations = "milp", 0
        self._is_listed = self._is_impossible = False

    def result(self, effort: Effort) -> SolverResult:
        problem, optimal = self._problem, self._optimal
        for _ in self._steps(effort):
            if is_proven := is_closed(problem, optimal.front, self._bounds):
                break
        is_proven = is_proven or (self._is_listed and optimal.is_feasible)
        tried = min(problem.placement_count, self._evaluations + optimal.attempts)
        return SolverResult(
            optimal.front,
            self._method,
            problem.placement_count if self._is_listed else tried,
            is_proven=is_proven,
            is_impossible=self._is_impossible,
            assignments=optimal.assignments,
            bounds=self._bounds if optimal.is_feasible else {},
        )

    def _steps(self, effort: Effort) -> Iterator[None]:
        problem, optimal, target = self._problem, self._optimal, self._optimal.assigner.objective
        is_alone = len(problem.objectives) == 1
        may_branch = self._may_prove and target in problem.objectives and can_branch(problem, target)
        branching = optimal.branching() if may_branch and not effort.spent else None

        def branch(part: Effort) -> None:
            if branching:
                branching.run(part)
                self._raise({target: branching.bound_ms})

        if is_alone:
            branch(effort.at_most(_FIRST_BRANCHING_NS / 4))
            yield
            if branching and target == AVG_LATENCY:
                self._raise({target: packing_bound(problem, optimal, effort.part(0.5))})
                yield
            branch(effort.at_most(_FIRST_BRANCHING_NS))
            yield
        for rule in "nearest", "bwm":
            self._method = self._add_plan(rule, is_short=True)
            yield
        if self._run.must_stop():
            return
        self._method = "milp"
        self._improve(effort.part(0.2))
        yield
        if not optimal.is_feasible:
            self._find_feasible(effort.part(0.5))
        if not self._is_impossible:
            branch(effort.at_most(_FIRST_BRANCHING_NS))
            yield
            for name in problem.objectives if self._may_prove and optimal.is_feasible else ():
                if not (effort.spent or (branching and name == target)):
                    part = effort.part(0.7) if is_alone else effort.at_most(_BOUND_NS)
                    self._raise({name: relaxed_bound(problem, optimal, name, part)})
                    yield
            optimal.descend(effort.part(0.2 if branching and is_alone else 0.5))
            yield
            if branching and is_alone:
                branch(effort)
                yield
            elif not (self._may_prove and self._list(effort)):
                optimal.descend(effort)
                yield
        if not (self._is_listed and optimal.is_feasible) and not self._run.must_stop():
            # Whatever the default plan finds is a solution here too, so this front must be no worse.
            before = optimal.front.placements
            self._add_plan("bwm", is_short=False)
            self._improve(Effort(_BOUND_NS, self._run.must_stop), but=before)
        yield

    def _raise(self, bounds: Mapping[str, float]) -> None:
        for name, bound in bounds.items():
            if bound == math.inf:
                self._is_impossible = True
            elif bound > self._bounds.get(name, -math.inf):
                self._bounds[name] = float(bound)

    def _add_plan(self, rule: str, *, is_short: bool) -> str:
        """Add the front that a rule gives, and return the solver that found it."""
        problem, optimal = self._problem, self._optimal
        ruled = replace(problem, evaluator=problem.evaluator.variant(problem.site_count, assign=rule))
        budget = self._budget or (math.ceil(_START_SHARE * default_budget(ruled)) if is_short else None)
        solver = "auto" if self._may_prove else self._solver
        found = solve(ruled, self._run, solver, budget, self._seed, may_enumerate=not is_short)
        for placement, sites in zip(
            found.front.placements, problem.sites(found.front.placements), strict=True
        ):
            optimal.add(placement, optimal.assigner.scored(sites, ruled.evaluator.assignment(sites)))
        self._evaluations += found.evaluations
        self._raise(found.bounds)
        return found.solver

    def _improve(self, effort: Effort, but: Indices | None = None) -> None:
        """Move the switches of the front's solutions one at a time."""
        optimal, known = self._optimal, [] if but is None else but.tolist()
        starts = optimal.front.placements[[one not in known for one in optimal.front.placements.tolist()]]
        for done, (placement, sites) in enumerate(zip(starts, self._problem.sites(starts), strict=True)):
            if not effort.spent:
                optimal.add(
                    placement, optimal.assigner.searched(sites, effort.part(1 / (len(starts) - done)))
                )

    def _find_feasible(self, effort: Effort) -> None:
        found = (
            Feasibility(is_impossible=True) if self._is_impossible else find_feasible(self._problem, effort)
        )
        self._is_impossible = found.is_impossible
        if found.solution:
            sites, assignment = found.solution
            placement = np.setdiff1d(sites, self._problem.required)
            self._optimal.add(placement, self._optimal.assigner.scored(sites, assignment))

    def _list(self, effort: Effort) -> bool:
        """Return whether every placement could be listed."""
        if (unsettled := self._optimal.enumerate(effort)) is None:
            return False
        self._is_listed = not len(unsettled)
        self._raise(self._optimal.lows(unsettled))
        return True


def _reassigned(problem: Problem, optimal: OptimalFront, found: SolverResult, effort: Effort) -> SolverResult:
    """Give the best masters and paths to a front that was found under BWM."""
    placements = found.front.placements
    for done, (placement, sites) in enumerate(zip(placements, problem.sites(placements), strict=True)):
        optimal.add(placement, optimal.assigner.best(sites, effort.part(1 / (len(placements) - done))))
    return replace(found, front=optimal.front, assignments=optimal.assignments, is_proven=False)
