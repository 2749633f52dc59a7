"""How a run's front grew as it spent its budget."""

import numpy as np

from placement.kernels.arrays import Floats, Indices
from placement.solvers.problem import Front

_CHECKPOINTS = 25


def checkpoints(budget: int) -> list[int]:
    """Return numbers of evaluations that are evenly spaced on a logarithmic axis."""
    return sorted({round(count) for count in np.geomspace(1, budget, _CHECKPOINTS).tolist()})


class History:
    """It only keeps the batches while the solver is being timed, and ignores those past the budget."""

    def __init__(self, k: int, budget: int) -> None:
        self._k, self._budget, self._count = k, budget, 0
        self._batches: list[tuple[int, Indices, Floats]] = []

    def add(self, sites: Indices, costs: Floats) -> None:
        if self._count < self._budget and sites.shape[1] == self._k:
            self._batches.append((self._count, sites.copy(), costs))
        self._count += len(sites)

    def rows(self) -> list[list[float]]:
        """Return each row of costs that was on the front at a checkpoint, after the first such checkpoint."""
        if not self._batches:
            return []
        numbers = np.concatenate([first + 1 + np.arange(len(sites)) for first, sites, _ in self._batches])
        sites, costs = (np.vstack([batch[part] for batch in self._batches]) for part in (1, 2))
        front, done, first_seen = Front(sites[:0], costs[:0]), 0, dict[tuple[float, ...], int]()
        for checkpoint in checkpoints(self._budget):
            if (end := int(np.searchsorted(numbers, checkpoint, "right"))) > done:
                front, done = front.merged(Front(sites[done:end], costs[done:end])), end
                for row in front.costs.tolist():
                    first_seen.setdefault(tuple(row), checkpoint)
        return [[float(checkpoint), *row] for row, checkpoint in first_seen.items()]
