"""Run the solver that was asked for; for `auto`, decide which."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from placement import plugins
from placement.model.evaluator import Assignment
from placement.solvers.budget import Evaluations, Placement
from placement.solvers.classic.seeds import seeds, solve_classic
from placement.solvers.dominance import OBJECTIVES, crowding_distances
from placement.solvers.exact import Enumeration
from placement.solvers.interface import run_solver
from placement.solvers.local_search import local_search
from placement.solvers.mfcpo import search
from placement.solvers.problem import Front, Problem, RunContext
from placement.solvers.pruner import MAX_WITHOUT_PRUNING
from placement.solvers.tolerance import goal

_DEFAULT_EVALUATIONS = 20_000
_MIN_EVALUATIONS = 100
# A large network's front keeps solutions with about this many control paths in all, but at least a few.
_LARGE_FRONT_PATHS, _MIN_LARGE_FRONT = 80_000, 8

# Estimates of one core's time.
_SEARCH_NS = 30e9
_AUTO_EXACT_NS = 15e9
_PRUNING_NS_PER_NODE = 1

# Shares of the budget: for the exact solver's initial front, and for NS-MFCPO before local search.
_WARM_UP_SHARE = 0.1
_SEARCH_SHARE = 0.3
# The first of them needs no more than this share of all placements.
_WARM_UP_COVERAGE = 0.01


@dataclass(frozen=True)
class SolverResult:
    front: Front
    solver: str
    evaluations: int  # with the placements that a bound ruled out
    used_local_search: bool = False
    is_proven: bool = False
    is_impossible: bool = False  # proven: no solution meets every limit, under any assignment
    assignments: Sequence[Assignment] = ()  # for each member of the front, unless a rule makes them
    bounds: Mapping[str, float] = field(default_factory=dict)  # on the costs of any feasible solution


def solve(
    problem: Problem,
    run: RunContext,
    solver: plugins.Choice,
    budget: int | None,
    seed: int,
    *,
    may_enumerate: bool = True,
) -> SolverResult:
    """The exact solver has no budget, and neither has `auto` where it is exact."""
    total, solver = problem.placement_count, plugins.named(solver)
    if (
        problem.is_large
        and problem.with_waits
        and solver == "auto"
        and total > (budget or default_budget(problem))
    ):
        return _thinned(problem, solve(replace(problem, with_waits=False), run, solver, budget, seed))
    if budget is None or solver == "exact":
        budget = default_budget(problem)
    must_enumerate = solver == "exact" or (solver == "auto" and total <= budget and problem.with_waits)
    if total == 1 or (must_enumerate and total <= MAX_WITHOUT_PRUNING):
        evaluations = Evaluations(problem, run, total)
        evaluations.evaluate(list(combinations(problem.candidates.tolist(), problem.k)))
        return _result(evaluations, "exact" if solver == "auto" else solver)

    evaluations = Evaluations(problem, run, budget)
    if solver not in ("auto", "exact"):
        run_solver(solver, evaluations, seed)
        return _result(evaluations, solver)

    classic = None if must_enumerate else solve_classic(problem, run, seed)
    starts = evaluations.evaluate([classic.placement]) if classic else []
    bounds = {problem.objectives[0]: classic.bound_ms} if classic else {}
    if classic and is_closed(problem, evaluations.front(), bounds):
        return SolverResult(evaluations.front(), classic.solver, 1, is_proven=True, bounds=bounds)
    if (may_enumerate or must_enumerate) and (
        exact := _enumerate(evaluations, run, seed, forced=must_enumerate)
    ):
        return replace(exact, bounds=bounds if not exact.is_proven else {})
    if classic and problem.evaluator.model.nearest and not evaluations.front().costs[0, 0]:
        # The classic problem is this one, and its own method has searched far more than the budget would.
        return SolverResult(evaluations.front(), classic.solver, len(evaluations), bounds=bounds)
    starts += seeds(problem, run, seed)
    return replace(_search_then_local_search(evaluations, seed, starts), bounds=bounds)


def is_closed(problem: Problem, front: Front, bounds: Mapping[str, float]) -> bool:
    """Return whether one feasible solution reaches the bound in every objective."""
    if not len(front.costs) or front.costs[0, 0]:
        return False
    pairs = zip(problem.objectives, front.costs[0, OBJECTIVES].tolist(), strict=True)
    return all(bounds.get(name, -math.inf) >= goal(name, cost) for name, cost in pairs)


def _thinned(problem: Problem, found: SolverResult) -> SolverResult:
    """Keep a spread of the front that a search without waits found, and score those placements in full."""
    costs = found.front.costs
    count = max(_MIN_LARGE_FRONT, _LARGE_FRONT_PATHS // problem.evaluator.node_count)
    kept = np.arange(len(costs))
    while len(kept) > count:
        kept = np.delete(kept, crowding_distances(costs[kept], np.zeros(len(kept), np.intp)).argmin())
    placements, costs = found.front.placements[kept], costs[kept]
    if len(kept) > 1 and "flow_setup_ms" in problem.objectives:
        costs = problem.costs(placements)
    is_proven = found.is_proven and len(found.front.costs) == 1 and "flow_setup_ms" not in problem.objectives
    return replace(found, front=Front.among(placements, costs), is_proven=is_proven)


def _result(evaluations: Evaluations, solver: str, *, used_local_search: bool = False) -> SolverResult:
    is_proven = len(evaluations) == evaluations.problem.placement_count
    return SolverResult(evaluations.front(), str(solver), evaluations.used, used_local_search, is_proven)


def default_budget(problem: Problem) -> int:
    """Paths are cached, so finding them counts only where finding them all would take too long."""
    are_paths_costly = problem.new_paths_ns * len(problem.candidates) > _SEARCH_NS
    each_ns = problem.evaluation_ns + problem.new_paths_ns * are_paths_costly
    return min(_DEFAULT_EVALUATIONS, max(_MIN_EVALUATIONS, int(_SEARCH_NS / each_ns)))


def _enumerate(evaluations: Evaluations, run: RunContext, seed: int, *, forced: bool) -> SolverResult | None:
    problem = evaluations.problem
    forced = forced or problem.placement_count * problem.evaluation_ns <= _AUTO_EXACT_NS
    min_ns = problem.placement_count * problem.evaluator.node_count * _PRUNING_NS_PER_NODE
    if not forced and (min_ns > _AUTO_EXACT_NS or problem.is_large):
        return None
    evaluations.allow_share(
        min(_WARM_UP_SHARE, _WARM_UP_COVERAGE * problem.placement_count / evaluations.budget)
    )
    search(evaluations, seed)
    enumeration = Enumeration(problem, evaluations.front())
    if not forced and enumeration.estimated_ns() > _AUTO_EXACT_NS:
        return None
    enumeration.finish(run)
    settled = max(enumeration.settled, len(evaluations))
    return SolverResult(enumeration.front, "exact", settled, is_proven=settled == problem.placement_count)


def _search_then_local_search(
    evaluations: Evaluations, seed: int, starts: Sequence[Placement]
) -> SolverResult:
    """On a large network, the budget would allow NS-MFCPO little more than its first random placements."""
    if evaluations.problem.is_large:
        for at, start in enumerate(starts):
            # The later seeds lie ever closer together, so once one violates a limit the rest would too.
            if evaluations.evaluate([start]) and at > 1 and evaluations.costs([start])[0, 0]:
                break
        if not evaluations.spent:
            local_search(evaluations, seed)
        return _result(evaluations, "swaps")
    evaluations.allow_share(_SEARCH_SHARE)
    search(evaluations, seed, starts)
    evaluations.allow_share(1)
    used_local_search = not evaluations.spent
    if used_local_search:
        local_search(evaluations, seed)
    return _result(evaluations, "mfcpo", used_local_search=used_local_search)
