"""Pareto local search: move one controller at a time, for as long as that improves the front."""

import numpy as np

from placement.kernels.arrays import Indices
from placement.solvers.budget import Evaluations, Placement
from placement.solvers.moves import Moves
from placement.solvers.pruner import Pruner

# Moves are tried this many at a time, so that a better placement is adopted before the rest are evaluated.
_MOVES_AT_ONCE = 64
_MAX_FAILED_RESTARTS = 100


class _Descent:
    def __init__(self, evaluations: Evaluations) -> None:
        self._evaluations, self._pruner = evaluations, Pruner(evaluations.problem, 1)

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
                untried[member] = moves[_MOVES_AT_ONCE:]
                moved = [
                    tuple(sorted({*member, new} - {old})) for old, new in moves[:_MOVES_AT_ONCE].tolist()
                ]
                front = evaluations.nondominated(front + evaluations.evaluate(moved))
            untried = {member: untried[member] for member in front if member in untried}
        return front

    def _moves(self, placement: Placement, front: list[Placement]) -> Indices:
        """Return the (old site, new site) pairs that no bound rules out, each site's shortest move first."""
        problem, costs = self._evaluations.problem, self._evaluations.costs(front)
        everywhere, moves = range(len(problem.candidates)), []
        for old in placement:
            fixed = np.array([*problem.required, *(site for site in placement if site != old)], np.int32)
            new: Indices = self._pruner.survivors(costs, fixed, everywhere, 2 * len(everywhere))[0].ravel()
            new = new[~np.isin(new, placement)]
            new = new[np.argsort(problem.evaluator.trees.cost[old, new], kind="stable")]
            moves.append(np.column_stack([np.full_like(new, old), new]))
        move_ranks = np.concatenate([np.arange(len(pairs)) for pairs in moves])
        return np.vstack(moves)[np.argsort(move_ranks, kind="stable")]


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
