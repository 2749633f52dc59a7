"""The evaluation budget, which every search spends by the same rules."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from placement.kernels.arrays import Floats, Indices
from placement.solvers.problem import Front, Problem, RunContext

Placement = tuple[int, ...]

# Handing less work than this to another thread costs more than it saves.
_MIN_SHARED_NS = 500_000


def _split(rows: Indices, max_parts: int, lanes: int) -> list[Indices]:
    """Parts fill whole sets of lanes."""
    size = lanes * math.ceil(len(rows) / max_parts / lanes)
    return [rows[first : first + size] for first in range(0, len(rows), size)]


class Evaluations:
    """Caches each placement's costs. A search may continue until `allowance` placements are evaluated.

    Its length counts whole placements. Those with fewer sites are paid for too, and are in no front.
    """

    def __init__(self, problem: Problem, run: RunContext, budget: int) -> None:
        self.problem, self._run, self.must_stop = problem, run, run.must_stop
        self.budget = self.allowance = min(budget, problem.placement_count)
        self.max_used = budget
        self._known: dict[Placement, Floats] = {}
        self._partial_count = 0

    def __len__(self) -> int:
        return len(self._known) - self._partial_count

    def __contains__(self, placement: object) -> bool:
        return placement in self._known

    @property
    def used(self) -> int:
        return len(self._known)

    def allow_share(self, share: float) -> None:
        self.allowance = max(1, int(share * self.budget))

    @property
    def spent(self) -> bool:
        # However soon it is stopped, a search has something to return.
        is_used_up = len(self) >= self.allowance or self.used >= self.max_used
        return is_used_up or (len(self) > 0 and self.must_stop())

    def evaluate(self, placements: Sequence[Placement]) -> list[Placement]:
        """Evaluate within the budget and the time limit, and return the placements with known costs."""
        unknown = [placement for placement in dict.fromkeys(placements) if placement not in self._known]
        problem, run = self.problem, self._run
        if is_partial := bool(unknown) and len(unknown[0]) < problem.k:
            problem = problem.with_k(len(unknown[0]))
        while unknown and not self.spent:
            size = min(
                problem.batch_size * run.workers, self.allowance - len(self), self.max_used - self.used
            )
            batch, unknown = unknown[:size], unknown[size:]
            rows = np.array(batch, np.int32)
            shares = min(
                run.workers, len(batch), math.ceil(len(batch) * problem.evaluation_ns / _MIN_SHARED_NS)
            )
            if shares > 1:
                costs = np.vstack(list(run.pool.map(problem.costs, _split(rows, shares, problem.lanes))))
            else:
                costs = problem.costs(rows)
            self._known.update(zip(batch, costs, strict=True))
            self._partial_count += is_partial * len(batch)
            if run.on_scored:
                run.on_scored(problem.sites(rows), costs.copy())
            run.progress(min(self.used, self.budget), self.budget)
        return [placement for placement in placements if placement in self._known]

    def placements(self) -> list[Placement]:
        return [placement for placement in self._known if len(placement) == self.problem.k]

    def costs(self, placements: Iterable[Placement]) -> Floats:
        return np.array([self._known[placement] for placement in placements])

    def front(self, placements: Sequence[Placement] | None = None) -> Front:
        """Return the nondominated among these placements, or among all."""
        placements = self.placements() if placements is None else placements
        return Front.among(np.array(placements, np.int32), self.costs(placements))

    def nondominated(self, placements: Sequence[Placement] | None = None) -> list[Placement]:
        return list(map(tuple, self.front(placements).placements.tolist()))
