"""Swap one site for another under nearest assignment, and work out only what the swap changes."""

from typing import NamedTuple

import numpy as np

from placement.kernels.arrays import TOLERANCE, Crossings, Floats, Graph, Indices
from placement.kernels.compiler import fast_max, inner_kernel, kernel


class Nearest(NamedTuple):
    """Each switch's two nearest sites. A slot is a position in the list of sites."""

    slot: Indices
    delay_ms: Floats
    second_slot: Indices
    second_ms: Floats

    @classmethod
    def among(cls, delay_ms: Floats, sites: Indices) -> "Nearest":
        rows = delay_ms[sites]
        # With one site, the second is farther than any node, so that a swap moves every switch.
        rows = np.vstack([rows, np.full(len(delay_ms), 2 * rows.max() + 1)])
        nodes, slot = np.arange(len(delay_ms)), rows.argmin(axis=0)
        first_ms = rows[slot, nodes]
        rows[slot, nodes] = np.inf
        second = rows.argmin(axis=0)
        return cls(slot.astype(np.int32), first_ms, second.astype(np.int32), rows[second, nodes])


@inner_kernel
def _offer(nearest: Nearest, switch: int, slot: int, delay_ms: float) -> None:
    if delay_ms < nearest.delay_ms[switch]:
        nearest.second_slot[switch] = nearest.slot[switch]
        nearest.second_ms[switch] = nearest.delay_ms[switch]
        nearest.slot[switch], nearest.delay_ms[switch] = slot, delay_ms
    elif delay_ms < nearest.second_ms[switch]:
        nearest.second_slot[switch], nearest.second_ms[switch] = slot, delay_ms


@kernel
def swap_while_better(
    delay_ms: Floats, candidates: Indices, sites: Indices, fixed_count: int, nearest: Nearest, change: Floats
) -> int:
    """Swap candidates into `sites` until none lowers the total delay. Return how many were tried.

    One pass over the switches rates a candidate against every site at once (fast interchange). The first
    `fixed_count` sites stay, and there must be two sites or more. `change` is scratch space, with two rows.
    """
    loss_ms, swap_ms = change[0], change[1]
    tried, idle, is_stale = 0, 0, True
    while idle < len(candidates):
        if is_stale:
            for slot in range(len(sites)):
                loss_ms[slot] = 0.0
            for switch in range(len(delay_ms)):
                loss_ms[nearest.slot[switch]] += nearest.second_ms[switch] - nearest.delay_ms[switch]
        candidate = candidates[tried % len(candidates)]
        row, gain_ms, best = delay_ms[candidate], 0.0, fixed_count
        for slot in range(len(sites)):
            swap_ms[slot] = loss_ms[slot]
        for switch in range(len(row)):
            if row[switch] < nearest.second_ms[switch]:
                kept_ms = fast_max(row[switch], nearest.delay_ms[switch])
                gain_ms += kept_ms - row[switch]
                swap_ms[np.uint32(nearest.slot[switch])] -= nearest.second_ms[switch] - kept_ms
        for slot in range(fixed_count, len(sites)):
            if swap_ms[slot] < swap_ms[best]:
                best = slot
        tried += 1
        is_stale = swap_ms[best] < gain_ms * (1 - TOLERANCE) - TOLERANCE * (1 + loss_ms[best])
        idle = 0 if is_stale else idle + 1
        if is_stale:
            sites[best] = candidate
            for switch in range(len(row)):
                if nearest.slot[switch] != best and nearest.second_slot[switch] != best:
                    _offer(nearest, switch, best, row[switch])
                    continue
                nearest.delay_ms[switch] = nearest.second_ms[switch] = np.inf
                for slot in range(len(sites)):
                    _offer(nearest, switch, slot, delay_ms[sites[slot], switch])
    return tried


@inner_kernel
def _segment_share(graph: Graph, crossings: Crossings, slot: Indices, node: int) -> float:
    """Return the share of flows that start a segment at a node."""
    share: float = crossings.source_share[node]
    for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
        far = graph.ends_xor[graph.arc_link[arc]] ^ node
        share += crossings.entering_share[arc] * (slot[far] != slot[node])
    return share


@kernel
def fill_swap_changes(
    graph: Graph,
    delay_ms: Floats,
    crossings: Crossings,
    nearest: Nearest,
    swaps: Indices,
    after: Nearest,
    changes: Floats,
) -> None:
    """For each (slot, new site), fill the change in flow setup time, mean latency and worst latency.

    Processing times are left out. `after` is scratch space.
    """
    count, is_affected = len(delay_ms), after.second_slot
    for row in range(len(swaps)):
        slot, new_ms = swaps[row, 0], delay_ms[swaps[row, 1]]
        flow_ms = total_ms = worst_ms = worst_before_ms = 0.0
        for node in range(count):
            is_affected[node] = 0
        for node in range(count):
            is_orphan = nearest.slot[node] == slot
            kept_ms = nearest.second_ms[node] if is_orphan else nearest.delay_ms[node]
            kept_slot = nearest.second_slot[node] if is_orphan else nearest.slot[node]
            after.slot[node] = slot if new_ms[node] < kept_ms else kept_slot
            after.delay_ms[node] = min(new_ms[node], kept_ms)
            worst_ms = fast_max(worst_ms, after.delay_ms[node])
            worst_before_ms = fast_max(worst_before_ms, nearest.delay_ms[node])
            if is_orphan or new_ms[node] < kept_ms:
                is_affected[node] = 1
                for arc in range(graph.first_arc[node], graph.first_arc[node + 1]):
                    is_affected[graph.ends_xor[graph.arc_link[arc]] ^ node] = 1
        for node in range(count):
            if is_affected[node]:
                total_ms += after.delay_ms[node] - nearest.delay_ms[node]
                flow_ms += 2 * after.delay_ms[node] * _segment_share(graph, crossings, after.slot, node)
                flow_ms -= 2 * nearest.delay_ms[node] * _segment_share(graph, crossings, nearest.slot, node)
        changes[row, 0], changes[row, 1] = flow_ms, total_ms / count
        changes[row, 2] = worst_ms - worst_before_ms
