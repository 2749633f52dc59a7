"""Finish a search with local swaps: move one controller at a time, for as long as that improves the front."""

import numpy as np

from placement.kernels.arrays import Indices
from placement.solvers.budget import Placement, Trials
from placement.solvers.moves import Moves
from placement.solvers.pruner import Sieve

# Moves are tried this many at a time, so that a better placement is taken up before the rest are paid for.
_MOVES_AT_ONCE = 64
_MOST_FRUITLESS_RESTARTS = 100


class _Descent:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._sieve = trials, Sieve(trials.problem, 1)

    def improved(self, front: list[Placement]) -> list[Placement]:
        """Return a front that no single move improves, unless the allowance ends first."""
        trials = self._trials
        untried: dict[Placement, Indices] = {}
        while not trials.spent and (
            members := [one for one in front if one not in untried or len(untried[one])]
        ):
            for member in members:
                if member not in front or trials.spent:
                    continue
                moves = untried[member] if member in untried else self._moves(member, front)
                untried[member] = moves[_MOVES_AT_ONCE:]
                moved = [
                    tuple(sorted({*member, new} - {old})) for old, new in moves[:_MOVES_AT_ONCE].tolist()
                ]
                front = trials.undominated(front + trials.evaluate(moved))
            untried = {member: untried[member] for member in front if member in untried}
        return front

    def _moves(self, placement: Placement, front: list[Placement]) -> Indices:
        """Return the (old site, new site) pairs that no bound rules out, each site's shortest move first."""
        problem, costs = self._trials.problem, self._trials.costs(front)
        everywhere, moves = range(len(problem.candidates)), []
        for old in placement:
            fixed = np.array([*problem.required, *(site for site in placement if site != old)], np.int32)
            new: Indices = self._sieve.survivors(costs, fixed, everywhere, 2 * len(everywhere))[0].ravel()
            new = new[~np.isin(new, placement)]
            new = new[np.argsort(problem.evaluator.trees.cost[old, new], kind="stable")]
            moves.append(np.column_stack([np.full_like(new, old), new]))
        turns = np.concatenate([np.arange(len(pairs)) for pairs in moves])
        return np.vstack(moves)[np.argsort(turns, kind="stable")]


def polish(trials: Trials, seed: int) -> None:
    """Improve the front of all trials, then shake its members out of their local optima."""
    descent, moves = _Descent(trials), Moves(trials.problem, seed)
    front, fruitless = descent.improved(trials.undominated()), 0
    while not trials.spent and fruitless < _MOST_FRUITLESS_RESTARTS:
        swaps = moves.random.randint(2, max(2, trials.problem.k // 2))
        shaken = trials.evaluate([moves.moved(moves.random.choice(front), swaps)])
        merged = trials.undominated(front + descent.improved(shaken))
        front, fruitless = (front, fruitless + 1) if merged == front else (descent.improved(merged), 0)
