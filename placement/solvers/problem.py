"""What a solver is given and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from placement.evaluator import Evaluator
from placement.kernels.scoring import TOTAL_DEGREE, VIOLATIONS
from placement.kernels.tables import Floats, Indices
from placement.results import METRIC_NAMES

Progress = Callable[[int, int], None]

# Equal costs reached by different sums must compare as equal.
_COST_DECIMALS = 9


@dataclass(frozen=True)
class Problem:
    evaluator: Evaluator
    candidates: Indices
    k: int
    objectives: Sequence[str]
    progress: Progress

    def costs(self, placements: Indices) -> Floats:
        """Return rows of violation count, total degree and the objectives, all to be minimised."""
        columns = [VIOLATIONS, TOTAL_DEGREE, *map(METRIC_NAMES.index, self.objectives)]
        signs = [1, 1, *(-1 if name == "min_reliability" else 1 for name in self.objectives)]
        return np.round(self.evaluator.scores(placements)[:, columns] * signs, _COST_DECIMALS)


@dataclass(frozen=True)
class Front:
    placements: Indices
    costs: Floats
    evaluations: int
