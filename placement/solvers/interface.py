"""What a solver is given, ours and a user's alike, and how it is run."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from placement import plugins
from placement.errors import InputError
from placement.kernels.arrays import Floats, Indices
from placement.model.rows import checked_rows, read_only
from placement.model.trees import hop_counts
from placement.plugin_calls import Caller, Finished
from placement.solvers.budget import Evaluations
from placement.solvers.dominance import OBJECTIVES, violation_keys

# A solver that asks this often for what it already knows, with nothing new between, has converged.
_MIN_REPEATS, _REPEATS_PER_EVALUATION = 10_000, 10


class SolverProblem:
    """The argument of a solver. The plan's front is that of everything that the solver scores.

    A placement is a row of `k` different `candidates`, in any order.

    Attributes:
        network: The network. Every index is a position in its `names`.
        k: How many sites the solver chooses.
        candidates: The indices of the sites that it may choose.
        required: The indices of further sites, which are added to every placement.
        objectives: The names of the columns that `score` returns.
        rng: A NumPy generator, seeded from the settings.
        budget: How many different placements may be scored.

    Example:
        >>> from placement import load_network, plan
        >>> def guess(problem):
        ...     while not problem.is_done:
        ...         problem.score([problem.rng.choice(problem.candidates, problem.k, replace=False)])
        >>> plan(load_network("abilene"), 3, solver=guess, evaluations=40).evaluations
        40
    """

    def __init__(self, evaluations: Evaluations, seed: int, caller: Caller | None = None) -> None:
        problem = evaluations.problem
        self.network, self.k, self.objectives = (
            problem.evaluator.network,
            problem.k,
            tuple(problem.objectives),
        )
        self.candidates, self.required = problem.candidates.copy(), problem.required.copy()
        self.rng, self.budget = np.random.default_rng(seed), evaluations.max_used
        self._evaluations, self._seed, self._caller = evaluations, seed, caller
        self._is_allowed = np.isin(np.arange(problem.evaluator.node_count), problem.candidates)
        self._repeats = 0
        self._fault: Exception | None = None

    @property
    def evaluations(self) -> int:
        """How many different placements have been scored."""
        return self._evaluations.used

    @property
    def is_done(self) -> bool:
        """Whether the budget or the time is spent, or the solver has long been repeating itself."""
        return self._evaluations.spent or self._repeats > self._max_repeats

    @cached_property
    def delay_ms(self) -> Floats:
        """The least delay between each two nodes."""
        return read_only(self._evaluations.problem.evaluator.trees.delay_ms)

    @cached_property
    def hops(self) -> Indices:
        """The fewest links between each two nodes."""
        return read_only(hop_counts(self._evaluations.problem.evaluator.graph))

    def score(self, placements: ArrayLike) -> Floats:
        """Return a row of objectives for each placement. Less is better, so `min_reliability` is negated.

        A placement that was scored before is free. One beyond the budget gets infinity, and a solver that
        keeps calling after `is_done` is ended. Rows of fewer than `k` sites count against the budget, and
        never join the front.
        """
        return self._costs(placements)[:, OBJECTIVES]

    def violations(self, placements: ArrayLike) -> Floats:
        """Return 0 for each placement within the limits, and else a number that orders as the front does.

        Its whole part is the count of violations. This scores a placement, if `score` has not.
        """
        return violation_keys(self._costs(placements))

    @property
    def _max_repeats(self) -> int:
        return max(_MIN_REPEATS, _REPEATS_PER_EVALUATION * self.evaluations)

    def _costs(self, placements: ArrayLike) -> Floats:
        evaluations = self._evaluations
        pause: AbstractContextManager[None] = self._caller.paused() if self._caller else nullcontext()
        with pause:
            rows = list(map(tuple, self._rows(placements).tolist()))
            used, was_done = evaluations.used, self.is_done
            try:
                known = evaluations.evaluate(rows)
            except Exception as error:  # It is not the solver's fault, nor the solver's to handle.
                self._fault = error
                raise Finished from None
            self._repeats = 0 if evaluations.used > used else self._repeats + max(1, len(rows))
            # After the end, a solver may still look up what it has scored, but not for ever.
            if was_done and (len(known) < len(rows) or self._repeats > 2 * self._max_repeats):
                raise Finished
            costs = np.full((len(rows), 2 + len(self.objectives)), np.inf)
            if known:
                costs[[row in evaluations for row in rows]] = evaluations.costs(known)
            return costs

    def _rows(self, placements: ArrayLike) -> Indices:
        try:
            rows = checked_rows(placements, self.network.names)
            if rows.shape[1] > self.k and len(rows):
                raise InputError(f"A placement has {self.k} sites, not {rows.shape[1]}.")
            if not (is_allowed := self._is_allowed[rows]).all():
                raise InputError(f"{self.network.names[rows[~is_allowed][0]]} is not among the candidates.")
        except InputError as error:
            if self._caller is None:
                raise
            raise self._caller.fault(f"gave wrong placements. {error}") from None
        return rows


def run_solver(solver: plugins.Choice, evaluations: Evaluations, seed: int) -> None:
    """Leave what the solver scores in `evaluations`."""
    timeout_s = evaluations.problem.evaluator.settings.plugin_timeout_s
    function, caller = (
        plugins.load("solver", solver, timeout_s),
        plugins.caller_for("solver", solver, timeout_s),
    )
    problem = SolverProblem(evaluations, seed, caller if plugins.is_plugin(solver) else None)
    if plugins.is_plugin(solver):
        caller.map(function, [(problem,)], evaluations.must_stop)
    else:
        with suppress(Finished):
            function(problem)
    if problem._fault:
        raise problem._fault
    if not len(evaluations):
        when = " before it was stopped" if evaluations.must_stop() else ""
        when = f" within the budget of {problem.budget}" if evaluations.spent else when
        raise caller.fault(
            f"scored no placement of {problem.k} sites{when}. "
            "The plan is made of what it passes to problem.score(), and not of what it returns."
        )


def as_solver(search: Callable[[Evaluations, int], object]) -> Callable[[SolverProblem], None]:
    """Our searches work on the cache behind `score`, in tuples, which saves them the conversions."""

    def solver(problem: SolverProblem) -> None:
        search(problem._evaluations, problem._seed)

    return solver
