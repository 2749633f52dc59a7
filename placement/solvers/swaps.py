"""Finish a search with local swaps: move one controller at a time, for as long as that improves the front."""

import numpy as np

from placement.solvers.moves import Moves
from placement.solvers.sieve import Sieve
from placement.solvers.trials import Placement, Trials

# Moves are tried this many at a time, so that a better placement is taken up before the rest are paid for.
_MOVES_AT_ONCE = 64
_MOST_FRUITLESS_RESTARTS = 100


class _Descent:
    def __init__(self, trials: Trials) -> None:
        self._trials, self._sieve = trials, Sieve(trials.problem, 1)

    def improved(self, front: list[Placement]) -> list[Placement]:
        """Return a front that no single move improves, unless the allowance ends first."""
        trials = self._trials
        untried: dict[Placement, list[Placement]] = {}
        while not trials.spent and (members := [each for each in front if untried.get(each) != []]):
            for member in members:
                if member not in front or trials.spent:
                    continue
                moves = untried.get(member) or self._moves(member, front)
                untried[member] = moves[_MOVES_AT_ONCE:]
                front = trials.undominated(front + trials.evaluate(moves[:_MOVES_AT_ONCE]))
            untried = {member: untried[member] for member in front if member in untried}
        return front

    def _moves(self, placement: Placement, front: list[Placement]) -> list[Placement]:
        """Return the neighbours that no bound rules out, those with the shortest move first."""
        problem, costs = self._trials.problem, self._trials.costs(front)
        everywhere, moves = range(len(problem.candidates)), []
        for leaving in placement:
            kept = [site for site in placement if site != leaving]
            fixed = np.array([*problem.required, *kept], np.int32)
            entering = self._sieve.survivors(costs, fixed, everywhere, 2 * len(everywhere))[0].ravel()
            entering = entering[np.argsort(problem.evaluator.trees.cost[leaving, entering], kind="stable")]
            moves += [
                (turn, tuple(sorted([*kept, site])))
                for turn, site in enumerate(entering.tolist())
                if site not in placement
            ]
        return [moved for _, moved in sorted(moves)]


def polish(trials: Trials, seed: int) -> None:
    """Improve the front of all trials, then shake its members out of their local optima."""
    descent, moves = _Descent(trials), Moves(trials.problem, seed)
    front, fruitless = descent.improved(trials.undominated()), 0
    while not trials.spent and fruitless < _MOST_FRUITLESS_RESTARTS:
        swaps = moves.random.randint(2, max(2, trials.problem.k // 2))
        shaken = trials.evaluate([moves.moved(moves.random.choice(front), swaps)])
        merged = trials.undominated(front + descent.improved(shaken))
        front, fruitless = (front, fruitless + 1) if merged == front else (descent.improved(merged), 0)
