"""The MILP that picks one column for each switch, within the capacities of links and controllers."""

import math
from collections import defaultdict
from collections.abc import Sequence

from placement.kernels.arrays import Floats
from placement.model.evaluator import Evaluator
from placement.solvers.milp import Program, ones
from placement.solvers.optimal.paths import Column, PathLists
from placement.solvers.reach import spare_mbps

Terms = list[tuple[int, float]]


class Formulation:
    """A column without links is routed as a splittable flow, so the program is a relaxation if it has any."""

    def __init__(self, evaluator: Evaluator, paths: PathLists, columns: Sequence[Sequence[Column]]) -> None:
        self.program = program = Program()
        self._evaluator, self._paths = evaluator, paths
        self._loads_mbps: list[float] = evaluator.graph.control_load_mbps.tolist()
        link_spare, self._controller_spare_mbps = spare_mbps(evaluator)
        self._link_spare_mbps: list[float] = link_spare.tolist()
        # By switch and site: each variable with its column.
        self.choices: list[dict[int, list[tuple[int, Column]]]] = []
        self.unlisted: list[int] = []
        for load_mbps, offered in zip(self._loads_mbps, columns, strict=True):
            first, by_site = len(program.costs), defaultdict(list)
            for column in offered:
                if all(self._link_spare_mbps[link] >= load_mbps for link in column.links or ()):
                    by_site[column.site].append((variable := program.binary(), column))
                    self.unlisted += [variable] * (column.links is None)
            program.require(ones(range(first, len(program.costs))), 1, 1)
            self.choices.append(dict(by_site))
        self._link_loads: list[Terms] | None = None
        self._limit_loads()

    def chosen(self, values: Floats) -> list[Column]:
        return [
            column
            for by_site in self.choices
            for pairs in by_site.values()
            for variable, column in pairs
            if values[variable] > 0.5
        ]

    def variables(self, switch: int, site: int) -> list[int]:
        return [variable for variable, _ in self.choices[switch].get(site, ())]

    def allow_unlisted(self, is_allowed: bool) -> None:
        for variable in self.unlisted:
            self.program.highs[variable] = float(is_allowed)

    def choose_sites(self, count: int) -> None:
        """A node is a site if it is its own master, and only a site may be the master of others."""
        is_site = [self.variables(node, node) for node in range(len(self.choices))]
        self.program.require(ones([each for own in is_site for each in own]), count, count)
        for switch, by_site in enumerate(self.choices):
            for site in sorted(by_site.keys() - {switch}):
                self.program.require(ones(self.variables(switch, site)) + ones(is_site[site], -1), high=0)

    def domain_loads(self) -> dict[int, Terms]:
        loads: dict[int, Terms] = defaultdict(list)
        for switch, by_site in enumerate(self.choices):
            for site in by_site:
                loads[site] += ones(self.variables(switch, site), self._loads_mbps[switch])
        return loads

    def link_loads(self) -> list[Terms]:
        if self._link_loads is not None:
            return self._link_loads
        self._link_loads = loads = [Terms() for _ in self._link_spare_mbps]
        balance = [Terms() for _ in self.choices]
        for switch, by_site in enumerate(self.choices):
            load_mbps = self._loads_mbps[switch]
            for site, pairs in by_site.items():
                for variable, column in pairs:
                    for link in column.links or ():
                        loads[link].append((variable, load_mbps))
                    if column.links is None:
                        balance[switch].append((variable, load_mbps))
                        balance[site].append((variable, -load_mbps))
        if self.unlisted:
            most_mbps = max(self._loads_mbps)
            for link, ends in enumerate(self._paths.ends):
                for start, end in ends, ends[::-1]:
                    loads[link].append((flow := self.program.variable(unit=most_mbps), 1.0))
                    balance[start].append((flow, -1.0))
                    balance[end].append((flow, 1.0))
            for terms in balance:
                self.program.require(terms, 0, 0)
        return loads

    def _limit_loads(self) -> None:
        if min(self._link_spare_mbps, default=math.inf) < math.inf:
            for terms, most_mbps in zip(self.link_loads(), self._link_spare_mbps, strict=True):
                if most_mbps < math.inf:
                    self.program.require(terms, high=max(0, most_mbps))
        if (most_mbps := self._controller_spare_mbps) < math.inf:
            for site, terms in self.domain_loads().items():
                own = self.variables(site, site)
                others = [term for term in terms if term[0] not in own]
                self.program.require(others + ones(own, self._loads_mbps[site] - most_mbps), high=0)
