"""When two costs count as equal. Every tolerance is a share of the cost, so that units don't matter."""

from typing import TypeVar

import numpy as np

from placement.kernels.arrays import Floats

# A bound within this share of a solution's cost proves it optimal.
GAP = 1e-7
# Equal costs reached by different sums must compare as equal.
_DIGITS = 10
# A difference of two nearly equal sums keeps this share of their size as noise.
_NOISE_DIGITS = 14

Cost = TypeVar("Cost", float, Floats)


def goal(metric: str, cost: Cost) -> Cost:
    """Return what a bound must reach to prove this cost optimal."""
    if metric == "min_reliability":  # What counts is how far it falls short of 1.
        return (1 + cost) * (1 - GAP) - 1 - 10.0**-_NOISE_DIGITS
    lowered: Cost = cost * (1 + GAP - 2 * GAP * (cost > 0))
    return lowered


def significant(values: Floats) -> Floats:
    """Keep each value's leading decimal digits."""
    sizes = np.clip(np.abs(values), 1e-200, 1e200)
    scales = 10.0 ** (_DIGITS - 1 - np.floor(np.log10(sizes)))
    rounded: Floats = np.rint(values * scales) / scales
    return rounded


def rounded_costs(metric: str, costs: Floats, load_mbps: Floats) -> Floats:
    if metric == "min_reliability":
        return significant(np.round(1 + costs, _NOISE_DIGITS)) - 1
    if metric == "imbalance_mbps" and (total_mbps := load_mbps.sum()):
        costs = np.round(costs, _DIGITS - int(np.floor(np.log10(total_mbps))))
    return significant(costs)
