"""Pareto local search: move one controller at a time, for as long as that improves the front."""

import numpy as np

from placement.kernels.arrays import Indices
from placement.kernels.swaps import Nearest, fill_swap_changes
from placement.solvers.budget import Evaluations, Placement
from placement.solvers.dominance import ranks
from placement.solvers.moves import Moves
from placement.solvers.problem import Problem
from placement.solvers.pruner import Pruner

# Moves are tried this many at a time, so that a better placement is adopted before the rest are evaluated.
_MOVES_AT_ONCE, _MOVES_AT_ONCE_IF_LARGE = 64, 8
# On a large network, each site may move to this many of its nearest candidates, and as many farther ones.
_SCREENED_PER_SITE = 64
_MAX_FAILED_RESTARTS = 100


class _Descent:
    def __init__(self, evaluations: Evaluations) -> None:
        problem = evaluations.problem
        self._evaluations, self._pruner = evaluations, None if problem.is_large else Pruner(problem, 1)
        self._moves_at_once = _MOVES_AT_ONCE_IF_LARGE if problem.is_large else _MOVES_AT_ONCE

    def improved(self, front: list[Placement]) -> list[Placement]:
        """Return a front that no single move improves, unless the budget is spent first."""
        evaluations = self._evaluations
        untried: dict[Placement, Indices] = {}
        while not evaluations.spent and (
            members := [one for one in front if one not in untried or len(untried[one])]
        ):
            for member in members:
                if member not in front or evaluations.spent:
                    continue
                moves = untried[member] if member in untried else self._moves(member, front)
                untried[member] = moves[self._moves_at_once :]
                moved = [
                    tuple(sorted({*member, new} - {old}))
                    for old, new in moves[: self._moves_at_once].tolist()
                ]
                front = evaluations.nondominated(front + evaluations.evaluate(moved))
            untried = {member: untried[member] for member in front if member in untried}
        return front

    def _moves(self, placement: Placement, front: list[Placement]) -> Indices:
        """Return the (old site, new site) pairs that no bound rules out, each site's shortest move first."""
        problem, costs = self._evaluations.problem, self._evaluations.costs(front)
        if not self._pruner:
            return _screened_moves(problem, placement, is_feasible=not costs[0, 0])
        everywhere, moves = range(len(problem.candidates)), []
        for old in placement:
            fixed = np.array([*problem.required, *(site for site in placement if site != old)], np.int32)
            new: Indices = self._pruner.survivors(costs, fixed, everywhere, 2 * len(everywhere))[0].ravel()
            new = new[~np.isin(new, placement)]
            new = new[np.argsort(problem.evaluator.trees.cost[old, new], kind="stable")]
            moves.append(np.column_stack([np.full_like(new, old), new]))
        move_ranks = np.concatenate([np.arange(len(pairs)) for pairs in moves])
        return np.vstack(moves)[np.argsort(move_ranks, kind="stable")]


def _screened_moves(problem: Problem, placement: Placement, *, is_feasible: bool) -> Indices:
    """Return (old site, new site) pairs, best first by what each changes under nearest assignment."""
    evaluator, delay_ms = problem.evaluator, problem.evaluator.trees.delay_ms
    sites, free = (
        np.array([*placement, *problem.required], np.int32),
        np.setdiff1d(problem.candidates, placement),
    )
    if not len(free):
        return np.empty((0, 2), np.int32)
    farther = np.geomspace(1, len(free), _SCREENED_PER_SITE).astype(int) - 1
    positions = np.union1d(np.arange(min(_SCREENED_PER_SITE, len(free))), farther)
    new = [free[np.argsort(delay_ms[old, free], kind="stable")[positions]] for old in placement]
    swaps = np.column_stack([np.repeat(np.arange(len(placement)), len(positions)), np.ravel(new)]).astype(
        np.int32
    )
    changes, tables = np.empty((len(swaps), 3)), (Nearest.among(delay_ms, sites) for _ in range(2))
    fill_swap_changes(
        evaluator.graph, delay_ms, evaluator.crossings, next(tables), swaps, next(tables), changes
    )
    estimates = dict(zip(("flow_setup_ms", "avg_latency_ms", "max_latency_ms"), changes.T, strict=True))
    kept = [np.delete(sites, slot) for slot in range(len(placement))]
    to_kept_ms = [delay_ms[np.ix_(news, others)] for news, others in zip(new, kept, strict=True)]
    estimates["inter_controller_ms"] = np.ravel(
        [
            table.max(axis=1, initial=delay_ms[np.ix_(others, others)].max(initial=0))
            for table, others in zip(to_kept_ms, kept, strict=True)
        ]
    )
    # Short control paths are what most limits, and most other objectives, ask for.
    names = problem.objectives if is_feasible else ["avg_latency_ms"]
    columns = [estimates.get(name, estimates["avg_latency_ms"]) for name in names]
    order = np.lexsort((columns[0], ranks(np.column_stack([np.zeros((len(swaps), 2)), *columns]))))
    return np.column_stack([sites[swaps[order, 0]], swaps[order, 1]])


def local_search(evaluations: Evaluations, seed: int) -> None:
    """Descend from the current front, then restart from perturbed members to escape local optima."""
    descent, moves = _Descent(evaluations), Moves(evaluations.problem, seed)
    front, failed_restarts = descent.improved(evaluations.nondominated()), 0
    while not evaluations.spent and failed_restarts < _MAX_FAILED_RESTARTS:
        swaps = moves.random.randint(2, max(2, evaluations.problem.k // 2))
        perturbed = evaluations.evaluate([moves.moved(moves.random.choice(front), swaps)])
        merged = evaluations.nondominated(front + descent.improved(perturbed))
        front, failed_restarts = (
            (front, failed_restarts + 1) if merged == front else (descent.improved(merged), 0)
        )
