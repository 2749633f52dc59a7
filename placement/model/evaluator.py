"""Score placements on one network with the compiled kernels, and build each `Solution`."""

import copy
import mmap
import threading
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import accumulate, pairwise
from operator import xor
from typing import Any

import numpy as np

from placement.errors import InputError
from placement.kernels.arrays import (
    TOLERANCE,
    Clustering,
    Crossings,
    Floats,
    Graph,
    Indices,
    PathStore,
    RouteSearch,
)
from placement.kernels.clustering import violation_degree
from placement.kernels.flow_setup import DEPART_MS, SetupLanes, walk_tree
from placement.kernels.scoring import CUT_OFF, FLOW_SETUP, SCORE_COLUMNS, Wanted, score_placements
from placement.model.crossings import count_crossings
from placement.model.cut_off import CutOffCounter
from placement.model.inputs import build_graph, build_inputs, build_model, model_with_k
from placement.model.trees import Mapper
from placement.network import Network
from placement.results import CAPACITY_LIMIT, METRIC_NAMES, Metrics, Solution, Violation
from placement.settings import Settings

_FIRST_STORE_CELLS = 1 << 16
_MAX_STORE_CELLS = 1 << 25
# From this size on, walking every tree takes long enough to be worth not repeating.
_MIN_NODES_TO_SAVE_WALKS = 1000

_NO_CROSSINGS = Crossings(0.0, np.empty(0), np.empty(0))
_EVERYTHING = Wanted(flow_setup=True, waiting=True, failover_latency=True)
_NOTHING_COSTLY = Wanted(flow_setup=False, waiting=False, failover_latency=False)

ControlPaths = Mapping[str, Sequence[str]]
# For each switch, its master and the links from that site to the switch.
Assignment = Sequence[tuple[int, tuple[int, ...]]]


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

    def variant(self, k: int, **changes: Any) -> "Evaluator":
        """Share the routes with an evaluator for another k, assignment rule, control load or limits."""
        other = copy.copy(self)
        other._setup_ms = {}
        other.settings = settings = replace(self.settings, **changes)
        if "control_load_mbps" in changes:
            other.graph = build_graph(self.network, settings)
        other.model = build_model(other.graph, self.trees, self.model.flow_share, settings, k)
        if other.model.nearest != self.model.nearest:
            other._workspace = _Workspace(other.graph)
        return other

    def with_k(self, k: int) -> "Evaluator":
        """A quicker `variant`, for when only k changes."""
        other = copy.copy(self)
        other._setup_ms = {}
        other.model = model_with_k(self.model, self.settings, self.node_count, k)
        return other

    @property
    def packets_may_wait(self) -> bool:
        # On least-delay control paths, the triangle inequality keeps every rule ahead of its packet.
        all_shortest = self.model.nearest and not self.model.hop_ms and self._routes_are_shortest
        return not (self.model.baseline or all_shortest)

    @property
    def crossings(self) -> Crossings:
        return self._crossings()

    def scores(self, placements: Indices, metrics: Collection[str], *, waiting: bool = True) -> Floats:
        """Return a row of scores for each row of sorted sites. Metrics not asked for may be left at 0.

        Without `waiting`, flow setup time is the baseline model's, which is a lower bound.
        """
        waiting = waiting and self.packets_may_wait
        wanted = Wanted("flow_setup_ms" in metrics, waiting, "failover_latency_ms" in metrics)
        scores = self._cluster_and_score(placements, wanted)
        if wanted.flow_setup and waiting and self.node_count >= _MIN_NODES_TO_SAVE_WALKS:
            self._setup_ms.update(
                zip(map(np.ndarray.tobytes, placements), scores[:, FLOW_SETUP], strict=True)
            )
        if "cut_off_switches" in metrics:
            scores[:, CUT_OFF] = self.cut_off.counts(placements)
        return scores

    def solution(self, sites: Indices) -> Solution:
        """Cluster the switches around these sites."""
        known_ms = self._setup_ms.get(sites.tobytes())
        waiting = self.packets_may_wait or self.node_count < _MIN_NODES_TO_SAVE_WALKS
        row = self._cluster_and_score(sites[np.newaxis], Wanted(known_ms is None, waiting, True))[0]
        row[FLOW_SETUP] = known_ms or row[FLOW_SETUP]
        return self._describe(sites, self._workspace.store.cells, row)

    def solution_on(self, sites: Indices, control_paths: ControlPaths) -> Solution:
        """Score control paths that were chosen elsewhere."""
        return self.solution_of(sites, self.parse(sites, control_paths))

    def solution_of(self, sites: Indices, assignment: Assignment) -> Solution:
        return self._describe(sites, *self._score_paths(sites, assignment))

    def assignment(self, sites: Indices) -> Assignment:
        """Return the masters and paths that clustering chooses."""
        self.scores(sites[np.newaxis], ())
        cells, clustering = self._workspace.store.cells, self._workspace.clustering
        return [
            (master, tuple(cells[at + 1 : at + 1 + cells[at]].tolist()))
            for master, at in zip(clustering.master.tolist(), clustering.path_at.tolist(), strict=True)
        ]

    def scores_of(self, sites: Indices, assignment: Assignment) -> Floats:
        """Return a row with every score but `cut_off_switches`."""
        return self._score_paths(sites, assignment)[1]

    def violations(self, sites: Indices, assignment: Assignment) -> tuple[Violation, ...]:
        self._score_paths(sites, assignment, _NOTHING_COSTLY)
        return self._last_violations(sites)

    def setup_times_ms(
        self, sites: Indices, control_paths: ControlPaths, flows: Iterable[tuple[str, str]]
    ) -> list[float]:
        """Return the setup time of each (source, destination) flow."""
        self._score_paths(sites, self.parse(sites, control_paths))
        lanes, index = self._workspace.lanes, self.network.index

        @cache
        def times_from(source: str) -> Floats:
            walk_tree(self.graph, self.trees, self.model, lanes, index(source), 1)
            return lanes.table[:, DEPART_MS].copy()

        return [float(times_from(source)[index(destination)]) for source, destination in flows]

    def _cluster_and_score(self, placements: Indices, wanted: Wanted) -> Floats:
        crossings = self.crossings if wanted.flow_setup and not wanted.waiting else _NO_CROSSINGS
        tables, space = (self.graph, self.trees, self.model, crossings, wanted), self._workspace
        scores, done, stuck_at = np.zeros((len(placements), SCORE_COLUMNS)), 0, -1
        while True:
            done += score_placements(
                *tables, space.store, space.clustering, space.lanes, False, placements[done:], scores[done:]
            )
            if done == len(placements):
                return scores
            space.make_room(may_evict=done > stuck_at)
            stuck_at = done

    def _score_paths(
        self, sites: Indices, assignment: Assignment, wanted: Wanted = _EVERYTHING
    ) -> tuple[Indices, Floats]:
        cells, scores = self._load_paths(assignment), np.zeros((1, SCORE_COLUMNS))
        tables, space = (self.graph, self.trees, self.model, _NO_CROSSINGS, wanted), self._workspace
        store = space.store._replace(cells=cells)
        score_placements(*tables, store, space.clustering, space.lanes, True, sites[np.newaxis], scores)
        return cells, scores[0]

    def _load_paths(self, assignment: Assignment) -> Indices:
        clustering = self._workspace.clustering
        cells: list[int] = []
        for switch, (master, links) in enumerate(assignment):
            clustering.master[switch], clustering.path_at[switch] = master, len(cells)
            cells += len(links), *links
        return np.array(cells, np.int32)

    def parse(self, sites: Indices, control_paths: ControlPaths) -> Assignment:
        network, assignment = self.network, []
        link_between = {frozenset((link.a, link.b)): index for index, link in enumerate(network.links)}
        site_names = {network.names[site] for site in sites}
        for name in control_paths:
            network.index(name)
        for name in network.names:
            path, links = control_paths.get(name, ()), []
            if not path or path[0] != name or path[-1] not in site_names or len(set(path)) < len(path):
                raise InputError(f"{name} needs a control path, without a loop, from itself to a site.")
            if name in site_names and len(path) > 1:
                raise InputError(f"{name} is a site, so its control path must be itself alone.")
            for step in pairwise(reversed(path)):
                if frozenset(step) not in link_between:
                    raise InputError(f"The control path of {name} needs a link {step[1]} – {step[0]}.")
                links.append(link_between[frozenset(step)])
            assignment.append((network.index(path[-1]), tuple(links)))
        return assignment

    def _describe(self, sites: Indices, cells: Indices, row: Floats) -> Solution:
        names, clustering, paths = self.network.names, self._workspace.clustering, {}
        for name, at, master in zip(
            names, clustering.path_at.tolist(), clustering.master.tolist(), strict=True
        ):
            steps = self.graph.ends_xor[cells[at + 1 : at + 1 + cells[at]]].tolist()
            paths[name] = tuple(names[node] for node in accumulate(steps, xor, initial=master))[::-1]
        row[CUT_OFF] = self.cut_off.counts(sites[np.newaxis])[0]
        return Solution(
            controllers=tuple(names[site] for site in sites),
            assignment={name: path[-1] for name, path in paths.items()},
            control_paths=paths,
            violations=self._last_violations(sites),
            metrics=Metrics(**dict(zip(METRIC_NAMES, row.tolist(), strict=False))),
        )

    def _last_violations(self, sites: Indices) -> tuple[Violation, ...]:
        names, clustering, limits = self.network.names, self._workspace.clustering, self.model.limits.tolist()
        violations = [
            Violation(
                switch=name, limit=self._limit_names[column], value=value, allowed=allowed, degree=degree
            )
            for name, values in zip(names, clustering.criteria.tolist(), strict=True)
            for column, (value, allowed) in enumerate(zip(values, limits, strict=True))
            if (degree := violation_degree(column, value, allowed))
        ]
        capacity_mbps = self.model.controller_capacity_mbps
        violations += [
            Violation(
                switch=names[site],
                limit=CAPACITY_LIMIT,
                value=load_mbps,
                allowed=capacity_mbps,
                degree=(load_mbps - capacity_mbps) / capacity_mbps,
            )
            for site, load_mbps in zip(sites, clustering.domain_mbps[sites].tolist(), strict=True)
            if load_mbps > capacity_mbps + TOLERANCE
        ]
        return tuple(violations)
