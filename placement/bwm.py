"""The Best-Worst Method: criteria weights from two vectors of ratios."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from placement.errors import InputError, require_choice, require_number

BwmModel = Literal["nonlinear", "linear"]

# The largest possible ξ when the best criterion matters 1..9 times as much as the worst.
_CONSISTENCY_INDEX = (0.0, 0.44, 1.00, 1.63, 2.30, 3.00, 3.73, 4.47, 5.23)
_WARN_ABOVE_RATIO = 0.25
_XI_TOLERANCE = 1e-7


@dataclass(frozen=True)
class Judgements:
    """How many times the best criterion outweighs each one, and each one the worst, from 1 to 9.

    The best criterion is the one with a 1 in `best_to_others`, the worst has a 1 in `others_to_worst`.
    """

    best_to_others: Sequence[float]
    others_to_worst: Sequence[float]

    def __post_init__(self) -> None:
        for field in ("best_to_others", "others_to_worst"):
            ratios, label = tuple(getattr(self, field)), field.replace("_", "-")
            object.__setattr__(self, field, ratios)
            for ratio in ratios:
                require_number(f"Each {label} ratio", ratio, 1, 9)
            if 1 not in ratios:
                raise InputError(f"The {label} ratios need a 1, for the criterion compared with itself.")
        if len(self.best_to_others) != len(self.others_to_worst):
            raise InputError("Best-to-others and others-to-worst must have one ratio for each criterion.")
        best, worst = _best_and_worst(self)
        if self.best_to_others[worst] != self.others_to_worst[best]:
            raise InputError(
                f"The best criterion outweighs the worst by {self.best_to_others[worst]:g} in best-to-others "
                f"but by {self.others_to_worst[best]:g} in others-to-worst. Make the two agree."
            )


@dataclass(frozen=True)
class Weights:
    values: tuple[float, ...]
    xi: float
    consistency_ratio: float
    warning: str | None


def best_worst(judgements: Judgements, model: BwmModel = "nonlinear") -> Weights:
    """Return the weights that fit the judgements best under the given model."""
    require_choice("BWM model", model, get_args(BwmModel))
    best, worst = _best_and_worst(judgements)
    span = judgements.best_to_others[worst]
    pairs = zip(judgements.best_to_others, judgements.others_to_worst, strict=True)
    if all(math.isclose(down * up, span) for down, up in pairs):
        total = sum(judgements.others_to_worst)
        return Weights(tuple(ratio / total for ratio in judgements.others_to_worst), 0.0, 0.0, None)

    import numpy as np

    # A comparison asks that weight[above] / weight[below] be the ratio.
    comparisons = [(best, other, ratio) for other, ratio in enumerate(judgements.best_to_others)]
    comparisons += [(other, worst, ratio) for other, ratio in enumerate(judgements.others_to_worst)]
    unit = np.eye(len(judgements.best_to_others))
    gaps = np.array([unit[above] - ratio * unit[below] for above, below, ratio in comparisons])
    denominators = np.array([unit[below] for _, below, _ in comparisons])

    values, xi = _solve_nonlinear(gaps, denominators)
    # The index bounds the non-linear ξ only, so that one rates the judgements under either model.
    index = float(np.interp(span, range(1, 10), _CONSISTENCY_INDEX))
    ratio = xi / index if index else math.inf
    if model == "linear":
        values, xi = _solve_linear(gaps)
    warning = None
    if ratio > _WARN_ABOVE_RATIO:
        warning = (
            f"The judgements are inconsistent (consistency ratio {ratio:.2f}, above {_WARN_ABOVE_RATIO}). "
            f"For each criterion, its two ratios should multiply to about {span:g}."
        )
    return Weights(tuple(map(float, values)), xi, ratio, warning)


def _best_and_worst(judgements: Judgements) -> tuple[int, int]:
    down, up = judgements.best_to_others, judgements.others_to_worst
    criteria = range(len(down))
    return min(criteria, key=lambda j: (down[j], -up[j])), min(criteria, key=lambda j: (up[j], -down[j]))


def _solve_nonlinear(gaps: Any, denominators: Any) -> tuple[Any, float]:
    import numpy as np
    from scipy.optimize import linprog

    count = gaps.shape[1]

    def weights_within(xi: float, cost: Any) -> Any:
        rows = np.vstack([gaps - xi * denominators, -gaps - xi * denominators])
        # Weights of at least 1, scaled afterwards, keep the solver's tolerance small beside them.
        found = linprog(cost, A_ub=rows, b_ub=np.zeros(len(rows)), bounds=(1, 1000))
        return found.x / found.x.sum() if found.success else None

    low, high = 0.0, 8.0
    while high - low > _XI_TOLERANCE:
        middle = (low + high) / 2
        low, high = (middle, high) if weights_within(middle, np.ones(count)) is None else (low, middle)
    # Several weight vectors may reach ξ. The mean of the extreme ones does too, and favours no criterion.
    directions = np.vstack([np.eye(count) - 1 / count, 1 / count - np.eye(count)])
    return np.mean([weights_within(high + 10 * _XI_TOLERANCE, cost) for cost in directions], axis=0), high


def _solve_linear(gaps: Any) -> tuple[Any, float]:
    import numpy as np
    from scipy.optimize import linprog

    count = gaps.shape[1]
    rows = np.hstack([np.vstack([gaps, -gaps]), -np.ones((2 * len(gaps), 1))])
    found = linprog(
        [0] * count + [1], A_ub=rows, b_ub=np.zeros(len(rows)), A_eq=[[1] * count + [0]], b_eq=[1]
    )
    return found.x[:count], float(found.x[count])
