"""Choose one row of masters for each period, by dynamic programming over a pool of rows.

`keys` has an entry for each period and row. Entries add up, and compare from left to right.
"""

import numpy as np
from numpy.typing import NDArray

from placement.kernels.arrays import Costs, Indices

_ROWS_AT_ONCE = 256


def best_fixed(keys: Costs) -> int:
    return int(_ranked(keys.sum(axis=0))[0])


def best_sequence(rows: Indices, keys: Costs, max_moves: int | None) -> list[int]:
    """Return the best rows with at most `max_moves` between one and the next. Ties prefer fewer moves."""
    if max_moves == 0:
        return [best_fixed(keys)] * len(keys)
    near = None if max_moves is None or max_moves >= rows.shape[1] else _within_reach(rows, max_moves)
    totals, everyone = np.column_stack([keys[0], np.zeros(len(rows), np.int64)]), np.arange(len(rows))
    steps = []
    for own in keys[1:]:
        order = _ranked(totals)
        before = np.full(len(rows), order[0]) if near is None else _first_in_reach(near, order)
        moves = (rows != rows[before]).sum(axis=1)
        stays = (totals[before, :-1] == totals[:, :-1]).all(axis=1) & (
            totals[:, -1] <= totals[before, -1] + moves
        )
        before = np.where(stays, everyone, before)
        totals = totals[before] + np.column_stack([own, moves * ~stays])
        steps.append(before.astype(np.int32))
    chosen = [int(_ranked(totals)[0])]
    for before in reversed(steps):
        chosen.append(int(before[chosen[-1]]))
    return chosen[::-1]


def useful_rows(keys: Costs) -> NDArray[np.bool_]:
    """A row that loses more in every period than the best fixed plan does in all is in no best sequence."""
    losses = keys - np.array([own[_ranked(own)[0]] for own in keys])[:, np.newaxis]
    beyond = losses - losses[:, best_fixed(keys)].sum(axis=0)
    deciding = np.take_along_axis(beyond, (beyond != 0).argmax(axis=2)[..., np.newaxis], axis=2)
    return np.asarray((deciding <= 0).any(axis=(0, 2)))


def _ranked(totals: Costs) -> NDArray[np.intp]:
    order: NDArray[np.intp] = np.lexsort(totals.T[::-1])
    return order


def _within_reach(rows: Indices, max_moves: int) -> NDArray[np.uint64]:
    """Return a bit for each pair of rows."""
    near = np.zeros((len(rows), -(-len(rows) // 64) * 8), np.uint8)
    columns = np.ascontiguousarray(rows.T, np.int16)
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        block = slice(first, first + _ROWS_AT_ONCE)
        moves = np.zeros((len(rows[block]), len(rows)), np.int16)
        for masters in columns:
            moves += masters[block, np.newaxis] != masters
        bits = np.packbits(moves <= max_moves, axis=1)
        near[block, : bits.shape[1]] = bits
    return near.view(np.uint64)


def _first_in_reach(near: NDArray[np.uint64], order: NDArray[np.intp]) -> NDArray[np.intp]:
    """For each row, find the first in `order` that is near it. Each row's bit turns on just once."""
    reached = np.bitwise_or.accumulate(near[order])
    reached[1:] ^= reached[:-1].copy()
    ranks, words = np.nonzero(reached)
    at, bits = np.nonzero(np.unpackbits(reached[ranks, words].view(np.uint8)).reshape(-1, 64))
    before = np.empty(len(order), np.intp)
    before[64 * words[at] + bits] = order[ranks[at]]
    return before
