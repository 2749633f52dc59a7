"""Rule out placements by lower bounds, worked out in float32 for many placements at once.

Placements are numbered in lexicographic order. Consecutive placements share a prefix (their first sites),
whose bounds are computed once. The bounds of each suffix (the last few sites) come from a table. A loop over
suffixes therefore runs the same instructions on consecutive memory, which the compiler turns into SIMD code.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.kernels.arrays import Costs, Indices
from placement.kernels.compiler import inner_kernel, kernel

Float32s = NDArray[np.float32]

# The bounded quantities. The thresholds have a column for each of them except VIOLATIONS.
FLOW_SETUP, AVG_LATENCY, MAX_LATENCY, MAX_INTER_CONTROLLER, AVG_INTER_CONTROLLER, VIOLATIONS, BOUND_COUNT = (
    range(7)
)

# A key packs, from the high bits down: the site's rank for the switch, the number of limits that their path
# violates, and the site. So the minimum key over a placement's sites gives the master and its violations.
VIOLATIONS_SHIFT, RANK_SHIFT = 14, 16
_NO_KEY = np.iinfo(np.int32).max

LANES = 128
# Loops run to a multiple of this, which avoids a scalar remainder loop. The suffix table is padded to match.
LANE_STEP = 32


class SiteBounds(NamedTuple):
    """For each switch, the minimum of each quantity over a group of sites."""

    key: Indices
    latency_ms: Float32s
    packet_in_ms: Float32s  # from the packet-in to the flow-mod's arrival


class Suffixes(NamedTuple):
    minima: SiteBounds  # by switch and suffix
    farthest_ms: Float32s  # by node and suffix: to the suffix's farthest site
    summed_ms: Float32s  # by node and suffix: to all of its sites
    own_farthest_ms: Float32s  # by suffix: among its own sites
    own_summed_ms: Float32s
    sites: Indices


class Flows(NamedTuple):
    route_ms: float
    source_share: Float32s
    ends: Indices  # by link; empty unless the masters are known, as under nearest assignment
    entering_share: Float32s  # by link and end


class SearchSpace(NamedTuple):
    """All placements that add `len(binomials) - 1` of the `candidates` to some fixed sites."""

    candidates: Indices
    binomials: Costs  # by how many sites are left to choose, and by the first candidate allowed
    sites: SiteBounds  # by site and switch
    later: SiteBounds  # by candidate and switch: of it and all after it, with no rank in the keys
    suffixes: Suffixes
    flows: Flows
    pair_count: int


class Scratch(NamedTuple):
    prefix: Indices
    minima: SiteBounds  # by the prefix's length and switch
    farthest_ms: Float32s  # by the prefix's length
    summed_ms: Float32s
    master: Indices  # by switch and lane
    packet_in_ms: Float32s
    bounds: Float32s  # by what is bounded and lane
    survives: Indices

    @classmethod
    def for_size(cls, node_count: int, k: int) -> "Scratch":
        shape = (k + 1, node_count)
        return cls(
            prefix=np.empty(k, np.int32),
            minima=SiteBounds(
                np.full(shape, _NO_KEY, np.int32),
                np.full(shape, np.inf, np.float32),
                np.full(shape, np.inf, np.float32),
            ),
            farthest_ms=np.zeros(k + 1, np.float32),
            summed_ms=np.zeros(k + 1, np.float32),
            master=np.empty((node_count, LANES), np.int32),
            packet_in_ms=np.empty((node_count, LANES), np.float32),
            bounds=np.empty((BOUND_COUNT, LANES), np.float32),
            survives=np.empty(LANES, np.int32),
        )


@inner_kernel
def _extend_prefix(sites: SiteBounds, scratch: Scratch, length: int, site: int) -> None:
    key, latency_ms, packet_in_ms = scratch.minima
    for switch in range(key.shape[1]):
        key[length + 1, switch] = min(key[length, switch], sites.key[site, switch])
        latency_ms[length + 1, switch] = min(latency_ms[length, switch], sites.latency_ms[site, switch])
        packet_in_ms[length + 1, switch] = min(packet_in_ms[length, switch], sites.packet_in_ms[site, switch])
    farthest_ms, summed_ms = scratch.farthest_ms[length], scratch.summed_ms[length]
    for other in scratch.prefix[:length]:
        farthest_ms = max(farthest_ms, sites.latency_ms[site, other])
        summed_ms += sites.latency_ms[site, other]
    scratch.prefix[length] = site
    scratch.farthest_ms[length + 1], scratch.summed_ms[length + 1] = farthest_ms, summed_ms


@inner_kernel
def _can_prune_prefix(
    space: SearchSpace,
    scratch: Scratch,
    length: int,
    next_candidate: int,
    max_violations: int,
    thresholds: Float32s,
) -> bool:
    """Return whether the prefix is dominated even if every later candidate were added to it."""
    prefix, later = scratch.minima, space.later
    violations, flow_ms, total_ms, worst_ms = 0, space.flows.route_ms, 0.0, 0.0
    count = prefix.key.shape[1]
    for switch in range(count):
        own, offered = prefix.key[length, switch], later.key[next_candidate, switch]
        violations += min(own >> VIOLATIONS_SHIFT & 3, offered >> VIOLATIONS_SHIFT)
        latency_ms = min(prefix.latency_ms[length, switch], later.latency_ms[next_candidate, switch])
        packet_in_ms = min(prefix.packet_in_ms[length, switch], later.packet_in_ms[next_candidate, switch])
        flow_ms += space.flows.source_share[switch] * packet_in_ms
        total_ms += latency_ms
        worst_ms = max(worst_ms, latency_ms)
    for row in range(len(thresholds)):
        if (
            flow_ms > thresholds[row, FLOW_SETUP]
            and total_ms / count > thresholds[row, AVG_LATENCY]
            and worst_ms > thresholds[row, MAX_LATENCY]
            and scratch.farthest_ms[length] > thresholds[row, MAX_INTER_CONTROLLER]
            and scratch.summed_ms[length] / space.pair_count > thresholds[row, AVG_INTER_CONTROLLER]
        ):
            return True
    return violations > max_violations


@inner_kernel
def _bound_suffixes(space: SearchSpace, scratch: Scratch, length: int, first: int, width: int) -> None:
    """Fill a lane of `scratch.bounds` for the prefix with each of `width` suffixes, from `first` on."""
    suffixes, flows, bounds, prefix = space.suffixes, space.flows, scratch.bounds, scratch.minima
    flow_ms, mean_ms, worst_ms = bounds[FLOW_SETUP], bounds[AVG_LATENCY], bounds[MAX_LATENCY]
    farthest_ms, inter_controller_ms, violations = (
        bounds[MAX_INTER_CONTROLLER],
        bounds[AVG_INTER_CONTROLLER],
        bounds[VIOLATIONS],
    )
    own_farthest_ms, own_summed_ms = suffixes.own_farthest_ms[first:], suffixes.own_summed_ms[first:]
    prefix_farthest_ms, prefix_summed_ms = scratch.farthest_ms[length], scratch.summed_ms[length]
    for lane in range(width):
        flow_ms[lane], mean_ms[lane], worst_ms[lane], violations[lane] = flows.route_ms, 0, 0, 0
    for lane in range(width):
        farthest_ms[lane] = max(prefix_farthest_ms, own_farthest_ms[lane])
        inter_controller_ms[lane] = prefix_summed_ms + own_summed_ms[lane]
    for site in scratch.prefix[:length]:
        to_farthest_ms, to_all_ms = suffixes.farthest_ms[site, first:], suffixes.summed_ms[site, first:]
        for lane in range(width):
            farthest_ms[lane] = max(farthest_ms[lane], to_farthest_ms[lane])
            inter_controller_ms[lane] += to_all_ms[lane]

    count = len(scratch.master)
    for switch in range(count):
        master, prefix_key, keys = (
            scratch.master[switch],
            prefix.key[length, switch],
            suffixes.minima.key[switch, first:],
        )
        for lane in range(width):
            master[lane] = key = min(prefix_key, keys[lane])
            violations[lane] += np.float32(np.int32(key >> VIOLATIONS_SHIFT & 3))
        prefix_ms, suffix_ms = prefix.latency_ms[length, switch], suffixes.minima.latency_ms[switch, first:]
        for lane in range(width):
            latency_ms = min(prefix_ms, suffix_ms[lane])
            mean_ms[lane] += latency_ms
            worst_ms[lane] = max(worst_ms[lane], latency_ms)
        prefix_ms, suffix_ms = (
            prefix.packet_in_ms[length, switch],
            suffixes.minima.packet_in_ms[switch, first:],
        )
        packet_in_ms, share = scratch.packet_in_ms[switch], flows.source_share[switch]
        for lane in range(width):
            packet_in_ms[lane] = round_trip_ms = min(prefix_ms, suffix_ms[lane])
            flow_ms[lane] += share * round_trip_ms

    for link in range(len(flows.ends)):
        a, b = flows.ends[link, 0], flows.ends[link, 1]
        share_a, share_b = flows.entering_share[link, 0], flows.entering_share[link, 1]
        key_a, key_b, a_ms, b_ms = (
            scratch.master[a],
            scratch.master[b],
            scratch.packet_in_ms[a],
            scratch.packet_in_ms[b],
        )
        for lane in range(width):
            crossing_ms = share_a * a_ms[lane] + share_b * b_ms[lane]
            masters_differ = (key_a[lane] ^ key_b[lane]) & (1 << VIOLATIONS_SHIFT) - 1
            flow_ms[lane] += crossing_ms if masters_differ else np.float32(0)
    for lane in range(width):
        mean_ms[lane] /= np.float32(count)
        inter_controller_ms[lane] /= np.float32(space.pair_count)


@inner_kernel
def _mark_survivors(scratch: Scratch, width: int, max_violations: int, thresholds: Float32s) -> bool:
    """Set `scratch.survives` for the lanes that no threshold row dominates. Return whether there are any."""
    bounds, survives = scratch.bounds, scratch.survives
    for lane in range(width):
        survives[lane] = bounds[VIOLATIONS, lane] <= np.float32(max_violations)
    for row in range(len(thresholds)):
        flow_ms, mean_ms, worst_ms, farthest_ms, inter_controller_ms = thresholds[row]
        any_survives = np.int32(0)
        for lane in range(width):
            survives[lane] &= (
                (bounds[FLOW_SETUP, lane] <= flow_ms)
                | (bounds[AVG_LATENCY, lane] <= mean_ms)
                | (bounds[MAX_LATENCY, lane] <= worst_ms)
                | (bounds[MAX_INTER_CONTROLLER, lane] <= farthest_ms)
                | (bounds[AVG_INTER_CONTROLLER, lane] <= inter_controller_ms)
            )
            any_survives |= survives[lane]
        if not any_survives:
            return False
    return True


@kernel
def prune(
    space: SearchSpace,
    scratch: Scratch,
    fixed: Indices,
    max_violations: int,
    thresholds: Float32s,
    start: int,
    stop: int,
    survivors: Indices,
) -> tuple[int, int]:
    """Check the placements numbered from `start`, until `stop` or until `survivors` is half full.

    A placement survives unless it has over `max_violations`, or exceeds all of some row of `thresholds`.
    Return the number reached, and how many rows of `survivors` now hold the sites that aren't fixed.
    """
    binomials, suffix_sites = space.binomials, space.suffixes.sites
    free, suffix_size = len(binomials) - 1, suffix_sites.shape[1]
    for length, site in enumerate(fixed):
        _extend_prefix(space.sites, scratch, length, site)
    at, found, known_length = start, 0, len(fixed)
    while at < stop and 2 * found < len(survivors):
        # `within` is the placement's number among those that share the prefix so far.
        within, candidate, length, pruned = at, np.int64(0), len(fixed), False
        for left in range(free - 1, suffix_size - 1, -1):
            while within >= binomials[left, candidate + 1]:
                within -= binomials[left, candidate + 1]
                candidate += 1
            site = space.candidates[candidate]
            candidate += 1
            if length >= known_length or scratch.prefix[length] != site:
                _extend_prefix(space.sites, scratch, length, site)
                known_length = length + 1
                pruned = _can_prune_prefix(
                    space, scratch, length + 1, int(candidate), max_violations, thresholds
                )
            length += 1
            if pruned:
                at += binomials[left, candidate] - within
                break
        if pruned:
            continue

        suffixes_left = binomials[suffix_size, candidate] - within
        first = len(suffix_sites) - suffixes_left
        width = min(LANES, suffixes_left, stop - at, len(survivors) - found)
        padded = (width + LANE_STEP - 1) // LANE_STEP * LANE_STEP
        _bound_suffixes(space, scratch, length, first, padded)
        if _mark_survivors(scratch, padded, max_violations, thresholds):
            for lane in range(width):
                if scratch.survives[lane]:
                    for column in range(free - suffix_size):
                        survivors[found, column] = scratch.prefix[len(fixed) + column]
                    for column in range(suffix_size):
                        survivors[found, free - suffix_size + column] = suffix_sites[first + lane, column]
                    found += 1
        at += width
    return min(at, stop), found
