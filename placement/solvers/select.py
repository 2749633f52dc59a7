"""Run the solver that was asked for; for `auto`, decide which."""

from dataclasses import dataclass
from itertools import combinations

from placement.solvers.budget import Trials
from placement.solvers.exact import Enumeration
from placement.solvers.local_search import polish
from placement.solvers.mfcpo import search
from placement.solvers.problem import Front, Problem, Run

_USUAL_EVALUATIONS = 20_000
_LEAST_EVALUATIONS = 200

# Estimates of one core's time.
_SEARCH_NS = 30e9
_AUTO_EXACT_NS = 15e9
_SIFTING_NS_PER_NODE = 1

# So few placements are evaluated sooner than bounds are set up, let alone compiled.
_MOST_UNSIFTED = 2000

# Shares of the budget: the search that gives the bounds something to beat, and that before local swaps.
_WARM_UP_SHARE = 0.1
_SEARCH_SHARE = 0.3
# The first of them needs no more than this share of all placements.
_WARM_UP_COVERAGE = 0.01


@dataclass(frozen=True)
class Outcome:
    front: Front
    solver: str
    evaluations: int  # with the placements that a bound ruled out
    polished: bool = False


def solve(problem: Problem, run: Run, solver: str, budget: int | None, seed: int) -> Outcome:
    """The exact solver has no budget, and neither has `auto` where it is exact."""
    if budget is None or solver == "exact":
        budget = _default_budget(problem)
    total = problem.placement_count
    must_enumerate = solver == "exact" or (solver == "auto" and total <= budget)
    if total == 1 or (must_enumerate and total <= _MOST_UNSIFTED):
        trials = Trials(problem, run, total)
        trials.evaluate(list(combinations(problem.candidates.tolist(), problem.k)))
        return Outcome(trials.front(), "exact" if solver == "auto" else solver, len(trials))

    trials = Trials(problem, run, budget)
    if solver == "nsga2":
        from placement.solvers.nsga2 import evolve

        evolve(trials, seed)
    elif solver == "mfcpo":
        search(trials, seed)
    else:
        return _enumerate(trials, run, seed, regardless=must_enumerate) or _search_and_polish(trials, seed)
    return Outcome(trials.front(), solver, len(trials))


def _default_budget(problem: Problem) -> int:
    """Paths are kept, so finding them counts only where finding them all would take too long."""
    are_paths_dear = problem.new_paths_ns * len(problem.candidates) > _SEARCH_NS
    each_ns = problem.evaluation_ns + problem.new_paths_ns * are_paths_dear
    return min(_USUAL_EVALUATIONS, max(_LEAST_EVALUATIONS, int(_SEARCH_NS / each_ns)))


def _enumerate(trials: Trials, run: Run, seed: int, *, regardless: bool) -> Outcome | None:
    problem = trials.problem
    regardless = regardless or problem.placement_count * problem.evaluation_ns <= _AUTO_EXACT_NS
    least_ns = problem.placement_count * problem.evaluator.node_count * _SIFTING_NS_PER_NODE
    if not regardless and least_ns > _AUTO_EXACT_NS:
        return None
    trials.allow_share(min(_WARM_UP_SHARE, _WARM_UP_COVERAGE * problem.placement_count / trials.budget))
    search(trials, seed)
    enumeration = Enumeration(problem, trials.front())
    if not regardless and enumeration.estimated_ns() > _AUTO_EXACT_NS:
        return None
    enumeration.finish(run)
    return Outcome(enumeration.front, "exact", max(enumeration.settled, len(trials)))


def _search_and_polish(trials: Trials, seed: int) -> Outcome:
    trials.allow_share(_SEARCH_SHARE)
    search(trials, seed)
    trials.allow_share(1)
    polished = not trials.spent
    if polished:
        polish(trials, seed)
    return Outcome(trials.front(), "mfcpo", len(trials), polished)
