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
    """The pairwise comparisons of the Best-Worst Method (BWM), as ratios from 1 to 9.

    Args:
        best_to_others: How many times more the best criterion matters than each one. The best has a 1.
        others_to_worst: How many times more each criterion matters than the worst. The worst has a 1.

    Raises:
        InputError: A ratio is out of range, a vector has no 1, the lengths differ, or the two vectors
            disagree on the ratio of the best criterion to the worst.

    Example:
        Delay matters four times as much as utilization, and twice as much as hops.

        >>> from placement import Judgements, Settings
        >>> settings = Settings(priority=Judgements((1, 2, 4), (4, 2, 1)))
        >>> [round(weight, 2) for weight in settings.weights.values]
        [0.57, 0.29, 0.14]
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
    """The criteria weights that `best_worst` returns.

    Attributes:
        values: One weight for each criterion. They sum to 1.
        xi: The model's optimal ξ, which is the largest deviation from a comparison.
        consistency_ratio: The non-linear model's ξ divided by the consistency index; 0 is fully consistent.
        warning: A message if the consistency ratio is above 0.25, and otherwise None.

    Example:
        >>> from placement import Judgements, best_worst
        >>> best_worst(Judgements((1, 3), (3, 1)))
        Weights(values=(0.75, 0.25), xi=0.0, consistency_ratio=0.0, warning=None)
    """

    values: tuple[float, ...]
    xi: float
    consistency_ratio: float
    warning: str | None


def best_worst(judgements: Judgements, model: BwmModel = "nonlinear") -> Weights:
    """Return the weights that fit the comparisons best, by the Best-Worst Method.

    Args:
        judgements: The comparisons, for any number of criteria.
        model: "nonlinear" or "linear", which are Rezaei's two models.

    Raises:
        InputError: The model is unknown.

    Example:
        >>> from placement import Judgements, best_worst
        >>> weights = best_worst(Judgements((8, 2, 1), (1, 5, 8)))
        >>> [round(weight, 2) for weight in weights.values], round(weights.xi, 2)
        ([0.07, 0.34, 0.59], 0.26)
    """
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
