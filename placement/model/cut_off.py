"""The metric `cut_off_switches`: the most switches that two failures cut off from every controller."""

import numpy as np

from placement.kernels.arrays import Graph, Indices, Trees
from placement.kernels.cuts import SCRATCH_ROWS, fill_cut_off_counts

# Below this size, trying every first failure is quicker than choosing among them.
_MIN_NODES_TO_CHOOSE = 200
_FAILURES_AT_ONCE = 64


class CutOffCounter:
    """Counts for failures of links alone, or else of nodes.

    Failures of both kinds count as those of nodes, because a link never disconnects more switches than its
    end on the controllers' side.
    """

    def __init__(self, graph: Graph, trees: Trees, *, of_links: bool) -> None:
        self._graph, self._trees, self._of_links = graph, trees, of_links
        self._parts = np.arange(len(graph.delay_ms if of_links else graph.node_failure), dtype=np.int32)
        self._reference: tuple[Indices, Indices] | None = None

    def counts(self, placements: Indices) -> Indices:
        if len(self._graph.node_failure) < _MIN_NODES_TO_CHOOSE:
            counts: Indices = self._by_first_failure(placements, self._parts).max(axis=1, initial=0)
            return counts
        return np.array([self._count_from_reference(sites) for sites in placements], np.int32)

    def _count_from_reference(self, sites: Indices) -> int:
        """Try only the first failures that may do more harm than the worst so far.

        Two failures cut off no more from these sites than from those of a reference placement, unless they
        separate a reference site from these. One of the two then lies on the route between them.
        """
        if self._reference is None:
            self._reference = sites.copy(), self._by_first_failure(sites[np.newaxis], self._parts)[0]
        reference_sites, ceilings = self._reference
        failed, most = self._on_routes(reference_sites, sites), 0
        untried = np.argsort(-ceilings, kind="stable").astype(np.int32)
        while True:
            most = max(most, int(self._by_first_failure(sites[np.newaxis], failed).max(initial=0)))
            untried = untried[ceilings[untried] > most]
            if not len(untried):
                return most
            failed, untried = untried[:_FAILURES_AT_ONCE], untried[_FAILURES_AT_ONCE:]

    def _on_routes(self, origins: Indices, sites: Indices) -> Indices:
        parts = set()
        for node in origins:
            site = sites[self._trees.cost[node, sites].argmin()]
            while node != site:
                link = self._trees.parent_link[site, node]
                node ^= self._graph.ends_xor[link]
                parts.add(link if self._of_links else node)
        return np.array(sorted(parts), np.int32)

    def _by_first_failure(self, placements: Indices, failed: Indices) -> Indices:
        scratch = np.empty((SCRATCH_ROWS, len(self._graph.node_failure)), np.int32)
        counts = np.empty((len(placements), len(failed)), np.int32)
        fill_cut_off_counts(self._graph, placements, self._of_links, failed, scratch, counts)
        return counts
