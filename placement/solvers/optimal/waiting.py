"""Cuts that raise the baseline model of flow setup time to the generalized one.

The difference is the time that packets wait for their rules. A packet waits at a switch by as much as that
switch's latency exceeds, for every earlier switch of the segment, its latency plus the delay between them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from placement.kernels.arrays import TOLERANCE
from placement.model.evaluator import Evaluator
from placement.solvers.milp import ones
from placement.solvers.optimal.formulation import Formulation
from placement.solvers.optimal.paths import Column, PathLists


class Wait(NamedTuple):
    """The flows from one source wait at a switch at least this long, in any solution that is alike there."""

    source: int
    switch: int
    share: float  # of the flows that reach the switch
    wait_ms: float
    column: Column
    earlier: tuple[tuple[int, float], ...]  # the segment's switches, last first, with the delay from each
    before_segment: int | None


def waits(evaluator: Evaluator, paths: PathLists, chosen: Sequence[Column]) -> Iterator[Wait]:
    trees, model = evaluator.trees, evaluator.model
    link_ms, xors = (evaluator.graph.delay_ms + model.hop_ms).tolist(), evaluator.graph.ends_xor.tolist()
    # A packet can wait only at a switch whose rule is later than a neighbour's.
    late = [
        switch
        for switch, own in enumerate(chosen)
        if any(
            chosen[far].site == own.site and own.cost * (1 - TOLERANCE) > chosen[far].cost + link_ms[link]
            for far, link in paths.arcs[switch]
        )
    ]
    for source in range(len(chosen)) if late else ():
        parent_link = trees.parent_link[source].tolist()
        shares = model.flow_share[min(source, len(model.flow_share) - 1)].tolist()
        for node in trees.order[source, :0:-1].tolist():
            shares[node ^ xors[parent_link[node]]] += shares[node]
        for switch in late:
            own, node, delay_ms, earlier, before = chosen[switch], switch, 0.0, [], None
            while node != source and before is None:
                delay_ms += link_ms[parent_link[node]]
                node ^= xors[parent_link[node]]
                if chosen[node].site == own.site:
                    earlier.append((node, delay_ms))
                else:
                    before = node
            wait_ms = own.cost - max((chosen[node].cost + ms for node, ms in earlier), default=own.cost)
            if wait_ms > TOLERANCE * own.cost and shares[switch]:
                yield Wait(source, switch, shares[switch], wait_ms, own, tuple(earlier), before)


def charge_waits(formulation: Formulation, known: Sequence[Wait]) -> None:
    program, variables = formulation.program, dict[tuple[int, int], int]()

    def at_least(switch: int, site: int, latency_ms: float) -> list[int]:
        pairs = formulation.choices[switch].get(site, ())
        return [variable for variable, column in pairs if column.cost >= latency_ms]

    for wait in known:
        site, arrival_ms = wait.column.site, wait.column.cost * (1 + TOLERANCE / 2) - wait.wait_ms
        if (wait.source, wait.switch) not in variables:
            variables[wait.source, wait.switch] = program.variable(wait.share, unit=wait.column.cost)
        # The wait stands while the switch is as slow, the one before it shares its master, no earlier one
        # holds the packet up for longer, and the segment starts no sooner.
        slower = [at_least(node, site, arrival_ms - delay_ms) for node, delay_ms in wait.earlier]
        needed = at_least(wait.switch, site, wait.column.cost)
        needed += [each for each in formulation.variables(wait.earlier[0][0], site) if each not in slower[0]]
        excusing = [variable for each in slower[1:] for variable in each]
        if wait.before_segment is not None:
            excusing += formulation.variables(wait.before_segment, site)
        terms = ones(needed, wait.wait_ms) + ones(excusing, -wait.wait_ms)
        program.require([*terms, (variables[wait.source, wait.switch], -1.0)], high=wait.wait_ms)
