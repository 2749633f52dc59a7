"""Branch and bound over the sites, for the mean flow setup time or the mean latency, at any k."""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from placement.kernels.arrays import Floats, Indices
from placement.kernels.domains import CHOSEN, Columns, Cuts, DomainCosts, raise_prices
from placement.model.evaluator import Evaluator
from placement.solvers.bounds import link_arcs
from placement.solvers.effort import Effort
from placement.solvers.problem import CHUNK_NS, Problem
from placement.solvers.reach import intake_mbps, latencies_ms
from placement.solvers.tolerance import goal

FLOW_SETUP, AVG_LATENCY = BRANCHED = "flow_setup_ms", "avg_latency_ms"

# Each site keeps a flow on each arc. With more of those, flows are charged only for their first packet-in.
_MAX_FLOWS = 2e7
_NOISE = 1e-13
# The first step, the last, and the iterations without a gain before it shrinks: at the root, and below it.
_ROOT_STEPS, _NODE_STEPS = (0.5, 2e-3, 15), (0.3, 2e-2, 6)
# Trying the placements that the relaxation suggests may take this share of the work.
_TRYING_SHARE = 0.4
# Estimates of one core's time.
_CALL_NS, _TABLE_NS_PER_PAIR = 2.5e5, 60


@dataclass(order=True)
class _Node:
    """The placements that have all the `opened` sites, and their others among the `free` ones."""

    bound_ms: float
    number: int
    opened: Indices = field(compare=False)
    free: Indices = field(compare=False)
    prices: Floats = field(compare=False)


class Branching:
    """Bounds all solutions that meet the limits. The caller keeps the best one, and `best_ms` gives its cost.

    `attempt` is handed placements. It looks for a better solution with each, and returns a bound on those.
    """

    def __init__(
        self,
        problem: Problem,
        objective: str,
        attempt: Callable[[Indices, Effort], float],
        best_ms: Callable[[], float],
    ) -> None:
        self._problem, self._objective, self._attempt, self._best_ms = problem, objective, attempt, best_ms
        evaluator = problem.evaluator
        self._costs, self._offset_ms, self._most_ms = _domain_costs(evaluator, objective)
        self._cuts, self._is_in_reach = Cuts.on(self._costs), np.isfinite(self._costs.own_ms)
        self._unit_ms = _delay_unit_ms(evaluator) / evaluator.node_count if objective == AVG_LATENCY else 0.0
        self._numbers, self._attempted = count(), dict[bytes, float]()
        self._unsettled_ms, self._trying_ns = math.inf, 0.0
        # A switch's first price is its cost at a site that is typically near.
        rank = min(evaluator.node_count - 1, max(1, evaluator.node_count // (3 * problem.site_count)))
        prices = np.partition(np.where(self._is_in_reach, self._costs.own_ms, 0), -1, axis=0)[-1]
        prices = np.minimum(prices, np.partition(self._costs.own_ms, rank, axis=0)[rank])
        self._nodes = [
            _Node(self._offset_ms, next(self._numbers), problem.required, problem.candidates, prices)
        ]
        self._setup_ns = _TABLE_NS_PER_PAIR * evaluator.node_count**2

    @property
    def bound_ms(self) -> float:
        """Infinite if it is proven that nothing meets the limits."""
        least_ms = min(self._unsettled_ms, self._nodes[0].bound_ms if self._nodes else math.inf)
        return self._best_ms() if least_ms >= self._goal_ms() else float(self._rounded_up(least_ms))

    def run(self, effort: Effort) -> None:
        """Take the node with the least bound next. Until a solution is known, go on opening sites instead."""
        effort.spend(self._setup_ns)
        self._setup_ns = 0
        while self._nodes and not effort.spent and self._nodes[0].bound_ms < self._goal_ms():
            children = self._expand(heapq.heappop(self._nodes), effort)
            while children:
                first, *others = children
                is_diving = self._best_ms() == math.inf and not effort.spent
                for child in others if is_diving else children:
                    heapq.heappush(self._nodes, child)
                children = self._expand(first, effort) if is_diving else []

    def _goal_ms(self) -> float:
        """Return the bound at which a node holds nothing better than the best solution."""
        goal_ms = goal(self._objective, self._best_ms())
        if self._unit_ms and goal_ms < math.inf:
            goal_ms = min(goal_ms, (math.ceil(goal_ms / self._unit_ms) - 0.999) * self._unit_ms)
        return min(goal_ms, self._most_ms)

    def _rounded_up(self, bound_ms: float) -> float:
        unit_ms = self._unit_ms
        return max(bound_ms, math.ceil(bound_ms / unit_ms - 0.001) * unit_ms) if unit_ms else bound_ms

    def _expand(self, node: _Node, effort: Effort) -> list[_Node]:
        """Return the nodes that take this one's place."""
        left, sites = self._problem.site_count - len(node.opened), np.append(node.opened, node.free)
        if left == len(node.free):
            node.opened, left = sites, 0
        sites = sites if left else node.opened
        if not self._is_in_reach[sites].any(axis=0).all():
            return []
        columns = Columns.of(sites, len(node.opened), self._problem.site_count, len(node.prices))
        bound_ms = self._raise(node, columns, effort)
        if node.bound_ms >= self._goal_ms():
            return []
        if not left:
            settled_ms = max(node.bound_ms, self._try(sites, effort, is_last=True))
            self._unsettled_ms = min(self._unsettled_ms, settled_ms)
            return []

        at = len(node.opened)
        values_ms, shares, is_chosen = (
            columns.value_ms[at:],
            columns.chosen_share[at:],
            columns.state[at:] == CHOSEN,
        )
        for ranking in -shares, values_ms:
            if self._trying_ns <= 0 or not node.number:
                self._try(np.append(node.opened, node.free[ranking.argsort(kind="stable")[:left]]), effort)
        # The bound if a chosen site gives way to the next best, or another site replaces the last chosen.
        flipped_ms = bound_ms + np.where(
            is_chosen, values_ms[~is_chosen].min() - values_ms, values_ms - values_ms[is_chosen].max()
        )
        if node.bound_ms >= (goal_ms := self._goal_ms()):
            return []
        is_fixed = flipped_ms >= goal_ms
        opened = np.append(node.opened, node.free[is_fixed & is_chosen])

        def child(least_ms: float, its_opened: Indices, its_free: Indices) -> _Node:
            least_ms = max(node.bound_ms, least_ms)
            return _Node(least_ms, next(self._numbers), its_opened, its_free, node.prices)

        if is_fixed[is_chosen].all() or is_fixed[~is_chosen].all():
            return [child(bound_ms, np.append(node.opened, node.free[is_chosen]), node.free[:0])]
        at = int(np.where(is_fixed, math.inf, np.abs(shares - 0.55)).argmin())
        is_fixed[at], free = True, node.free
        with_ms, without_ms = (bound_ms, flipped_ms[at]) if is_chosen[at] else (flipped_ms[at], bound_ms)
        return [
            child(with_ms, np.append(opened, free[at]), free[~is_fixed]),
            child(without_ms, opened, free[~is_fixed]),
        ]

    def _raise(self, node: _Node, columns: Columns, effort: Effort) -> float:
        """Return the bound that goes with the columns' values. The node keeps an earlier one if higher."""
        step, min_step, patience = _NODE_STEPS if node.number else _ROOT_STEPS
        node.prices, goal_ms = node.prices.copy(), self._goal_ms() - self._offset_ms
        while True:
            max_ns = float(min(effort.left_ns, max(4 * CHUNK_NS, 100 * columns.cost_ms.size)))
            bound_ms, step = raise_prices(
                self._costs,
                self._cuts,
                columns,
                node.prices,
                float(goal_ms),
                step,
                min_step,
                patience,
                max_ns,
            )
            effort.spend(work_ns := _CALL_NS + float(self._cuts.work_ns[0]))
            self._trying_ns -= _TRYING_SHARE * work_ns
            if bound_ms >= goal_ms or step < min_step or work_ns < max_ns or effort.spent:
                break
        # Adding the offset must not round a bound that has reached the goal to below it.
        bound_ms = max(bound_ms + self._offset_ms, self._goal_ms() if bound_ms >= goal_ms else -math.inf)
        node.bound_ms = max(node.bound_ms, bound_ms)
        return bound_ms

    def _try(self, sites: Indices, effort: Effort, *, is_last: bool = False) -> float:
        placement = np.setdiff1d(sites, self._problem.required).astype(np.int32)
        known_ms = self._attempted.get(key := placement.tobytes())
        if known_ms is None or (is_last and known_ms < self._goal_ms()):
            part = effort.part(0.5 if is_last else 0.2)
            known_ms = self._attempted[key] = max(known_ms or 0.0, self._attempt(placement, part))
            self._trying_ns += (1 - _TRYING_SHARE) * part.used_ns * (not is_last)
        return known_ms


def _domain_costs(evaluator: Evaluator, objective: str) -> tuple[DomainCosts, float, float]:
    """Also return what every solution costs besides, and a bound that only the impossible can reach."""
    graph, model, nodes = evaluator.graph, evaluator.model, evaluator.node_count
    arcs, shares = np.empty((0, 2), np.int32), np.empty(0)
    if objective == FLOW_SETUP:
        time_ms = 2 * latencies_ms(evaluator, hop_ms=model.hop_ms) + model.request_ms
        offset_ms, own_share, shares = evaluator.crossings
        arcs = link_arcs(evaluator)
        arcs = arcs[shares[arcs].any(axis=1)]
        arcs = arcs[: 0 if arcs.size * nodes > _MAX_FLOWS else None]
    else:
        time_ms, offset_ms, own_share = latencies_ms(evaluator), 0.0, np.full(nodes, 1 / nodes)
    too_far = np.isinf(time_ms)
    time_ms[too_far] = 0.0
    kept = np.sort(arcs.ravel())
    opposite = np.empty(len(kept), np.int32)
    opposite[np.searchsorted(kept, arcs)] = np.searchsorted(kept, arcs[:, ::-1])
    first_arc = np.searchsorted(kept, graph.first_arc).astype(np.int32)
    near_ends = np.repeat(np.arange(nodes, dtype=np.int32), np.diff(first_arc))
    most_ms = float(time_ms.max(axis=0) @ (own_share + np.bincount(near_ends, shares[kept], nodes)))
    # The margin keeps a sum of the loads in another order from seeming too large.
    capacity_mbps = np.clip(intake_mbps(evaluator), graph.control_load_mbps, graph.control_load_mbps.sum())
    costs = DomainCosts(
        own_ms=np.where(too_far, math.inf, time_ms * own_share),
        packet_in_ms=time_ms,
        first_arc=first_arc,
        far_end=near_ends[opposite],
        opposite=opposite,
        entering_share=shares[kept],
        load_mbps=graph.control_load_mbps,
        capacity_mbps=capacity_mbps * (1 + 10 * _NOISE),
        noise_ms=_NOISE * float(time_ms.mean(axis=0) @ own_share or most_ms or 1),
    )
    return costs, offset_ms, offset_ms + (2 * most_ms or offset_ms or 1)


def _delay_unit_ms(evaluator: Evaluator) -> float:
    """Return a power of ten of which every link's delay is a multiple, and so every total, or else 0."""
    delays_ms = evaluator.graph.delay_ms[evaluator.graph.delay_ms > 0]
    for digits in range(3) if len(delays_ms) else ():
        unit_ms = 10.0 ** (math.floor(math.log10(delays_ms.min()) + _NOISE) - digits)
        if np.abs(delays_ms / unit_ms - np.rint(delays_ms / unit_ms)).max() < 1e-10:
            return unit_ms
    return 0.0
