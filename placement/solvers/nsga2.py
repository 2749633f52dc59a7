"""pymoo's NSGA-II, the paper's rival, with operators for sets of k sites."""

import random
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.config import Config
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

from placement.solvers.budget import Placement, Trials
from placement.solvers.dominance import OBJECTIVES
from placement.solvers.mfcpo import POPULATION
from placement.solvers.moves import Moves

# pymoo would print this to standard output, which carries our result.
Config.warnings["not_compiled"] = False

_MOST_IDLE_GENERATIONS = 20


class _SharedSitesCrossover(Crossover):
    """Both children keep the sites that their parents share, and the others are dealt between them."""

    def __init__(self, draw: random.Random) -> None:
        super().__init__(n_parents=2, n_offsprings=2)
        self._draw = draw

    def _do(self, problem: Problem, parents: Any, *_: Any, **__: Any) -> Any:
        children = np.empty_like(parents)
        for mating, (one, other) in enumerate(zip(*parents.tolist(), strict=True)):
            shared, dealt = list(set(one) & set(other)), sorted(set(one) ^ set(other))
            self._draw.shuffle(dealt)
            children[:, mating] = sorted(shared + dealt[::2]), sorted(shared + dealt[1::2])
        return children


class _SwapMutation(Mutation):
    """Each site moves with probability 1/k. A child that was seen before moves again."""

    def __init__(self, trials: Trials, moves: Moves) -> None:
        super().__init__()
        self._trials, self._moves = trials, moves

    def _do(self, problem: Problem, children: Any, *_: Any, **__: Any) -> Any:
        return np.array([self._mutated(tuple(child)) for child in children.tolist()])

    def _mutated(self, child: Placement) -> Placement:
        count = sum(self._moves.random.random() < 1 / len(child) for _ in child)
        return self._moves.unseen(self._moves.moved(child, count), self._trials)


def evolve(trials: Trials, seed: int) -> None:
    """Spend the allowance, or stop where no new placement turns up."""
    moves, problem = Moves(trials.problem, seed), trials.problem
    algorithm = NSGA2(
        pop_size=POPULATION,
        sampling=np.array([moves.placement() for _ in range(POPULATION)]),
        crossover=_SharedSitesCrossover(moves.random),
        mutation=_SwapMutation(trials, moves),
        eliminate_duplicates=False,
    )
    shape = Problem(n_var=problem.k, n_obj=len(problem.objectives), n_ieq_constr=1, vtype=int)
    algorithm.setup(shape, termination=NoTermination(), seed=moves.random.getrandbits(32))
    idle = 0
    while idle < _MOST_IDLE_GENERATIONS:
        generation, known = algorithm.ask(), len(trials)
        placements = trials.evaluate(list(map(tuple, generation.get("X").tolist())))
        if trials.spent:
            return
        costs = trials.costs(placements)
        # One number that orders as ours do: by the count of violations, then by their degree.
        violation = costs[:, :1] + costs[:, 1:2] / (1 + costs[:, 1:2])
        generation.set("F", costs[:, OBJECTIVES], "G", violation, "H", np.empty((len(costs), 0)))
        algorithm.tell(infills=generation)
        idle = idle + 1 if len(trials) == known else 0
