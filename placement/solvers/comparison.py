"""Compare two fronts, given as rows of objectives to minimise."""

import moocore
import numpy as np

from placement.kernels.tables import Floats


def coverage(one: Floats, other: Floats) -> float:
    """Return the share of `other`'s points that some point of `one` weakly dominates."""
    return float(np.mean((one[:, None] <= other).all(axis=2).any(axis=0)))


def hypervolume(front: Floats, reference: Floats) -> float:
    """Return the volume that the front dominates, up to the reference point."""
    return float(moocore.hypervolume(front, ref=reference))
