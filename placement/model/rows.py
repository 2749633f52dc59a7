"""Arrays that pass between the engine and a user's code."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from placement.errors import InputError
from placement.kernels.arrays import Indices


def checked_rows(placements: ArrayLike, names: Sequence[str]) -> Indices:
    """Return the placements with sorted sites. The kernels check no index, so each is checked here."""
    try:
        rows = np.asarray(placements)
    except ValueError:
        raise InputError("Give each placement the same number of sites.") from None
    if rows.ndim and not len(rows):
        return np.empty((0, 1), np.int32)
    if rows.ndim != 2 or not rows.shape[1]:
        raise InputError(
            f"Give placements of shape (m, k), not {rows.shape}. A single one goes in a list: [placement]."
        )
    if rows.dtype.kind not in "iu":
        raise InputError(f"Give each site as an integer that indexes network.names, not as {rows.dtype}.")
    rows = np.sort(rows)
    for index in int(rows[:, 0].min()), int(rows[:, -1].max()):
        if not 0 <= index < len(names):
            raise InputError(f"A site's index is from 0 to {len(names) - 1}, not {index}.")
    if (is_repeated := rows[:, 1:] == rows[:, :-1]).any():
        raise InputError(f"A placement has {names[rows[:, 1:][is_repeated][0]]} twice.")
    return np.ascontiguousarray(rows, np.int32)


def read_only(table: NDArray[Any]) -> NDArray[Any]:
    view = table.view()
    view.flags.writeable = False
    return view
