"""Keep each instance within its capacity for packet-ins, by moving switches to instances that have room."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

# Switches move until an instance is below this share, and only a load above its capacity costs anything.
# So a load that hovers near the capacity moves nothing back and forth.
TARGET_SHARE = 0.9

Switch = TypeVar("Switch")


def loads(masters: Mapping[Switch, str], rates: Mapping[Switch, float]) -> defaultdict[str, float]:
    totals: defaultdict[str, float] = defaultdict(float)
    for switch, master in masters.items():
        totals[master] += rates.get(switch, 0)
    return totals


def overload_cost(masters: Mapping[str, str], rates: Mapping[str, float], capacity: float | None) -> float:
    """An overloaded instance costs at least 1, which outweighs the longer paths that relieve it."""
    if capacity is None:
        return 0.0
    return sum(load / capacity for load in loads(masters, rates).values() if load > capacity)


def shed(
    masters: Mapping[str, str],
    rates: Mapping[str, float],
    capacity: float,
    movable: Collection[str],
    delay_ms: Callable[[str, str], float],
) -> dict[str, str]:
    """Return the switches to move, with their new sites. Those that add the least delay for their load go."""
    totals, target, moves = loads(masters, rates), TARGET_SHARE * capacity, dict[str, str]()
    options = sorted(
        ((delay_ms(switch, site) - delay_ms(switch, masters[switch])) / rates[switch], switch, site)
        for switch in movable
        if rates.get(switch) and totals[masters[switch]] > target
        for site in totals
    )
    # Only an instance that is still over its capacity may fill another beyond the target.
    for limit in (target, capacity):
        for _, switch, site in options:
            rate, master = rates[switch], masters[switch]
            if switch not in moves and totals[master] > limit >= totals[site] + rate:
                moves[switch] = site
                totals[master] -= rate
                totals[site] += rate
    return moves
