"""The best plan within a number of changes of master from the one in force."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress

import numpy as np

from placement import plugins
from placement.api import DEFAULT_OBJECTIVES
from placement.dynamic.enumeration import NO_MASTER, count_within, moves_from, rows_within
from placement.dynamic.search_space import search_space, solution_of_row
from placement.errors import InputError, require_whole
from placement.kernels.arrays import Floats, Indices
from placement.model.assumptions import assumptions
from placement.model.evaluator import Evaluator
from placement.model.masters import (
    SiteChoices,
    all_moves,
    distinct,
    evaluation_ns,
    nearest_row,
    score_rows,
    sites_of,
)
from placement.network import Network
from placement.recommend import front_of, recommend
from placement.results import Plan
from placement.settings import Settings
from placement.solvers.dominance import Rows, best_rows
from placement.solvers.problem import Problem

# Estimates of one core's time.
_EXACT_NS, _SEARCH_NS, _PLUGIN_NS_PER_NODE = 8e9, 8e9, 20_000
_MAX_EXACT_ROWS = 1_000_000
# For each number of moves, the search goes on from this many of the best rows in each objective.
_BEAM = 4


def plan_from(
    network: Network,
    k: int,
    control_paths: Mapping[str, Sequence[str]],
    max_moves: int,
    settings: Settings,
    *,
    objectives: Sequence[plugins.Choice] = DEFAULT_OBJECTIVES,
    candidates: Iterable[str] | None = None,
    required: Iterable[str] = (),
    evaluations: int | None = None,
    must_stop: Callable[[], bool] = lambda: False,
) -> Plan:
    """`control_paths` are those in force. The network may since have gained and lost switches and links."""
    started_s = time.perf_counter()
    require_whole("The number of moves", max_moves, 0)
    if evaluations is not None:
        require_whole("The number of evaluations", evaluations, 1)
    evaluator, choices = search_space(network, range(k, k + 1), settings, objectives, candidates, required)
    start, names = _start_row(network, control_paths), plugins.objective_names(objectives)
    nearest = _nearest_valid_row(evaluator, start, choices)
    max_moves = min(max_moves, len(start))
    search = _Search(evaluator, names, start, max_moves)

    each_ns = evaluation_ns(evaluator) + _PLUGIN_NS_PER_NODE * len(start) * bool(evaluator.own_objectives)
    is_exact = count_within(start, max_moves, choices, min(_EXACT_NS / each_ns, _MAX_EXACT_ROWS)) < math.inf
    if is_exact:
        for block in rows_within(start, max_moves, choices):
            search.add(block)
            if must_stop():
                is_exact = False
                break
    else:
        search.explore(nearest, choices, evaluations or _SEARCH_NS / each_ns, must_stop)
    if not len(search.rows):
        raise InputError(
            f"No plan with k = {k} and these sites was found within {max_moves} moves. "
            f"--max-moves {moves_from(start, nearest)} allows one."
        )

    found = [solution_of_row(evaluator, row) for row in search.front()]
    if not moves_from(start, nearest):
        with suppress(InputError):  # Its own paths may be better than the rule's, if they are still there.
            found.insert(0, evaluator.solution_on(sites_of(nearest), control_paths))
    front = front_of(found, names)
    chosen, reason = recommend(front, names)
    return Plan(
        front=front,
        chosen=chosen,
        reason=reason,
        objectives=names,
        solver="exact" if is_exact else "swaps",
        exact=is_exact,
        evaluations=search.count,
        seconds=time.perf_counter() - started_s,
        stopped=not is_exact and must_stop(),
        assumed=assumptions(network, settings),
    )


class _Search:
    """Keeps the front of the rows within the budget, and those from which a search may go on."""

    def __init__(
        self, evaluator: Evaluator, objectives: Sequence[str], start: Indices, max_moves: int
    ) -> None:
        self._evaluator, self._start, self._max_moves = evaluator, start, max_moves
        none = np.empty(0, np.int32)
        self._problem = Problem(evaluator, none, none, 0, objectives)
        self.rows: Indices = np.empty((0, len(start)), np.int32)
        self._costs: Floats = np.empty((0, 2 + len(objectives)))
        self.count = 0

    def add(self, rows: Indices, beam: int = 0) -> None:
        scores = score_rows(self._evaluator, rows, self._problem.objectives)
        self.count += len(rows)
        self.rows, self._costs = (
            np.vstack([self.rows, rows]),
            np.vstack([self._costs, self._problem.costs_from(scores)]),
        )
        kept, moves = [self._front_rows()], moves_from(self._start, self.rows)
        for values in self._costs[:, 2:].T if beam else ():
            order = np.lexsort((values, self._costs[:, 1], self._costs[:, 0], moves))
            kept.append(order[np.arange(len(order)) - np.searchsorted(moves[order], moves[order]) < beam])
        chosen = list(dict.fromkeys(np.concatenate(kept).tolist()))
        self.rows, self._costs = self.rows[chosen], self._costs[chosen]

    def explore(
        self, first: Indices, choices: SiteChoices, budget: float, must_stop: Callable[[], bool]
    ) -> None:
        """The best rows with fewer moves stay too, so that a move can be traded for a better one."""
        seen, expanded, rows = set[bytes](), set[bytes](), first[np.newaxis]
        while True:
            rows = distinct(rows[moves_from(self._start, rows) <= self._max_moves])
            if new := [row for row in rows if row.tobytes() not in seen]:
                seen.update(row.tobytes() for row in new)
                self.add(np.array(new), _BEAM)
            row = next((row for row in self.rows if row.tobytes() not in expanded), None)
            if row is None or self.count >= budget or must_stop():
                return
            expanded.add(row.tobytes())
            rows = all_moves(self._evaluator, row, choices)

    def front(self) -> Indices:
        return self.rows[self._front_rows()]

    def _front_rows(self) -> Rows:
        """Of rows with equal costs, that with the fewest moves stays."""
        return best_rows(self._costs, moves_from(self._start, self.rows)[:, np.newaxis])


def _start_row(network: Network, control_paths: Mapping[str, Sequence[str]]) -> Indices:
    """A master that is no longer a node gets the index after the last."""
    index = {name: at for at, name in enumerate(network.names)}
    if index.keys().isdisjoint(control_paths):
        raise InputError(f"The plan to start from has none of the switches of {network.name}.")
    masters = (
        index.get(control_paths[name][-1], len(index)) if name in control_paths else NO_MASTER
        for name in index
    )
    return np.fromiter(masters, np.int32)


def _nearest_valid_row(evaluator: Evaluator, start: Indices, choices: SiteChoices) -> Indices:
    """Keep the sites with the largest domains, and prefer new ones whose switches must move anyway."""
    sizes, allowed = Counter(start.tolist()), {*choices.required, *choices.candidates}
    ranked = sorted(choices.candidates, key=lambda site: (-sizes[site], start[site] in allowed))
    sites = np.array(sorted([*choices.required, *ranked][: choices.counts[0]]), np.int32)
    row: Indices = np.where(np.isin(start, sites), start, nearest_row(evaluator, sites))
    row[sites] = sites
    return row
