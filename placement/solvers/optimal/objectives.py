"""Each metric that depends on the masters and paths, as the objective of a `Formulation`."""

import math
from collections import defaultdict
from collections.abc import Sequence

from placement.kernels.arrays import Indices
from placement.model.evaluator import Evaluator
from placement.solvers.branching import FLOW_SETUP
from placement.solvers.milp import ones
from placement.solvers.optimal.formulation import Formulation
from placement.solvers.optimal.paths import Column

__all__ = ["FLOW_SETUP"]

# In the others, a longer path can be better, or the length doesn't matter.
RISING_WITH_COST = frozenset(
    {FLOW_SETUP, "avg_latency_ms", "path_loss", "max_latency_ms", "failover_latency_ms", "max_hops"}
    | {"min_reliability"}
)
_BY_SITES = "inter_controller_ms", "avg_inter_controller_ms", "cut_off_switches", "controller_cost"


def path_objectives(evaluator: Evaluator, objectives: Sequence[str]) -> list[str]:
    """Return the objectives that the sites alone don't decide, and that a program can minimise."""
    known = {*RISING_WITH_COST, "mlucp", "imbalance_mbps"}
    return [name for name in objectives if name in known and not is_by_sites(evaluator, name)]


def is_by_sites(evaluator: Evaluator, name: str) -> bool:
    # By the printed formula, the least reliability is always that of a site's own switch.
    return name in _BY_SITES or (name == "min_reliability" and evaluator.model.printed_reliability)


def entering_shares(evaluator: Evaluator) -> list[list[tuple[int, float]]]:
    """For each node, list its neighbours with the share of flows that come from each."""
    graph, shares = evaluator.graph, evaluator.crossings.entering_share.tolist()
    xors, starts = graph.ends_xor[graph.arc_link].tolist(), graph.first_arc.tolist()
    return [
        [(xors[arc] ^ node, shares[arc]) for arc in range(starts[node], starts[node + 1])]
        for node in range(evaluator.node_count)
    ]


def set_objective(formulation: Formulation, evaluator: Evaluator, name: str, sites: Indices) -> int | None:
    """Make the metric the program's objective. If it is a maximum, return the variable that holds it."""
    program, count = formulation.program, evaluator.node_count
    if name == FLOW_SETUP:
        _charge_packet_ins(formulation, evaluator)
        return None
    if name in ("avg_latency_ms", "path_loss"):
        charge_costs(formulation, 1 / count)
        return None
    graph = evaluator.graph
    load_mbps = graph.control_load_mbps.max()
    if name == "mlucp":
        shares = (graph.background_mbps + load_mbps) / graph.capacity_mbps
        worst = program.variable(1.0, unit=shares[shares > 0].min(initial=1))
        _bound_utilization(formulation, evaluator, worst)
    elif name == "imbalance_mbps":
        worst, least = program.variable(1.0, unit=load_mbps), program.variable(unit=load_mbps)
        for terms in formulation.domain_loads().values():
            program.require([*terms, (least, -1.0)], low=0)
            program.require([*terms, (least, -1.0), (worst, -1.0)], high=0)
    else:
        rows = [
            [
                (variable, _value(evaluator, name, sites, switch, column))
                for pairs in by_site.values()
                for variable, column in pairs
            ]
            for switch, by_site in enumerate(formulation.choices)
        ]
        least_values = (min((value for _, value in terms), default=0) for terms in rows)
        worst = program.variable(1.0, unit=max(least_values))
        program.offset = -1.0 if name == "min_reliability" else 0.0
        for terms in rows:
            program.require([*terms, (worst, -1.0)], high=0)
    return worst


def charge_costs(formulation: Formulation, weight: float) -> None:
    for by_site in formulation.choices:
        for pairs in by_site.values():
            for variable, column in pairs:
                formulation.program.costs[variable] = weight * column.cost


def _value(evaluator: Evaluator, name: str, sites: Indices, switch: int, column: Column) -> float:
    if name == "min_reliability":
        return -math.expm1(-column.cost)
    if name == "failover_latency_ms":
        backups_ms = sorted(evaluator.trees.delay_ms[switch, sites[sites != column.site]].tolist())
        return max([column.cost, *backups_ms[: evaluator.model.controller_failures]])
    return column.cost


def _charge_packet_ins(formulation: Formulation, evaluator: Evaluator) -> None:
    """The baseline model: each flow pays at every switch, with a refund if it comes from the same domain."""
    program, crossings = formulation.program, evaluator.crossings
    program.offset = crossings.route_ms
    for switch, entering in enumerate(entering_shares(evaluator)):
        share = crossings.source_share[switch] + sum(share for _, share in entering)
        for site, pairs in formulation.choices[switch].items():
            packet_ins = [
                (variable, 2 * column.cost + evaluator.model.request_ms) for variable, column in pairs
            ]
            for variable, packet_in_ms in packet_ins:
                program.costs[variable] = share * packet_in_ms
            for far, far_share in entering:
                if len(formulation.choices[far]) == 1 and site in formulation.choices[far]:
                    for variable, packet_in_ms in packet_ins:
                        program.costs[variable] -= far_share * packet_in_ms
                elif far_share and (same := formulation.variables(far, site)):
                    refunds = [program.variable(-far_share * each_ms, high=1) for _, each_ms in packet_ins]
                    for refund, (variable, _) in zip(refunds, packet_ins, strict=True):
                        program.require([(refund, 1.0), (variable, -1.0)], high=0)
                    program.require(ones(refunds) + ones(same, -1), high=0)


def _bound_utilization(formulation: Formulation, evaluator: Evaluator, worst: int) -> None:
    """A link's background load counts only if a control path uses the link."""
    program, graph = formulation.program, evaluator.graph
    users: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for switch, by_site in enumerate(formulation.choices):
        for variable, column in (pair for pairs in by_site.values() for pair in pairs):
            for link in column.links or ():
                users[link][switch].append(variable)
    for link, terms in enumerate(formulation.link_loads()):
        background = []
        if graph.background_mbps[link]:
            background = [(is_used := program.variable(), graph.background_mbps[link])]
            for variables in users[link].values():
                program.require([*ones(variables), (is_used, -1.0)], high=0)
        program.require([*terms, *background, (worst, -graph.capacity_mbps[link])], high=0)
