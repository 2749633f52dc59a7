"""Lower bounds from dual solutions. Each holds however early its iteration is stopped."""

import numpy as np

from placement.kernels.arrays import Floats, Indices, Trees
from placement.kernels.compiler import kernel

_MAX_SWEEPS = 60
_MIN_GAIN = 1e-5  # A share of the bound.


@kernel
def fill_savings(trees: Trees, weights: Floats, radii_ms: Floats, savings_ms: Floats) -> None:
    """For each site, sum the weighted amounts by which it lies within the switches' radii."""
    for site in range(len(savings_ms)):
        savings_ms[site] = 0.0
    for switch in range(len(radii_ms)):
        # A tree lists its nodes nearest first, so only the sites within the radius are looked at.
        for node in trees.order[switch]:
            saving_ms = radii_ms[switch] - trees.delay_ms[switch, np.uint32(node)]
            if saving_ms <= 0:
                break
            savings_ms[np.uint32(node)] += weights[switch] * saving_ms


@kernel
def fill_setup_bounds(
    ends: Indices,
    entering_share: Floats,
    own_ms: Floats,
    packet_in_ms: Floats,
    nodes: Indices,
    barred_ms: float,
    placements: Indices,
    beliefs: Floats,
    messages: Floats,
    bounds_ms: Floats,
) -> int:
    """Bound each placement's mean time in packet-ins, whatever the masters are. Return the sweeps made.

    A switch pays `own_ms` for its master, and a link between two domains pays `packet_in_ms` at each end for
    the flows that enter there. Both tables are by site and switch. Message passing (MPLP) moves the links'
    costs onto the switches, and leaves no link a negative cost, so the switches' minima sum to a bound.
    It stops at the value that `bounds_ms` starts with. `nodes` are the rows' sites, whose own switches pay
    `barred_ms` for any other master. `beliefs` ends with the last placement's costs by switch and site.
    """
    link_count, k, sweeps = len(ends), placements.shape[1], 0
    for row in range(len(placements)):
        sites, bound_ms = placements[row], -np.inf
        for slot in range(k):
            for switch in range(len(beliefs)):
                beliefs[switch, slot] = own_ms[sites[slot], switch]
            for other in range(k):
                beliefs[nodes[sites[other]], slot] += barred_ms * (other != slot)
            for link in range(link_count):
                messages[link, 0, slot] = messages[link, 1, slot] = 0.0
        for sweep in range(_MAX_SWEEPS):
            before_ms, bound_ms, sweeps = bound_ms, 0.0, sweeps + 1
            for switch in range(len(beliefs)):
                least_ms = np.inf
                for slot in range(k):
                    least_ms = min(least_ms, beliefs[switch, slot])
                bound_ms += least_ms
            if bound_ms >= bounds_ms[row] or bound_ms <= before_ms + _MIN_GAIN * abs(bound_ms):
                break
            for turn in range(link_count):
                link = link_count - 1 - turn if sweep % 2 else turn
                a, b = ends[link, 0], ends[link, 1]
                share_a, share_b = entering_share[link, 0], entering_share[link, 1]
                apart_a_ms = apart_b_ms = np.inf
                for slot in range(k):
                    beliefs[a, slot] -= messages[link, 0, slot]
                    beliefs[b, slot] -= messages[link, 1, slot]
                    apart_a_ms = min(apart_a_ms, beliefs[a, slot] + share_a * packet_in_ms[sites[slot], a])
                    apart_b_ms = min(apart_b_ms, beliefs[b, slot] + share_b * packet_in_ms[sites[slot], b])
                for slot in range(k):
                    a_ms, b_ms = beliefs[a, slot], beliefs[b, slot]
                    to_a_ms = (min(b_ms, share_a * packet_in_ms[sites[slot], a] + apart_b_ms) - a_ms) / 2
                    to_b_ms = (min(a_ms, share_b * packet_in_ms[sites[slot], b] + apart_a_ms) - b_ms) / 2
                    messages[link, 0, slot], messages[link, 1, slot] = to_a_ms, to_b_ms
                    beliefs[a, slot], beliefs[b, slot] = a_ms + to_a_ms, b_ms + to_b_ms
        bounds_ms[row] = bound_ms
    return sweeps
