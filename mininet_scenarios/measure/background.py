"""Background traffic: which hosts send how much, and what that offers each link."""

import random
from collections import Counter, defaultdict
from itertools import combinations, pairwise

from mininet_scenarios.layout import JUMBO_FRAME_BYTES, Layout
from mininet_scenarios.testbed.prober import demands_between_switches

# At a load of 1, the frames a second that switches may forward in all. It takes about a third of two cores.
FORWARDED_FRAMES_PER_S = 2400

_UNIFORM_PAIRS = 30
_MAX_DEMAND_STREAMS = 500
_FRAME_MEGABITS = JUMBO_FRAME_BYTES * 8e-6

Pair = tuple[str, str]
Streams = dict[Pair, float]  # Frames a second, by source and destination.


def streams(layout: Layout, seed: int, load: float) -> Streams:
    """Scale the demands so that the busiest direction of any link is offered `load` of its capacity."""
    weights = _weights(layout, random.Random(seed))
    busiest = max(offered_utilization(layout, weights).values())
    return {pair: weight * load / busiest for pair, weight in weights.items()} if load and busiest else {}


def offered_utilization(layout: Layout, rates: Streams) -> dict[Pair, float]:
    """Return it for each direction of each link."""
    frames_per_s: defaultdict[Pair, float] = defaultdict(float)
    for pair, rate in rates.items():
        for step in pairwise(layout.control.routes.between(*pair)):
            frames_per_s[step] += rate
    return {
        step: frames_per_s[step] * _FRAME_MEGABITS / link.capacity_mbps
        for link in layout.scaled_network.links
        for step in ((link.a, link.b), (link.b, link.a))
    }


def forwarded_frames_per_s(layout: Layout, rates: Streams) -> float:
    return sum(rate * len(layout.control.routes.between(*pair)) for pair, rate in rates.items())


def _weights(layout: Layout, rng: random.Random) -> Streams:
    """Each stream needs rules on its whole route, so a large matrix is sampled."""
    network = layout.network
    if network.demands is None:
        pairs = list(combinations(network.names, 2))
        chosen = rng.sample(pairs, min(len(pairs), _UNIFORM_PAIRS))
        return {pair: 1.0 for a, b in chosen for pair in ((a, b), (b, a))}
    demands = demands_between_switches(network)
    if len(demands) <= _MAX_DEMAND_STREAMS:
        return demands
    return dict(Counter(rng.choices(list(demands), list(demands.values()), k=_MAX_DEMAND_STREAMS)))
