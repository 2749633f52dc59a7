"""Random placements and moves. They favour nearby sites, because delay is what most metrics measure."""

import random
from collections.abc import Container
from functools import cache
from itertools import filterfalse, islice

import numpy as np

from placement.solvers.budget import Placement
from placement.solvers.problem import Problem

_MAX_REDRAWS = 10


class Moves:
    def __init__(self, problem: Problem, seed: int) -> None:
        self.random = random.Random(seed)
        self._problem = problem
        self._candidates: list[int] = problem.candidates.tolist()
        self._by_distance = cache(self._sort_by_distance)

    def placement(self) -> Placement:
        """Draw sites from a region of any size, from a few neighbours to the whole network."""
        k, around = self._problem.k, self._by_distance(self.random.choice(self._candidates))
        size = round(k * (len(around) / k) ** self.random.random())
        return tuple(sorted(self.random.sample(around[:size], k)))

    def moved(self, placement: Placement, count: int) -> Placement:
        """Replace `count` sites. A new site is drawn near the one it replaces, or near another."""
        count = min(count, len(placement), len(self._candidates) - len(placement))
        sites, taken = self.random.sample(placement, len(placement)), set(placement)
        for index in range(count):
            around = self._by_distance(
                sites[index] if self.random.random() < 0.5 else self.random.choice(sites)
            )
            # Each tenfold range of ranks is as likely as the next, so that no site is out of reach.
            skipped = int((len(around) - len(taken) + 1) ** self.random.random()) - 1
            sites[index] = next(islice(filterfalse(taken.__contains__, around), skipped, None))
            taken.add(sites[index])
        return tuple(sorted(sites))

    def between(self, start: Placement, end: Placement) -> list[Placement]:
        """Return a random relinking path: the placements strictly between the two, one swap apart."""
        leaving = [site for site in start if site not in end]
        entering = [site for site in end if site not in start]
        self.random.shuffle(leaving)
        self.random.shuffle(entering)
        shared = [site for site in start if site in end]
        return [
            tuple(sorted(shared + entering[:swaps] + leaving[swaps:])) for swaps in range(1, len(leaving))
        ]

    def unseen(self, placement: Placement, seen: Container[Placement]) -> Placement:
        """Return the placement if it is new, else try to find a new one a move or a few away."""
        for _ in range(_MAX_REDRAWS):
            if placement not in seen:
                break
            placement = self.moved(placement, 1)
        return placement

    def _sort_by_distance(self, site: int) -> list[int]:
        cost = self._problem.evaluator.trees.cost[site, self._problem.candidates]
        return [self._candidates[index] for index in np.argsort(cost, kind="stable").tolist()]
