"""pymoo's NSGA-II, which the paper compares against, with operators for sets of k sites."""

import math
import random
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.config import Config
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination

from placement.solvers.budget import Evaluations, Placement
from placement.solvers.dominance import OBJECTIVES, violation_keys
from placement.solvers.interface import as_solver
from placement.solvers.mfcpo import POPULATION
from placement.solvers.moves import Moves

# pymoo would print this to standard output, which carries our result.
Config.warnings["not_compiled"] = False

_MAX_IDLE_GENERATIONS = 20


class _SharedSitesCrossover(Crossover):
    """Both children keep the sites that their parents share, and the others are split at random."""

    def __init__(self, draw: random.Random) -> None:
        super().__init__(n_parents=2, n_offsprings=2)
        self._draw = draw

    def _do(self, problem: Problem, parents: Any, *_: Any, **__: Any) -> Any:
        children = np.empty_like(parents)
        for mating, (one, other) in enumerate(zip(*parents.tolist(), strict=True)):
            shared, unshared = list(set(one) & set(other)), sorted(set(one) ^ set(other))
            self._draw.shuffle(unshared)
            children[:, mating] = sorted(shared + unshared[::2]), sorted(shared + unshared[1::2])
        return children


class _SwapMutation(Mutation):
    """Each site moves with probability 1/k. A child that was seen before moves again."""

    def __init__(self, evaluations: Evaluations, moves: Moves) -> None:
        super().__init__()
        self._evaluations, self._moves = evaluations, moves

    def _do(self, problem: Problem, children: Any, *_: Any, **__: Any) -> Any:
        return np.array([self._mutated(tuple(child)) for child in children.tolist()])

    def _mutated(self, child: Placement) -> Placement:
        count = sum(self._moves.random.random() < 1 / len(child) for _ in child)
        return self._moves.unseen(self._moves.moved(child, count), self._evaluations)


def evolve(evaluations: Evaluations, moves: Moves, iterations: float = math.inf) -> list[Placement]:
    """Return the population once the budget or the iterations are spent, or no new placement is found."""
    problem = evaluations.problem
    algorithm = NSGA2(
        pop_size=POPULATION,
        sampling=np.array([moves.placement() for _ in range(POPULATION)]),
        crossover=_SharedSitesCrossover(moves.random),
        mutation=_SwapMutation(evaluations, moves),
        eliminate_duplicates=False,
    )
    shape = Problem(n_var=problem.k, n_obj=len(problem.objectives), n_ieq_constr=1, vtype=int)
    algorithm.setup(shape, termination=NoTermination(), seed=moves.random.getrandbits(32))
    idle, done = 0, -1  # The first population is no iteration.
    while idle < _MAX_IDLE_GENERATIONS and done < iterations:
        generation, known = algorithm.ask(), len(evaluations)
        placements = evaluations.evaluate(list(map(tuple, generation.get("X").tolist())))
        if evaluations.spent:
            return placements
        costs = evaluations.costs(placements)
        violation = violation_keys(costs)[:, np.newaxis]
        generation.set("F", costs[:, OBJECTIVES], "G", violation, "H", np.empty((len(costs), 0)))
        algorithm.tell(infills=generation)
        idle = idle + 1 if len(evaluations) == known else 0
        done += 1
    return list(map(tuple, algorithm.pop.get("X").tolist()))


solver = as_solver(lambda evaluations, seed: evolve(evaluations, Moves(evaluations.problem, seed)))
