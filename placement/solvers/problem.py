"""What a solver is given and what it returns."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from placement.kernels.arrays import Floats, Indices
from placement.kernels.flow_setup import SETUP_LANES
from placement.kernels.scoring import TOTAL_DEGREE, VIOLATIONS
from placement.model.evaluator import Evaluator
from placement.model.trees import Mapper
from placement.network import Network
from placement.plugins import Choice, objective_names
from placement.results import cost_sign
from placement.settings import Settings
from placement.solvers.dominance import best_rows
from placement.solvers.tolerance import rounded_costs

# Equal costs reached by different sums must compare as equal.
DEGREE_DECIMALS = 9
_OWN_BITS = 40

# Work comes in chunks of about this length, which keeps progress and stopping prompt.
CHUNK_NS = 50_000_000

_MAX_SMALL_NODES = 1500
# Estimates for a plug-in of a few lines, with our work of naming things for it.
_PLUGIN_NS_PER_CALL, _PLUGIN_NS_PER_NODE = 100_000, 4000


@dataclass(frozen=True)
class Problem:
    """To a solver, a placement is `k` of the `candidates`. The `required` sites are added to it."""

    evaluator: Evaluator
    candidates: Indices
    required: Indices
    k: int
    objectives: Sequence[str]
    # Whether flow setup time includes the packets' waits for their rules, which take n² steps to find.
    with_waits: bool = True

    @classmethod
    def of(
        cls,
        network: Network,
        k: int,
        settings: Settings,
        objectives: Sequence[Choice],
        fixed: Sequence[int] = (),
        free: Sequence[int] | None = None,
        map_blocks: Mapper = map,
    ) -> "Problem":
        """`k` counts the `fixed` sites too. By default, every other node is `free` to be chosen."""
        evaluator = Evaluator(network, settings, k, map_blocks=map_blocks).with_plugins(settings, objectives)
        candidates = np.setdiff1d(range(len(network.nodes)) if free is None else free, fixed).astype(np.int32)
        return cls(
            evaluator, candidates, np.array(fixed, np.int32), k - len(fixed), objective_names(objectives)
        )

    def with_k(self, k: int) -> "Problem":
        return replace(self, evaluator=self.evaluator.with_k(k + len(self.required)), k=k)

    @cached_property
    def placement_count(self) -> int:
        return math.comb(len(self.candidates), self.k)

    @property
    def site_count(self) -> int:
        return self.k + len(self.required)

    @property
    def is_large(self) -> bool:
        """Whether work and tables of the size n² must be kept to the least."""
        return self.evaluator.node_count > _MAX_SMALL_NODES

    @cached_property
    def evaluation_ns(self) -> float:
        """Estimate one evaluation's time from sizes. Timing it would make runs irreproducible."""
        evaluator, k = self.evaluator, self.site_count
        nodes, links = evaluator.node_count, len(evaluator.graph.delay_ms)
        for_each_hop = 10 if evaluator.model.nearest else 30 + 5 * k
        total = nodes * (math.sqrt(nodes) * for_each_hop + k) + 3 * links + k * k
        if "flow_setup_ms" in self.objectives and evaluator.packets_may_wait and self.with_waits:
            total += 3 * nodes**2
        if self.is_large and not evaluator.model.nearest:
            total *= 3  # Most swaps bring in a site whose paths are not known yet.
        own_count = len(evaluator.own_objectives.keys() & set(self.objectives))
        if "cut_off_switches" in self.objectives or own_count:
            total += 10 * nodes * (nodes + links)
        plugin_count = own_count + evaluator.settings.rule.is_plugin
        return total + plugin_count * (_PLUGIN_NS_PER_CALL + _PLUGIN_NS_PER_NODE * nodes)

    @property
    def new_paths_ns(self) -> float:
        """Estimate an evaluation's extra time while none of its candidate paths is known yet.

        Up to four links a node, the search for them is local, and small beside the rest.
        """
        nodes, links = self.evaluator.node_count, len(self.evaluator.graph.delay_ms)
        density = 0 if self.evaluator.model.nearest else min(1, max(0, links / nodes / 2 - 1))
        return 45 * density * nodes * links

    @property
    def lanes(self) -> int:
        # Where paths are slow to find, a full set of lanes would keep a time limit waiting.
        return SETUP_LANES if self.with_waits and self.new_paths_ns < CHUNK_NS else 1

    @property
    def batch_size(self) -> int:
        each_ns = self.evaluation_ns + self.new_paths_ns
        return self.lanes * math.ceil(min(CHUNK_NS / each_ns, 10_000) / self.lanes)

    def sites(self, placements: Indices) -> Indices:
        """Add the required sites to each placement."""
        if not len(self.required):
            return placements
        return np.sort(np.hstack([placements, np.tile(self.required, (len(placements), 1))]))

    def costs(self, placements: Indices) -> Floats:
        """Return rows of violation count, total degree and the objectives, all to be minimised."""
        return self.costs_from(
            self.evaluator.scores(self.sites(placements), self.objectives, waiting=self.with_waits)
        )

    def costs_from(self, scores: Floats) -> Floats:
        columns = [VIOLATIONS, TOTAL_DEGREE, *map(self.evaluator.column, self.objectives)]
        costs = scores[:, columns] * [1, 1, *map(cost_sign, self.objectives)]
        costs[:, 1] = costs[:, 1].round(DEGREE_DECIMALS)
        for at, name in enumerate(self.objectives, 2):
            if name in self.evaluator.own_objectives:  # Its scale is unknown, so it keeps its leading bits.
                fractions, exponents = np.frexp(scores[:, columns[at]])
                costs[:, at] = np.ldexp(np.round(np.ldexp(fractions, _OWN_BITS)), exponents - _OWN_BITS)
            else:
                costs[:, at] = rounded_costs(name, costs[:, at], self.evaluator.graph.control_load_mbps)
        return costs


@dataclass(frozen=True)
class RunContext:
    """How a solver may use the machine. It calls each function from one thread at a time."""

    pool: Executor
    workers: int
    progress: Callable[[int, int], None] = lambda done, total: None
    must_stop: Callable[[], bool] = lambda: False
    on_scored: Callable[[Indices, Floats], None] | None = None  # Gets each new batch's sites and costs.


@dataclass(frozen=True)
class Front:
    placements: Indices
    costs: Floats

    @classmethod
    def among(cls, placements: Indices, costs: Floats) -> "Front":
        best = best_rows(costs, placements)
        return cls(placements[best], costs[best])

    def merged(self, other: "Front") -> "Front":
        return self.among(
            np.vstack([self.placements, other.placements]), np.vstack([self.costs, other.costs])
        )
