"""A Lagrangian bound on the cost of any k domains.

Each switch has a price in place of the rule that it has exactly one master. Each site then picks its best
domain alone, which is a minimum cut. The prices and the k least of those values sum to a bound.
"""

from typing import NamedTuple

import numpy as np

from placement.kernels.arrays import Floats, Indices
from placement.kernels.compiler import inner_kernel, kernel

# What is known of a column's value at the present prices.
_BOUNDED, _SOLVED, CHOSEN = range(3)
# Rows of the scratch tables, by switch.
_BALANCE, _TOO_LARGE, _FITTING, _TRIAL, _DIRECTION, _GRADIENT, _NUMBER_ROWS = range(7)
_SEEN, _QUEUE, _PARENT_ARC, _INDEX_ROWS = range(4)
_INSIDE = -1

_MAX_LOAD_PRICES = 12
# The newest subgradient's greatest weight in the direction.
_MAX_WEIGHT = 0.15
# Estimates of one core's time.
_CELL_NS, _SWITCH_NS, _ARC_NS = 0.4, 4.0, 7.0


class DomainCosts(NamedTuple):
    """A domain pays `own_ms` for each switch, and `packet_in_ms` for the flows that enter it there."""

    own_ms: Floats  # by site and switch; infinite if the switch is out of reach
    packet_in_ms: Floats  # by site and switch
    first_arc: Indices
    far_end: Indices  # by arc
    opposite: Indices  # by arc: the same link, from its far end
    entering_share: Floats  # by arc
    load_mbps: Floats  # by switch
    capacity_mbps: Floats  # by site; finite, and at least the site's own load
    noise_ms: float  # less than this is rounding


class Cuts(NamedTuple):
    """What one call leaves for the next. Any flow within the arcs' costs gives a bound, at any prices."""

    flow_ms: Floats  # by site and arc
    load_price: Floats  # by site, for each Mbps of its domain
    # The rest is scratch space.
    numbers: Floats
    indices: Indices
    work_ns: Floats  # one number

    @classmethod
    def on(cls, costs: DomainCosts) -> "Cuts":
        count = len(costs.load_mbps)
        return cls(
            flow_ms=np.zeros((count, len(costs.far_end))),
            load_price=np.zeros(count),
            numbers=np.zeros((_NUMBER_ROWS, count)),
            indices=np.zeros((_INDEX_ROWS, count), np.int32),
            work_ns=np.zeros(1),
        )


class Columns(NamedTuple):
    """The sites that may be chosen. The first `open_count` must be."""

    sites: Indices
    open_count: int
    k: int
    value_ms: Floats
    state: Indices
    chosen_share: Floats  # how often the recent iterations chose each
    # The rest is scratch space.
    cost_ms: Floats  # by switch and column, with the flow out of the switch and the price of its load
    membership: Floats  # by column and switch

    @classmethod
    def of(cls, sites: Indices, open_count: int, k: int, switch_count: int) -> "Columns":
        count = len(sites)
        results = np.zeros(count), np.zeros(count, np.int32), np.zeros(count)
        return cls(
            sites, open_count, k, *results, np.empty((switch_count, count)), np.empty((count, switch_count))
        )


@inner_kernel
def _min_cut(costs: DomainCosts, cuts: Cuts, site: int) -> float:
    """Mark the site's best domain, and return its cost.

    Flow goes from the switches that would gain by joining to those that would lose. The domain is what the
    former can still reach when no more can flow.
    """
    balance, flow_ms, noise_ms = cuts.numbers[_BALANCE], cuts.flow_ms[site], costs.noise_ms
    seen, queue, parent_arc = cuts.indices[_SEEN], cuts.indices[_QUEUE], cuts.indices[_PARENT_ARC]
    packet_in_ms, shares, search, steps = costs.packet_in_ms[site], costs.entering_share, 0, 0
    for node in range(len(seen)):
        seen[node] = 0
    for source in range(len(seen)):
        while (balance[source] < -noise_ms or source == site) and seen[source] != _INSIDE:
            search += 1
            queue[0], seen[source], turn, queued, has_outlet = source, search, 0, 1, False
            while turn < queued and (balance[source] < -noise_ms or source == site):
                node = queue[turn]
                turn += 1
                for arc in range(costs.first_arc[node], costs.first_arc[node + 1]):
                    far, steps = costs.far_end[arc], steps + 1
                    if seen[far] == search or seen[far] == _INSIDE:
                        continue
                    if packet_in_ms[node] * shares[arc] - flow_ms[arc] <= noise_ms:
                        continue
                    seen[far], parent_arc[far] = search, arc
                    if balance[far] > noise_ms and far != site:
                        has_outlet, at = True, far
                        sent_ms = balance[far] if source == site else min(balance[far], -balance[source])
                        while at != source:
                            step = parent_arc[at]
                            at, steps = costs.far_end[costs.opposite[step]], steps + 1
                            sent_ms = min(sent_ms, packet_in_ms[at] * shares[step] - flow_ms[step])
                        at = far
                        while at != source:
                            step = parent_arc[at]
                            flow_ms[step] += sent_ms
                            flow_ms[costs.opposite[step]] = -flow_ms[step]
                            at = costs.far_end[costs.opposite[step]]
                        balance[source] += sent_ms
                        balance[far] -= sent_ms
                        if balance[far] > noise_ms:  # The way to it is full.
                            continue
                    queue[queued] = far
                    queued += 1
            for turn in range(0 if has_outlet else queued):
                seen[queue[turn]] = _INSIDE
    total_ms = max(0.0, balance[site])
    for node in range(len(seen)):
        total_ms += min(0.0, balance[node])
    cuts.work_ns[0] += _ARC_NS * steps + _SWITCH_NS * len(seen)
    return float(total_ms)


@inner_kernel
def _solve(costs: DomainCosts, cuts: Cuts, columns: Columns, prices: Floats, column: int) -> None:
    """Find a column's value. If its domain is too large, find the price on load at which it just fits.

    The value is concave in that price. A domain that fits and one that doesn't are two tangents, and the
    next price is where they cross.
    """
    site, load_mbps, seen = columns.sites[column], costs.load_mbps, cuts.indices[_SEEN]
    balance, too_large, fitting = cuts.numbers[_BALANCE], cuts.numbers[_TOO_LARGE], cuts.numbers[_FITTING]
    for node in range(len(prices)):
        balance[node], fitting[node] = columns.cost_ms[node, column] - prices[node], node == site
    fitting_ms, fitting_mbps = costs.own_ms[site, site] - prices[site], load_mbps[site]
    for arc in range(costs.first_arc[site], costs.first_arc[site + 1]):
        fitting_ms += costs.packet_in_ms[site, site] * costs.entering_share[arc]
    price, capacity_mbps, large_ms, large_mbps = cuts.load_price[site], costs.capacity_mbps[site], 0.0, 0.0
    for turn in range(_MAX_LOAD_PRICES):
        cut_ms, domain_mbps = _min_cut(costs, cuts, site), 0.0
        for node in range(len(prices)):
            domain_mbps += load_mbps[node] if seen[node] == _INSIDE else 0.0
        columns.value_ms[column], fits = cut_ms - price * capacity_mbps, domain_mbps <= capacity_mbps
        members = fitting if fits else too_large
        for node in range(len(prices)):
            members[node] = seen[node] == _INSIDE
        if fits:
            fitting_ms, fitting_mbps = cut_ms - price * domain_mbps, domain_mbps
        else:
            large_ms, large_mbps = cut_ms - price * domain_mbps, domain_mbps
        better = max(0.0, (fitting_ms - large_ms) / (large_mbps - fitting_mbps)) if large_mbps else 0.0
        most_ms = fitting_ms + better * (fitting_mbps - capacity_mbps)
        if most_ms <= columns.value_ms[column] + costs.noise_ms or turn == _MAX_LOAD_PRICES - 1:
            break
        if not turn and price:  # The best price is seldom far from the last one.
            better = min(max(better, 0.9 * price), 1.1 * price)
        for node in range(len(prices)):
            balance[node] += (better - price) * load_mbps[node]
        price = better
    mixed = (capacity_mbps - fitting_mbps) / (large_mbps - fitting_mbps) if large_mbps and price else 0.0
    for node in range(len(prices)):
        columns.cost_ms[node, column] = balance[node] + prices[node]
        columns.membership[column, node] = fitting[node] + mixed * (too_large[node] - fitting[node])
    cuts.load_price[site], columns.state[column] = price, _SOLVED
    cuts.work_ns[0] += _SWITCH_NS * len(prices)


@inner_kernel
def _choose(costs: DomainCosts, cuts: Cuts, columns: Columns, prices: Floats) -> float:
    """Return the bound at these prices, and leave its subgradient.

    The flows that earlier cuts left bound every column's value, so only those that may be chosen are solved.
    """
    value_ms, state, gradient, bound_ms = columns.value_ms, columns.state, cuts.numbers[_GRADIENT], 0.0
    for column, site in enumerate(columns.sites):
        value_ms[column] = max(0.0, columns.cost_ms[site, column] - prices[site])
        value_ms[column] -= cuts.load_price[site] * costs.capacity_mbps[site]
        state[column] = _BOUNDED
    for node in range(len(prices)):
        row, price, gradient[node] = columns.cost_ms[node], prices[node], 1.0
        bound_ms += price
        for column in range(len(row)):
            gain_ms = row[column] - price
            value_ms[column] += gain_ms if gain_ms < 0 else 0.0
    cuts.work_ns[0] += _CELL_NS * columns.cost_ms.size + _SWITCH_NS * len(prices)
    chosen = 0
    while chosen < columns.k:
        best, least_ms = chosen, np.inf
        for column in range(len(state) if chosen < columns.open_count else 0, len(state)):
            if value_ms[column] < least_ms and state[column] != CHOSEN:
                best, least_ms = column, value_ms[column]
        cuts.work_ns[0] += len(state)
        if state[best] == _BOUNDED:
            _solve(costs, cuts, columns, prices, best)
            continue
        state[best], bound_ms, chosen = CHOSEN, bound_ms + value_ms[best], chosen + 1
        for node in range(len(prices)):
            gradient[node] -= columns.membership[best, node]
    return bound_ms


@inner_kernel
def _fill_costs(costs: DomainCosts, cuts: Cuts, columns: Columns) -> None:
    for column, site in enumerate(columns.sites):
        for node in range(len(costs.load_mbps)):
            cost_ms = costs.own_ms[site, node] + cuts.load_price[site] * costs.load_mbps[node]
            for arc in range(costs.first_arc[node], costs.first_arc[node + 1]):
                cost_ms += cuts.flow_ms[site, arc]
            columns.cost_ms[node, column] = cost_ms
        for other in range(columns.open_count):
            if other != column:  # A site is its own master.
                columns.cost_ms[columns.sites[other], column] = np.inf
    cuts.work_ns[0] += _SWITCH_NS * columns.cost_ms.size + len(columns.sites) * len(costs.far_end)


@kernel
def raise_prices(
    costs: DomainCosts,
    cuts: Cuts,
    columns: Columns,
    prices: Floats,
    goal_ms: float,
    step: float,
    min_step: float,
    patience: int,
    max_ns: float,
) -> tuple[float, float]:
    """Raise the bound towards `goal_ms` by the volume algorithm. Return it, and the step that was reached.

    The step shrinks after `patience` iterations without a gain. `columns` ends with the values at the best
    `prices`, and `cuts.work_ns` with the work done.
    """
    trial, direction, gradient = cuts.numbers[_TRIAL], cuts.numbers[_DIRECTION], cuts.numbers[_GRADIENT]
    cuts.work_ns[0], bound_ms, idle, is_last = 0.0, -np.inf, 0, False
    _fill_costs(costs, cuts, columns)
    for node in range(len(prices)):
        trial[node], direction[node] = prices[node], 0.0
    for iteration in range(1 << 30):
        value_ms = _choose(costs, cuts, columns, trial)
        if is_last:
            break
        old = new = both = 0.0
        for node in range(len(prices)):
            old, new = old + direction[node] ** 2, new + gradient[node] ** 2
            both += direction[node] * gradient[node]
        # The mix of the two that is shortest points best uphill.
        weight = (old - both) / (old - 2 * both + new) if old + new > 2 * both else _MAX_WEIGHT
        weight, length = min(max(weight, _MAX_WEIGHT / 5), _MAX_WEIGHT) if iteration else 1.0, 0.0
        for node in range(len(prices)):
            direction[node] += weight * (gradient[node] - direction[node])
            length += direction[node] ** 2
        for column in range(len(columns.sites)):
            is_chosen = columns.state[column] == CHOSEN
            columns.chosen_share[column] += weight * (is_chosen - columns.chosen_share[column])
        if value_ms > bound_ms + costs.noise_ms or not new:
            bound_ms, idle, step = value_ms, 0, min(2.0, 1.1 * step) if both >= 0 else step
            for node in range(len(prices)):
                prices[node] = trial[node]
        else:
            idle += 1
            step *= 1.0 if idle % patience else 0.6
        if not new:  # The domains divide the network, so no prices are better.
            step = 0.0
        is_last = bound_ms >= goal_ms or step < min_step or cuts.work_ns[0] > max_ns or length < 1e-12
        # Aiming a little beyond the goal reaches it in a finite number of steps.
        ahead_ms = min(1.001 * goal_ms - bound_ms, 0.1 * abs(bound_ms) + 1e9 * costs.noise_ms)
        for node in range(len(prices)):
            trial[node] = prices[node] + (0.0 if is_last else step * ahead_ms / length * direction[node])
    for column in range(len(columns.sites) if value_ms < goal_ms else 0):
        if columns.state[column] == _BOUNDED:
            _solve(costs, cuts, columns, trial, column)
    return value_ms, step
