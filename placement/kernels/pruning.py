"""Rule out placements by lower bounds, worked out in float32 for many placements at once.

Placements are numbered in name order. Neighbours in that order share a *stem*, their first sites, whose
figures are kept from one to the next. Their last few sites, the *ending*, have figures from a table. So a
loop over endings is the same few instructions on consecutive memory, which the compiler puts in vector lanes.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from placement.kernels.arrays import Costs, Indices
from placement.kernels.compiler import inner_kernel, kernel

Singles = NDArray[np.float32]

# What is bounded. A front's thresholds have a column for each but the last.
FLOW_SETUP, AVG_LATENCY, MAX_LATENCY, MAX_SPREAD, AVG_SPREAD, VIOLATIONS, BOUND_COUNT = range(7)

# A key holds, from the top: a site's rank for the switch, the limits that their path breaks, and the site.
# The least key among a placement's sites therefore names the master and counts its violations.
VIOLATIONS_SHIFT, RANK_SHIFT = 14, 16
_NO_KEY = np.iinfo(np.int32).max

LANES = 128
# Loops run to a multiple of this, which spares them a scalar tail. The table of endings is padded to suit.
LANE_STEP = 32


class Reach(NamedTuple):
    """The best that some group of sites offers each switch."""

    key: Indices
    latency_ms: Singles
    request_ms: Singles  # a request's round trip


class Endings(NamedTuple):
    reach: Reach  # by switch and ending
    farthest_ms: Singles  # by node and ending: to the ending's farthest site
    summed_ms: Singles  # by node and ending: to all of its sites
    own_farthest_ms: Singles  # by ending: among its own sites
    own_summed_ms: Singles
    sites: Indices


class Flows(NamedTuple):
    route_ms: float
    source_share: Singles
    ends: Indices  # by link; there are none where the masters can't be told
    entering_share: Singles  # by link and end


class Space(NamedTuple):
    """The placements that add as many `candidates` as `ways` has rows, less one, to some fixed sites."""

    candidates: Indices
    ways: Costs  # by how many sites are left to choose, and by the first candidate allowed
    sites: Reach  # by site and switch
    later: Reach  # by candidate and switch: of it and all after it, with no rank in the keys
    endings: Endings
    flows: Flows
    pair_count: int


class Scratch(NamedTuple):
    stem: Indices
    reach: Reach  # by the stem's length and switch
    farthest_ms: Singles  # by the stem's length
    summed_ms: Singles
    master: Indices  # by switch and lane
    request_ms: Singles
    bounds: Singles  # by what is bounded and lane
    alive: Indices

    @classmethod
    def for_size(cls, node_count: int, k: int) -> "Scratch":
        shape = (k + 1, node_count)
        return cls(
            stem=np.empty(k, np.int32),
            reach=Reach(
                np.full(shape, _NO_KEY, np.int32),
                np.full(shape, np.inf, np.float32),
                np.full(shape, np.inf, np.float32),
            ),
            farthest_ms=np.zeros(k + 1, np.float32),
            summed_ms=np.zeros(k + 1, np.float32),
            master=np.empty((node_count, LANES), np.int32),
            request_ms=np.empty((node_count, LANES), np.float32),
            bounds=np.empty((BOUND_COUNT, LANES), np.float32),
            alive=np.empty(LANES, np.int32),
        )


@inner_kernel
def _extend_stem(sites: Reach, scratch: Scratch, length: int, site: int) -> None:
    key, latency_ms, request_ms = scratch.reach
    for switch in range(key.shape[1]):
        key[length + 1, switch] = min(key[length, switch], sites.key[site, switch])
        latency_ms[length + 1, switch] = min(latency_ms[length, switch], sites.latency_ms[site, switch])
        request_ms[length + 1, switch] = min(request_ms[length, switch], sites.request_ms[site, switch])
    farthest_ms, summed_ms = scratch.farthest_ms[length], scratch.summed_ms[length]
    for other in scratch.stem[:length]:
        farthest_ms = max(farthest_ms, sites.latency_ms[site, other])
        summed_ms += sites.latency_ms[site, other]
    scratch.stem[length] = site
    scratch.farthest_ms[length + 1], scratch.summed_ms[length + 1] = farthest_ms, summed_ms


@inner_kernel
def _is_hopeless(
    space: Space,
    scratch: Scratch,
    length: int,
    next_candidate: int,
    most_violations: int,
    thresholds: Singles,
) -> bool:
    """Return whether the stem would be beaten even with every later candidate added for free."""
    stem, later = scratch.reach, space.later
    violations, flow_ms, total_ms, worst_ms = 0, space.flows.route_ms, 0.0, 0.0
    count = stem.key.shape[1]
    for switch in range(count):
        own, offered = stem.key[length, switch], later.key[next_candidate, switch]
        violations += min(own >> VIOLATIONS_SHIFT & 3, offered >> VIOLATIONS_SHIFT)
        latency_ms = min(stem.latency_ms[length, switch], later.latency_ms[next_candidate, switch])
        request_ms = min(stem.request_ms[length, switch], later.request_ms[next_candidate, switch])
        flow_ms += space.flows.source_share[switch] * request_ms
        total_ms += latency_ms
        worst_ms = max(worst_ms, latency_ms)
    for row in range(len(thresholds)):
        if (
            flow_ms > thresholds[row, FLOW_SETUP]
            and total_ms / count > thresholds[row, AVG_LATENCY]
            and worst_ms > thresholds[row, MAX_LATENCY]
            and scratch.farthest_ms[length] > thresholds[row, MAX_SPREAD]
            and scratch.summed_ms[length] / space.pair_count > thresholds[row, AVG_SPREAD]
        ):
            return True
    return violations > most_violations


@inner_kernel
def _bound_endings(space: Space, scratch: Scratch, length: int, first: int, width: int) -> None:
    """Fill a lane of `scratch.bounds` for the stem with each of `width` endings, from `first` on."""
    endings, flows, bounds, stem = space.endings, space.flows, scratch.bounds, scratch.reach
    flow_ms, mean_ms, worst_ms = bounds[FLOW_SETUP], bounds[AVG_LATENCY], bounds[MAX_LATENCY]
    farthest_ms, spread_ms, violations = bounds[MAX_SPREAD], bounds[AVG_SPREAD], bounds[VIOLATIONS]
    own_farthest_ms, own_summed_ms = endings.own_farthest_ms[first:], endings.own_summed_ms[first:]
    stem_farthest_ms, stem_summed_ms = scratch.farthest_ms[length], scratch.summed_ms[length]
    for lane in range(width):
        flow_ms[lane], mean_ms[lane], worst_ms[lane], violations[lane] = flows.route_ms, 0, 0, 0
    for lane in range(width):
        farthest_ms[lane] = max(stem_farthest_ms, own_farthest_ms[lane])
        spread_ms[lane] = stem_summed_ms + own_summed_ms[lane]
    for site in scratch.stem[:length]:
        to_farthest_ms, to_all_ms = endings.farthest_ms[site, first:], endings.summed_ms[site, first:]
        for lane in range(width):
            farthest_ms[lane] = max(farthest_ms[lane], to_farthest_ms[lane])
            spread_ms[lane] += to_all_ms[lane]

    count = len(scratch.master)
    for switch in range(count):
        master, stem_key, keys = (
            scratch.master[switch],
            stem.key[length, switch],
            endings.reach.key[switch, first:],
        )
        for lane in range(width):
            master[lane] = key = min(stem_key, keys[lane])
            violations[lane] += np.float32(np.int32(key >> VIOLATIONS_SHIFT & 3))
        stem_ms, ending_ms = stem.latency_ms[length, switch], endings.reach.latency_ms[switch, first:]
        for lane in range(width):
            latency_ms = min(stem_ms, ending_ms[lane])
            mean_ms[lane] += latency_ms
            worst_ms[lane] = max(worst_ms[lane], latency_ms)
        stem_ms, ending_ms = stem.request_ms[length, switch], endings.reach.request_ms[switch, first:]
        request_ms, share = scratch.request_ms[switch], flows.source_share[switch]
        for lane in range(width):
            request_ms[lane] = round_trip_ms = min(stem_ms, ending_ms[lane])
            flow_ms[lane] += share * round_trip_ms

    for link in range(len(flows.ends)):
        a, b = flows.ends[link, 0], flows.ends[link, 1]
        share_a, share_b = flows.entering_share[link, 0], flows.entering_share[link, 1]
        key_a, key_b, a_ms, b_ms = (
            scratch.master[a],
            scratch.master[b],
            scratch.request_ms[a],
            scratch.request_ms[b],
        )
        for lane in range(width):
            crossing_ms = share_a * a_ms[lane] + share_b * b_ms[lane]
            masters_differ = (key_a[lane] ^ key_b[lane]) & (1 << VIOLATIONS_SHIFT) - 1
            flow_ms[lane] += crossing_ms if masters_differ else np.float32(0)
    for lane in range(width):
        mean_ms[lane] /= np.float32(count)
        spread_ms[lane] /= np.float32(space.pair_count)


@inner_kernel
def _mark_survivors(scratch: Scratch, width: int, most_violations: int, thresholds: Singles) -> bool:
    """Set `scratch.alive` for the lanes that no row of thresholds beats. Return whether there are any."""
    bounds, alive = scratch.bounds, scratch.alive
    for lane in range(width):
        alive[lane] = bounds[VIOLATIONS, lane] <= np.float32(most_violations)
    for row in range(len(thresholds)):
        flow_ms, mean_ms, worst_ms, farthest_ms, spread_ms = thresholds[row]
        any_alive = np.int32(0)
        for lane in range(width):
            alive[lane] &= (
                (bounds[FLOW_SETUP, lane] <= flow_ms)
                | (bounds[AVG_LATENCY, lane] <= mean_ms)
                | (bounds[MAX_LATENCY, lane] <= worst_ms)
                | (bounds[MAX_SPREAD, lane] <= farthest_ms)
                | (bounds[AVG_SPREAD, lane] <= spread_ms)
            )
            any_alive |= alive[lane]
        if not any_alive:
            return False
    return True


@kernel
def sift(
    space: Space,
    scratch: Scratch,
    fixed: Indices,
    most_violations: int,
    thresholds: Singles,
    start: int,
    stop: int,
    survivors: Indices,
) -> tuple[int, int]:
    """Go through the placements numbered from `start`, until `stop` or until `survivors` is half full.

    A placement survives unless it has over `most_violations`, or exceeds all of some row of `thresholds`.
    Return the number reached, and how many rows of `survivors` now hold the sites that aren't fixed.
    """
    ways, ending_sites = space.ways, space.endings.sites
    free, ending_size = len(ways) - 1, ending_sites.shape[1]
    for length, site in enumerate(fixed):
        _extend_stem(space.sites, scratch, length, site)
    at, found, known_length = start, 0, len(fixed)
    while at < stop and 2 * found < len(survivors):
        # `within` is the placement's number among those that share the stem so far.
        within, candidate, length, hopeless = at, np.int64(0), len(fixed), False
        for left in range(free - 1, ending_size - 1, -1):
            while within >= ways[left, candidate + 1]:
                within -= ways[left, candidate + 1]
                candidate += 1
            site = space.candidates[candidate]
            candidate += 1
            if length >= known_length or scratch.stem[length] != site:
                _extend_stem(space.sites, scratch, length, site)
                known_length = length + 1
                hopeless = _is_hopeless(
                    space, scratch, length + 1, int(candidate), most_violations, thresholds
                )
            length += 1
            if hopeless:
                at += ways[left, candidate] - within
                break
        if hopeless:
            continue

        endings_left = ways[ending_size, candidate] - within
        first = len(ending_sites) - endings_left
        width = min(LANES, endings_left, stop - at, len(survivors) - found)
        padded = (width + LANE_STEP - 1) // LANE_STEP * LANE_STEP
        _bound_endings(space, scratch, length, first, padded)
        if _mark_survivors(scratch, padded, most_violations, thresholds):
            for lane in range(width):
                if scratch.alive[lane]:
                    for column in range(free - ending_size):
                        survivors[found, column] = scratch.stem[len(fixed) + column]
                    for column in range(ending_size):
                        survivors[found, free - ending_size + column] = ending_sites[first + lane, column]
                    found += 1
        at += width
    return min(at, stop), found
