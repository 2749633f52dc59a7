"""Score placements on one network with the compiled kernels, and name the results."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from placement.errors import InputError
from placement.inputs import build_inputs
from placement.kernels.clustering import violation_degree
from placement.kernels.flow_setup import fill_setup_times
from placement.kernels.scoring import SCORE_COLUMNS, score, score_placements
from placement.kernels.tables import Clustering, Floats, Indices, PathStore
from placement.network import Network
from placement.results import METRIC_NAMES, Metrics, Solution, Violation
from placement.settings import Settings

_FIRST_STORE_CELLS = 1 << 16
_MOST_STORE_CELLS = 1 << 28

ControlPaths = Mapping[str, Sequence[str]]


class Evaluator:
    def __init__(
        self, network: Network, settings: Settings, k: int, routing_delays_ms: Sequence[float] = ()
    ) -> None:
        self._network = network
        self._limit_names = tuple(vars(settings.limits))
        self._graph, self._trees, self._model = build_inputs(network, settings, k, routing_delays_ms)
        self.node_count = count = len(network.nodes)
        self._store = PathStore(
            np.full((count, count), -1, np.int32),
            np.empty(_FIRST_STORE_CELLS, np.int32),
            np.zeros(1, np.int32),
        )
        self._clustering = Clustering(
            np.empty(count, np.int32), np.empty(count, np.int32), np.empty((count, 4))
        )

    def scores(self, placements: Indices) -> Floats:
        """Return a row of scores for each row of sites, which are in rising order."""
        scores, done = np.empty((len(placements), SCORE_COLUMNS)), 0
        while True:
            tables = self._graph, self._trees, self._model, self._store
            done += score_placements(*tables, placements[done:], self._clustering, scores[done:])
            if done == len(placements):
                return scores
            self._make_room()

    def solution(self, sites: Indices) -> Solution:
        """Cluster the switches around these sites."""
        row = self.scores(sites[np.newaxis])[0]
        return self._describe(sites, self._store.cells, row)

    def solution_on(self, sites: Indices, control_paths: ControlPaths) -> Solution:
        """Score control paths that were chosen elsewhere."""
        cells, row = self._adopt(sites, control_paths), np.empty(SCORE_COLUMNS)
        score(self._graph, self._trees, self._model, cells, sites, self._clustering, row)
        return self._describe(sites, cells, row)

    def setup_times_ms(
        self, sites: Indices, control_paths: ControlPaths, flows: Iterable[tuple[str, str]]
    ) -> list[float]:
        """Return the setup time of each (source, destination) flow."""
        self.solution_on(sites, control_paths)
        times_ms = np.empty_like(self._trees.delay_ms)
        fill_setup_times(self._graph, self._trees, self._model, self._clustering, times_ms)
        index = self._network.index
        return [float(times_ms[index(source), index(destination)]) for source, destination in flows]

    def _make_room(self) -> None:
        store = self._store
        if len(store.cells) >= _MOST_STORE_CELLS and store.used[0]:
            store.first.fill(-1)  # The store is only a cache.
            store.used[0] = 0
        else:
            cells = np.empty(2 * len(store.cells), np.int32)
            cells[: store.used[0]] = store.cells[: store.used[0]]
            self._store = store._replace(cells=cells)

    def _adopt(self, sites: Indices, control_paths: ControlPaths) -> Indices:
        network = self._network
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
            self._clustering.master[switch] = network.index(path[-1])
            self._clustering.path_at[switch] = len(cells)
            cells.append(len(path) - 1)
            for step in pairwise(reversed(path)):
                if frozenset(step) not in link_between:
                    raise InputError(f"The control path of {name} needs a link {step[1]} – {step[0]}.")
                cells.append(link_between[frozenset(step)])
        return np.array(cells, np.int32)

    def _describe(self, sites: Indices, cells: Indices, row: Floats) -> Solution:
        names, clustering = self._network.names, self._clustering
        paths, violations = {}, []
        for switch, name in enumerate(names):
            at, nodes = clustering.path_at[switch], [clustering.master[switch]]
            for link in cells[at + 1 : at + 1 + cells[at]]:
                nodes.append(nodes[-1] ^ self._graph.ends_xor[link])
            paths[name] = tuple(names[node] for node in reversed(nodes))
            for column, limit in enumerate(self._limit_names):
                value, allowed = float(clustering.figures[switch, column]), float(self._model.limits[column])
                if degree := violation_degree(column, value, allowed):
                    violations.append(
                        Violation(switch=name, limit=limit, value=value, allowed=allowed, degree=degree)
                    )
        return Solution(
            controllers=tuple(names[site] for site in sites),
            assignment={name: path[-1] for name, path in paths.items()},
            control_paths=paths,
            violations=tuple(violations),
            metrics=Metrics(**dict(zip(METRIC_NAMES, row.tolist(), strict=False))),
        )
