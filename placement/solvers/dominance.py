"""Constrained dominance over rows of (violation count, total degree, objectives...)."""

import moocore
import numpy as np
from numpy.typing import NDArray

from placement.kernels.arrays import Floats, Indices

Rows = NDArray[np.intp]

OBJECTIVES = slice(2, None)


def best_rows(costs: Floats, placements: Indices) -> Rows:
    """Return the nondominated rows, by rising objectives. Of equal ones, the first by name stays."""
    rows = np.flatnonzero(costs[:, 0] == costs[:, 0].min())
    rows = rows[costs[rows, 1] == costs[rows, 1].min()]
    rows = rows[np.lexsort((*placements[rows].T[::-1], *costs[rows].T[::-1]))]
    values = costs[rows, OBJECTIVES]
    differs = np.append(True, (values[1:] != values[:-1]).any(axis=1))
    best: Rows = rows[differs][moocore.is_nondominated(values[differs])] if values.shape[1] > 1 else rows[:1]
    return best


def ranks(costs: Floats) -> Rows:
    """Return each row's front, from 0. Fewer violations win, then a smaller degree, then Pareto rank."""
    _, tier = np.unique(costs[:, 0] + 1j * costs[:, 1], return_inverse=True)  # Sorts by both parts in turn.
    # Replace each objective by its position in sorted order, and offset it by the tier, so that a lower
    # tier dominates a higher one. One non-dominated sort then ranks all tiers.
    positions = [np.searchsorted(np.sort(values), values) for values in costs[:, OBJECTIVES].T]
    points = np.column_stack(positions) + len(costs) * tier[:, np.newaxis]
    if len(positions) == 1:  # moocore needs two objectives.
        points = np.hstack([points, points])
    found = moocore.pareto_rank(points)
    rank: Rows = (found - found.min()).astype(np.intp)  # Some versions of moocore count from 1.
    return rank


def violation_keys(costs: Floats) -> Floats:
    """Return one number for each row that orders by the count of violations, and then by their degree."""
    degree = np.minimum(costs[:, 1], np.finfo(float).max)
    keys: Floats = costs[:, 0] + degree / (1 + degree)
    return keys


def crowding_distances(costs: Floats, rank: Rows) -> Floats:
    """Return each row's crowding distance within its front. That of a front's extreme points is infinite."""
    distances = np.zeros(len(costs))
    for values in costs[:, OBJECTIVES].T:
        order = np.lexsort((values, rank))
        fronts, ordered = rank[order], values[order]
        span = (
            ordered[np.searchsorted(fronts, fronts, "right") - 1] - ordered[np.searchsorted(fronts, fronts)]
        )
        distance = np.full(len(costs), np.inf)
        gaps = (ordered[2:] - ordered[:-2]) / np.where(span > 0, span, 1)[1:-1]
        distance[1:-1] = np.where(fronts[2:] == fronts[:-2], gaps, np.inf)
        distances[order] += distance
    return distances


def normalised(values: Floats) -> Floats:
    """Scale each column from 0 at its least to 1 at its greatest."""
    span = np.ptp(values, axis=0)
    scaled: Floats = (values - values.min(axis=0)) / np.where(span > 0, span, 1)
    return scaled
