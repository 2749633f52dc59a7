"""Compare two fronts, given as rows of objectives to minimise."""

import moocore
import numpy as np

from placement.kernels.arrays import Floats
from placement.results import Plan, cost_sign
from placement.solvers.dominance import OBJECTIVES
from placement.solvers.problem import DEGREE_DECIMALS
from placement.solvers.tolerance import significant


def coverage(one: Floats, other: Floats) -> float:
    """Return the share of `other`'s points that some point of `one` weakly dominates."""
    return float(np.mean((one[:, None] <= other).all(axis=2).any(axis=0)))


def hypervolume(front: Floats, reference: Floats) -> float:
    """Return the volume that the front dominates, up to the reference point."""
    return float(moocore.hypervolume(front, ref=reference))


def points(plan: Plan) -> Floats:
    """Return a plan's front as rows to minimise: violations, their total degree, and the objectives."""
    rows = [
        [
            len(solution.violations),
            round(sum(violation.degree for violation in solution.violations), DEGREE_DECIMALS),
            *(cost_sign(name) * getattr(solution.metrics, name) for name in plan.objectives),
        ]
        for solution in plan.front
    ]
    return significant(np.array(rows, float))


def plan_coverage(one: Plan, other: Plan) -> float:
    return constrained_coverage(points(one), points(other))


def constrained_coverage(ours: Floats, theirs: Floats) -> float:
    """Coverage under constrained dominance: a front that breaks the limits less covers all of the other."""
    our_violation, their_violation = ours[0, :2].tolist(), theirs[0, :2].tolist()
    return (
        coverage(ours, theirs) if our_violation == their_violation else float(our_violation < their_violation)
    )


def hypervolume_share(found: Plan, exact: Plan) -> float:
    """Return the share of the exact front's hypervolume, or 0 if `found` breaks the limits more than it.

    The reference point lies a tenth of the exact front's range beyond its worst value in each objective.
    Where that range is zero, the worst value is used as the range.
    """
    ours, best = points(found), points(exact)
    if ours[0, :2].tolist() != best[0, :2].tolist():
        return 0.0
    ours, best = ours[:, OBJECTIVES], best[:, OBJECTIVES]
    worst, span = best.max(axis=0), np.ptp(best, axis=0)
    reference = worst + 0.1 * np.where(span > 0, span, np.where(worst != 0, np.abs(worst), 1))
    return hypervolume(ours, reference) / hypervolume(best, reference)
