"""Score placements on one network with the compiled kernels, and build each `Solution`."""

import threading
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cache, cached_property
from itertools import pairwise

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
from placement.kernels.cuts import SCRATCH_ROWS, fill_cut_off_counts
from placement.kernels.flow_setup import DEPART_MS, SetupLanes, walk_tree
from placement.kernels.scoring import CUT_OFF, SCORE_COLUMNS, Wanted, score_placements
from placement.model.crossings import count_crossings
from placement.model.inputs import build_inputs
from placement.network import Network
from placement.results import CAPACITY_LIMIT, METRIC_NAMES, Metrics, Solution, Violation
from placement.settings import Settings

_FIRST_STORE_CELLS = 1 << 16
_MAX_STORE_CELLS = 1 << 25

_NO_CROSSINGS = Crossings(0.0, np.empty(0), np.empty(0))
_EVERYTHING = Wanted(flow_setup=True, waiting=True, failover_latency=True)

ControlPaths = Mapping[str, Sequence[str]]


class _Workspace(threading.local):
    """What the kernels write to. Each thread has its own."""

    def __init__(self, graph: Graph) -> None:
        count = len(graph.node_failure)
        self.clustering, self.lanes = Clustering.on(graph), SetupLanes.on(graph)
        self.store = PathStore(
            first=np.zeros((count, count), np.int32),
            cells=np.empty(_FIRST_STORE_CELLS, np.int32),
            used=np.ones(1, np.int32),
            search=RouteSearch.on(graph),
        )

    def make_room(self, *, may_evict: bool) -> None:
        store = self.store
        if may_evict and len(store.cells) >= _MAX_STORE_CELLS:
            store.first.fill(0)  # The store is only a cache.
            store.used[0] = 1
        else:
            cells = np.empty(2 * len(store.cells), np.int32)
            cells[: store.used[0]] = store.cells[: store.used[0]]
            self.store = store._replace(cells=cells)


class Evaluator:
    """Scores placements of `k` controllers. It is thread-safe."""

    def __init__(
        self, network: Network, settings: Settings, k: int, routing_delays_ms: Sequence[float] = ()
    ) -> None:
        self._network = network
        self._limit_names = tuple(vars(settings.limits))
        self.graph, self.trees, self.model = build_inputs(network, settings, k, routing_delays_ms)
        self.node_count = len(network.nodes)
        # On least-delay control paths, the triangle inequality keeps every rule ahead of its packet.
        all_shortest = self.model.nearest and not self.model.hop_ms and not routing_delays_ms
        self.packets_may_wait = not (self.model.baseline or all_shortest)
        self._workspace = _Workspace(self.graph)

    @cached_property
    def crossings(self) -> Crossings:
        return count_crossings(self.graph, self.trees, self.model)

    def scores(self, placements: Indices, metrics: Collection[str]) -> Floats:
        """Return a row of scores for each row of sorted sites. Metrics not asked for may be left at 0."""
        wanted = Wanted("flow_setup_ms" in metrics, self.packets_may_wait, "failover_latency_ms" in metrics)
        scores = self._cluster_and_score(placements, wanted)
        if "cut_off_switches" in metrics:
            scores[:, CUT_OFF] = self._cut_off_counts(placements)
        return scores

    def solution(self, sites: Indices) -> Solution:
        """Cluster the switches around these sites."""
        row = self._cluster_and_score(sites[np.newaxis], _EVERYTHING)[0]
        return self._describe(sites, self._workspace.store.cells, row)

    def solution_on(self, sites: Indices, control_paths: ControlPaths) -> Solution:
        """Score control paths that were chosen elsewhere."""
        return self._describe(sites, *self._score_paths(sites, control_paths))

    def setup_times_ms(
        self, sites: Indices, control_paths: ControlPaths, flows: Iterable[tuple[str, str]]
    ) -> list[float]:
        """Return the setup time of each (source, destination) flow."""
        self._score_paths(sites, control_paths)
        lanes, index = self._workspace.lanes, self._network.index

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

    def _score_paths(self, sites: Indices, control_paths: ControlPaths) -> tuple[Indices, Floats]:
        cells, scores = self._load_paths(sites, control_paths), np.zeros((1, SCORE_COLUMNS))
        tables, space = (self.graph, self.trees, self.model, _NO_CROSSINGS, _EVERYTHING), self._workspace
        store = space.store._replace(cells=cells)
        score_placements(*tables, store, space.clustering, space.lanes, True, sites[np.newaxis], scores)
        return cells, scores[0]

    def _cut_off_counts(self, placements: Indices) -> Floats:
        counts = np.empty(len(placements))
        fill_cut_off_counts(
            self.graph, placements, np.empty((SCRATCH_ROWS, self.node_count), np.int32), counts
        )
        return counts

    def _load_paths(self, sites: Indices, control_paths: ControlPaths) -> Indices:
        network, clustering = self._network, self._workspace.clustering
        link_between = {frozenset((link.a, link.b)): index for index, link in enumerate(network.links)}
        site_names = {network.names[site] for site in sites}
        for name in control_paths:
            network.index(name)
        cells: list[int] = []
        for switch, name in enumerate(network.names):
            path = control_paths.get(name, ())
            if not path or path[0] != name or path[-1] not in site_names or len(set(path)) < len(path):
                raise InputError(f"{name} needs a control path, without a loop, from itself to a site.")
            if name in site_names and len(path) > 1:
                raise InputError(f"{name} is a site, so its control path must be itself alone.")
            clustering.master[switch] = network.index(path[-1])
            clustering.path_at[switch] = len(cells)
            cells.append(len(path) - 1)
            for step in pairwise(reversed(path)):
                if frozenset(step) not in link_between:
                    raise InputError(f"The control path of {name} needs a link {step[1]} – {step[0]}.")
                cells.append(link_between[frozenset(step)])
        return np.array(cells, np.int32)

    def _describe(self, sites: Indices, cells: Indices, row: Floats) -> Solution:
        names, clustering = self._network.names, self._workspace.clustering
        paths, violations = {}, []
        for switch, name in enumerate(names):
            at, nodes = clustering.path_at[switch], [clustering.master[switch]]
            for link in cells[at + 1 : at + 1 + cells[at]]:
                nodes.append(nodes[-1] ^ self.graph.ends_xor[link])
            paths[name] = tuple(names[node] for node in reversed(nodes))
            for column, limit in enumerate(self._limit_names):
                value, allowed = float(clustering.criteria[switch, column]), float(self.model.limits[column])
                if degree := violation_degree(column, value, allowed):
                    violations.append(
                        Violation(switch=name, limit=limit, value=value, allowed=allowed, degree=degree)
                    )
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
        row[CUT_OFF] = self._cut_off_counts(sites[np.newaxis])[0]
        return Solution(
            controllers=tuple(names[site] for site in sites),
            assignment={name: path[-1] for name, path in paths.items()},
            control_paths=paths,
            violations=tuple(violations),
            metrics=Metrics(**dict(zip(METRIC_NAMES, row.tolist(), strict=False))),
        )
