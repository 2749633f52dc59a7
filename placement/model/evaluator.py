"""Score placements on one network with the compiled kernels, and build each `Solution`."""

import copy
import mmap
import threading
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from placement.kernels.arrays import (
    TOLERANCE,
    Clustering,
    Crossings,
    Floats,
    Graph,
    Indices,
    Model,
    PathStore,
    RouteSearch,
    Trees,
)
from placement.kernels.clustering import violation_degree
from placement.kernels.controllers import response_ms
from placement.kernels.flow_setup import DEPART_MS, SetupLanes, walk_tree
from placement.kernels.scoring import CUT_OFF, FLOW_SETUP, SCORE_COLUMNS, Wanted, score_placements
from placement.model.controller_loads import controller_violations
from placement.model.crossings import count_crossings
from placement.model.cut_off import CutOffCounter
from placement.model.given_paths import Assignment, ControlPaths, PathNames
from placement.model.inputs import build_graph, build_inputs, build_model, model_with_k
from placement.model.own_functions import OwnObjective, OwnRule, own_objectives
from placement.model.trees import Mapper
from placement.network import Network
from placement.plugins import Choice
from placement.results import METRIC_NAMES, Solution, Violation, metrics_of
from placement.settings import Settings

_FIRST_STORE_CELLS = 1 << 16
_MAX_STORE_CELLS = 1 << 25
# From this size on, walking every tree takes long enough to be worth not repeating.
_MIN_NODES_TO_SAVE_WALKS = 1000
# Plug-ins get placements in batches with about this many control paths in all, which bounds the memory.
_PATHS_PER_BATCH = 50_000

_EXCESS_SIGNS = np.array([1, 1, 1, -1])  # Only the limit on reliability is a minimum.
_NO_CROSSINGS = Crossings(0.0, np.empty(0), np.empty(0))
_EVERYTHING = Wanted(flow_setup=True, waiting=True, failover_latency=True, link_failure=True, backups=True)
_NOTHING_COSTLY = Wanted(*[False] * len(_EVERYTHING))

__all__ = ["Assignment", "Evaluator"]


def _sparse_table(count: int) -> Indices:
    """Return zeros that take memory only where they are written. NumPy's own would use huge pages."""
    try:
        return np.frombuffer(mmap.mmap(-1, 4 * count**2), np.int32).reshape(count, count)
    except OSError:
        raise MemoryError from None


class _Workspace(threading.local):
    """What the kernels write to. Each thread has its own."""

    def __init__(self, graph: Graph) -> None:
        count = len(graph.node_failure)
        self.clustering, self.lanes = Clustering.on(graph), SetupLanes.on(graph)
        self.store = PathStore(
            first=_sparse_table(count),
            cells=np.empty(_FIRST_STORE_CELLS, np.int32),
            used=np.ones(1, np.int32),
            search=RouteSearch.on(graph),
        )

    def make_room(self, *, may_evict: bool) -> None:
        store = self.store
        if may_evict and len(store.cells) >= _MAX_STORE_CELLS:
            self.store = store._replace(first=_sparse_table(len(store.first)))  # It is only a cache.
            store.used[0] = 1
        else:
            cells = np.empty(2 * len(store.cells), np.int32)
            cells[: store.used[0]] = store.cells[: store.used[0]]
            self.store = store._replace(cells=cells)


class Evaluator:
    """Scores placements of `k` controllers. It is thread-safe."""

    def __init__(
        self,
        network: Network,
        settings: Settings,
        k: int,
        routing_delays_ms: Sequence[float] = (),
        map_blocks: Mapper = map,
    ) -> None:
        self.network, self.settings = network, settings
        self._limit_names = tuple(vars(settings.limits))
        self.graph, self.trees, self.model = build_inputs(network, settings, k, routing_delays_ms, map_blocks)
        self.node_count = len(network.nodes)
        self.cut_off = CutOffCounter(self.graph, self.trees, of_links=settings.cut_off_failures == "links")
        self._routes_are_shortest = not routing_delays_ms
        self._workspace = _Workspace(self.graph)
        self._setup_ms: dict[bytes, float] = {}
        self._crossings = cache(partial(count_crossings, self.graph, self.trees, self.model))
        self._asking: Crossings | None = None
        self._paths = PathNames(network, self.graph, self.trees)
        self._rule = self._own_rule()
        self.own_objectives: dict[str, OwnObjective] = {}
        self._for_search = _EVERYTHING._replace(link_failure=False, backups=False)

    def _own_rule(self) -> OwnRule | None:
        return OwnRule(self.network, self.settings, self._paths) if self.settings.rule.is_plugin else None

    def with_plugins(self, settings: Settings, objectives: Sequence[Choice]) -> "Evaluator":
        """Also score the plug-ins among `objectives`. Equal `settings` may hold another rule of one name."""
        other = copy.copy(self)
        other.settings, other._setup_ms = settings, {}
        other._rule = other._own_rule()
        other.own_objectives = own_objectives(objectives, settings.plugin_timeout_s)
        other._for_search = self._for_search._replace(link_failure="link_failure_latency_ms" in objectives)
        return other

    def column(self, metric: str) -> int:
        """Return a metric's place in a row of scores. A user's objectives follow the kernels' columns."""
        if metric in self.own_objectives:
            return SCORE_COLUMNS + list(self.own_objectives).index(metric)
        return METRIC_NAMES.index(metric)

    def variant(self, k: int, **changes: Any) -> "Evaluator":
        """Share the routes with an evaluator for another k, assignment rule, control load or limits."""
        other = copy.copy(self)
        other._setup_ms = {}
        other.settings = settings = replace(self.settings, **changes)
        other._rule = other._own_rule()
        if "control_load_mbps" in changes:
            other.graph = build_graph(self.network, settings)
        other.model = build_model(self.network, other.graph, self.trees, self.model.flow_share, settings, k)
        if other.model.nearest != self.model.nearest:
            other._workspace = _Workspace(other.graph)
        return other

    def with_k(self, k: int) -> "Evaluator":
        """A quicker `variant`, for when only k changes."""
        other = copy.copy(self)
        other._setup_ms = {}
        other.model = model_with_k(self.model, self.settings, self.node_count, k)
        return other

    def with_flows(self, flow_share: Floats, flows_per_s: float) -> "Evaluator":
        """Share the routes with an evaluator for other demands."""
        other = copy.copy(self)
        other._setup_ms = {}
        other.model = self.model._replace(flow_share=flow_share, flows_per_s=float(flows_per_s))
        other._crossings = cache(partial(count_crossings, self.graph, self.trees, other.model))
        return other

    def with_packet_ins(self, asking: Crossings, flows_per_s: float) -> "Evaluator":
        """Load the controllers with other flows than those that weigh the routes, such as measured ones."""
        other = copy.copy(self)
        other._setup_ms, other._asking = {}, asking
        other.model = self.model._replace(flows_per_s=float(flows_per_s))
        return other

    @property
    def has_load_terms(self) -> bool:
        """Whether queues add to flow setup time, or backups can violate a limit."""
        return bool(self.model.flows_per_s or self.model.backups_must_fit)

    @property
    def packets_may_wait(self) -> bool:
        # On least-delay control paths, the triangle inequality keeps every rule ahead of its packet.
        all_shortest = self.model.nearest and not self.model.hop_ms and self._routes_are_shortest
        return not (self.model.baseline or all_shortest)

    @property
    def crossings(self) -> Crossings:
        return self._crossings()

    def scores(
        self,
        placements: Indices,
        metrics: Collection[str],
        *,
        waiting: bool = True,
        given: Sequence[Assignment] | None = None,
        masters: Indices | None = None,
    ) -> Floats:
        """Return a row of scores for each row of sorted sites. Metrics not asked for may be left at 0.

        Without `waiting`, flow setup time may be the baseline model's, which is a lower bound. `given` holds
        each placement's masters and paths, in place of the rule's. With `masters`, a built-in rule chooses
        only the paths.
        """
        waiting = waiting and (self.packets_may_wait or given is not None)
        wanted = Wanted(
            flow_setup="flow_setup_ms" in metrics,
            waiting=waiting,
            failover_latency="failover_latency_ms" in metrics,
            link_failure="link_failure_latency_ms" in metrics,
            backups=False,
        )
        if self.own_objectives.keys() & set(metrics):
            if masters is not None:
                given = list(map(self.assignment, placements, masters))
            return self._scores_with_own(placements, given)
        if masters is not None:
            scores = self._cluster_and_score(placements, wanted, masters)
        elif self._rule or given is not None:
            scores = np.zeros((len(placements), SCORE_COLUMNS))
            for row, sites, assignment in zip(scores, placements, self._each(placements, given), strict=True):
                row[:] = self._score(sites, assignment, wanted)[1]
        else:
            scores = self._cluster_and_score(placements, wanted)
            if wanted.flow_setup and waiting and self.node_count >= _MIN_NODES_TO_SAVE_WALKS:
                self._setup_ms.update(
                    zip(map(np.ndarray.tobytes, placements), scores[:, FLOW_SETUP], strict=True)
                )
        if "cut_off_switches" in metrics:
            scores[:, CUT_OFF] = self.cut_off.counts(placements)
        return scores

    def solution(self, sites: Indices) -> Solution:
        """Assign the switches to these sites by the rule."""
        if self._rule:
            return self.solution_of(sites, self.assignment(sites))
        known_ms = self._setup_ms.get(sites.tobytes())
        waiting = self.packets_may_wait or self.node_count < _MIN_NODES_TO_SAVE_WALKS
        cells, row = self._score(
            sites, None, _EVERYTHING._replace(flow_setup=known_ms is None, waiting=waiting)
        )
        row[FLOW_SETUP] = known_ms or row[FLOW_SETUP]
        return self._with_own_metrics(self._describe(sites, cells, row))

    def solution_on(self, sites: Indices, control_paths: ControlPaths) -> Solution:
        """Score control paths that were chosen elsewhere."""
        return self.solution_of(sites, self.parse(sites, control_paths))

    def solution_of(self, sites: Indices, assignment: Assignment) -> Solution:
        return self._with_own_metrics(self._describe(sites, *self._score(sites, assignment)))

    def assignment(self, sites: Indices, masters: Indices | None = None) -> Assignment:
        """Return the masters, unless they are given, and the paths that the rule chooses."""
        if self._rule and masters is None:
            return self._rule.assignments(sites[np.newaxis])[0]
        self.scores(sites[np.newaxis], (), masters=None if masters is None else masters[np.newaxis])
        cells, clustering = self._workspace.store.cells, self._workspace.clustering
        return [
            (master, tuple(cells[at + 1 : at + 1 + cells[at]].tolist()))
            for master, at in zip(clustering.master.tolist(), clustering.path_at.tolist(), strict=True)
        ]

    def scores_of(self, sites: Indices, assignment: Assignment) -> Floats:
        """Return a row with every score but `cut_off_switches` and a user's objectives.

        It has `link_failure_latency_ms` only if that is an objective.
        """
        return self._score(sites, assignment, self._for_search)[1]

    def packet_ins_per_s(self, sites: Indices, assignment: Assignment) -> Floats:
        """Return the load on each of the sites."""
        self._score(sites, assignment, _NOTHING_COSTLY)
        return self._workspace.clustering.domain_per_s[sites]

    def violations(self, sites: Indices, assignment: Assignment) -> tuple[Violation, ...]:
        self._score(sites, assignment, _NOTHING_COSTLY)
        return self._last_violations(sites)

    def setup_times_ms(
        self, sites: Indices, control_paths: ControlPaths, flows: Iterable[tuple[str, str]]
    ) -> list[float]:
        """Return the setup time of each (source, destination) flow."""
        self._score(sites, self.parse(sites, control_paths))
        lanes, index = self._workspace.lanes, self.network.index

        @cache
        def times_from(source: str) -> Floats:
            walk_tree(self.graph, self.trees, self.model, lanes, index(source), 1)
            return lanes.table[:, DEPART_MS].copy()

        return [
            float(times_from(source)[index(destination)]) + self._queued_ms(index(source), index(destination))
            for source, destination in flows
        ]

    def _queued_ms(self, source: int, node: int) -> float:
        """Return the time that a flow's packet-ins spend at the controllers of the last solution."""
        if not self.model.flows_per_s:
            return 0.0
        clustering = self._workspace.clustering
        asked = [clustering.master[source if self.model.ingress else node]]
        while node != source and not self.model.ingress:
            node ^= self.graph.ends_xor[self.trees.parent_link[source, node]]
            asked += [clustering.master[node]] * int(clustering.master[node] != asked[-1])
        return sum(response_ms(clustering.domain_per_s[site], self.model.rate_per_s[site]) for site in asked)

    def _tables(self, wanted: Wanted) -> tuple[Graph, Trees, Model, Crossings, Crossings, Wanted]:
        crossings = self.crossings if wanted.flow_setup and not wanted.waiting else _NO_CROSSINGS
        asking = (self._asking or self.crossings) if self.model.flows_per_s else _NO_CROSSINGS
        return self.graph, self.trees, self.model, crossings, asking, wanted

    def _cluster_and_score(
        self, placements: Indices, wanted: Wanted, masters: Indices | None = None
    ) -> Floats:
        tables, space = self._tables(wanted), self._workspace
        masters = np.empty((len(placements), 0), np.int32) if masters is None else masters
        scores, done, stuck_at = np.zeros((len(placements), SCORE_COLUMNS)), 0, -1
        while True:
            rows = placements[done:], masters[done:], scores[done:]
            done += score_placements(*tables, space.store, space.clustering, space.lanes, False, *rows)
            if done == len(placements):
                return scores
            space.make_room(may_evict=done > stuck_at)
            stuck_at = done

    def _each(self, placements: Indices, given: Sequence[Assignment] | None) -> Iterator[Assignment | None]:
        """Yield each placement's masters and paths, or None where the kernels choose them."""
        if given is not None or not self._rule:
            yield from [None] * len(placements) if given is None else given
            return
        for first in range(0, len(placements), self._batch_size):
            yield from self._rule.assignments(placements[first : first + self._batch_size])

    @property
    def _batch_size(self) -> int:
        return max(1, _PATHS_PER_BATCH // self.node_count)

    def _scores_with_own(self, placements: Indices, given: Sequence[Assignment] | None) -> Floats:
        """A user's objective may read anything in a solution, so each is described in full."""
        scores = np.zeros((len(placements), SCORE_COLUMNS + len(self.own_objectives)))
        pairs = zip(placements, self._each(placements, given), strict=True)
        for first in range(0, len(placements), self._batch_size):
            batch, solutions = scores[first : first + self._batch_size], []
            for row, (sites, assignment) in zip(batch, pairs, strict=False):
                cells, row[:SCORE_COLUMNS] = self._score(sites, assignment)
                solutions.append(self._describe(sites, cells, row))
            for name, objective in self.own_objectives.items():
                batch[:, self.column(name)] = objective.values(self.network, solutions)
        return scores

    def _with_own_metrics(self, solution: Solution) -> Solution:
        if not self.own_objectives:
            return solution
        # The objectives get a copy, so that they can't change the result.
        lent = replace(solution, assignment={**solution.assignment}, control_paths={**solution.control_paths})
        values = {name: one.values(self.network, [lent])[0] for name, one in self.own_objectives.items()}
        return replace(solution, metrics=metrics_of(vars(solution.metrics) | values))

    def _score(
        self, sites: Indices, assignment: Assignment | None, wanted: Wanted = _EVERYTHING
    ) -> tuple[Indices, Floats]:
        """Return the cells that hold the paths, and the scores. With no assignment, the kernels make one."""
        if assignment is None:
            row = self._cluster_and_score(sites[np.newaxis], wanted)[0]
            return self._workspace.store.cells, row
        cells, scores = self._load_paths(assignment), np.zeros((1, SCORE_COLUMNS))
        tables, space = self._tables(wanted), self._workspace
        store = space.store._replace(cells=cells)
        rows = sites[np.newaxis], np.empty((1, 0), np.int32), scores
        score_placements(*tables, store, space.clustering, space.lanes, True, *rows)
        return cells, scores[0]

    def _load_paths(self, assignment: Assignment) -> Indices:
        clustering, starts = self._workspace.clustering, []
        cells: list[int] = []
        for _, links in assignment:
            starts.append(len(cells))
            cells += len(links), *links
        clustering.master[:], clustering.path_at[:] = [master for master, _ in assignment], starts
        return np.array(cells, np.int32)

    def parse(self, sites: Indices, control_paths: ControlPaths, *, sites_too: bool = True) -> Assignment:
        return self._paths.parse(sites, control_paths, sites_too=sites_too)

    def _describe(self, sites: Indices, cells: Indices, row: Floats) -> Solution:
        names, clustering = self.network.names, self._workspace.clustering
        starts = clustering.path_at + 1
        spans = clustering.master.tolist(), starts.tolist(), (starts + cells[clustering.path_at]).tolist()
        paths = {
            name: self._paths.nodes(master, cells[start:end].tobytes())
            for name, master, start, end in zip(names, *spans, strict=True)
        }
        row[CUT_OFF] = self.cut_off.counts(sites[np.newaxis])[0]
        backups = clustering.backup.tolist() if len(sites) > 1 else ()
        return Solution(
            controllers=tuple(names[site] for site in sites),
            assignment={name: path[-1] for name, path in paths.items()},
            control_paths=paths,
            violations=self._last_violations(sites),
            metrics=metrics_of(dict(zip(METRIC_NAMES, row.tolist(), strict=False))),
            backups={name: names[site] for name, site in zip(names, backups, strict=False)},
        )

    def _last_violations(self, sites: Indices) -> tuple[Violation, ...]:
        names, clustering, limits = self.network.names, self._workspace.clustering, self.model.limits
        excess = (clustering.criteria - limits) * _EXCESS_SIGNS  # NaN where a limit is off.
        switches, columns = np.nonzero(excess > TOLERANCE)
        found = switches, columns, clustering.criteria[switches, columns], limits[columns]
        violations = [
            Violation(
                switch=names[switch],
                limit=self._limit_names[column],
                value=value,
                allowed=allowed,
                degree=violation_degree(column, value, allowed),
            )
            for switch, column, value, allowed in zip(*map(np.ndarray.tolist, found), strict=True)
        ]
        return (*violations, *controller_violations(names, self.model, sites, clustering))
