"""Run the solver that was asked for; for `auto`, decide which."""

from dataclasses import dataclass
from itertools import combinations

from placement.solvers.budget import Evaluations
from placement.solvers.exact import Enumeration
from placement.solvers.local_search import local_search
from placement.solvers.mfcpo import search
from placement.solvers.problem import Front, Problem, RunContext

_DEFAULT_EVALUATIONS = 20_000
_MIN_EVALUATIONS = 200

# Estimates of one core's time.
_SEARCH_NS = 30e9
_AUTO_EXACT_NS = 15e9
_PRUNING_NS_PER_NODE = 1

# Evaluating this many placements is quicker than setting up the bounds, let alone compiling their kernel.
_MAX_WITHOUT_PRUNING = 2000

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


def solve(problem: Problem, run: RunContext, solver: str, budget: int | None, seed: int) -> SolverResult:
    """The exact solver has no budget, and neither has `auto` where it is exact."""
    if budget is None or solver == "exact":
        budget = _default_budget(problem)
    total = problem.placement_count
    must_enumerate = solver == "exact" or (solver == "auto" and total <= budget)
    if total == 1 or (must_enumerate and total <= _MAX_WITHOUT_PRUNING):
        evaluations = Evaluations(problem, run, total)
        evaluations.evaluate(list(combinations(problem.candidates.tolist(), problem.k)))
        return SolverResult(evaluations.front(), "exact" if solver == "auto" else solver, len(evaluations))

    evaluations = Evaluations(problem, run, budget)
    if solver == "nsga2":
        from placement.solvers.nsga2 import evolve

        evolve(evaluations, seed)
    elif solver == "mfcpo":
        search(evaluations, seed)
    else:
        return _enumerate(evaluations, run, seed, forced=must_enumerate) or _search_then_local_search(
            evaluations, seed
        )
    return SolverResult(evaluations.front(), solver, len(evaluations))


def _default_budget(problem: Problem) -> int:
    """Paths are cached, so finding them counts only where finding them all would take too long."""
    are_paths_costly = problem.new_paths_ns * len(problem.candidates) > _SEARCH_NS
    each_ns = problem.evaluation_ns + problem.new_paths_ns * are_paths_costly
    return min(_DEFAULT_EVALUATIONS, max(_MIN_EVALUATIONS, int(_SEARCH_NS / each_ns)))


def _enumerate(evaluations: Evaluations, run: RunContext, seed: int, *, forced: bool) -> SolverResult | None:
    problem = evaluations.problem
    forced = forced or problem.placement_count * problem.evaluation_ns <= _AUTO_EXACT_NS
    min_ns = problem.placement_count * problem.evaluator.node_count * _PRUNING_NS_PER_NODE
    if not forced and min_ns > _AUTO_EXACT_NS:
        return None
    evaluations.allow_share(
        min(_WARM_UP_SHARE, _WARM_UP_COVERAGE * problem.placement_count / evaluations.budget)
    )
    search(evaluations, seed)
    enumeration = Enumeration(problem, evaluations.front())
    if not forced and enumeration.estimated_ns() > _AUTO_EXACT_NS:
        return None
    enumeration.finish(run)
    return SolverResult(enumeration.front, "exact", max(enumeration.settled, len(evaluations)))


def _search_then_local_search(evaluations: Evaluations, seed: int) -> SolverResult:
    evaluations.allow_share(_SEARCH_SHARE)
    search(evaluations, seed)
    evaluations.allow_share(1)
    used_local_search = not evaluations.spent
    if used_local_search:
        local_search(evaluations, seed)
    return SolverResult(evaluations.front(), "mfcpo", len(evaluations), used_local_search)
