"""Local search over masters and paths, for networks that are too large for the MILP or have no solution."""

import numpy as np

from placement.kernels.arrays import TOLERANCE, Indices
from placement.model.evaluator import Assignment, Evaluator
from placement.solvers.effort import Effort
from placement.solvers.optimal.objectives import FLOW_SETUP, entering_shares
from placement.solvers.optimal.paths import Column, PathLists
from placement.solvers.reach import spare_mbps

_MAX_PASSES, _PATHS_PER_SITE = 30, 4
_COLUMN_NS, _LINK_NS = 4e3, 300


def reassign(
    evaluator: Evaluator, paths: PathLists, objective: str, sites: Indices, start: Assignment, effort: Effort
) -> Assignment:
    """Move one switch at a time to the path within the limits that adds least overload, and then cost."""
    chosen = [
        Column(site, paths.cost(switch, site, links), links) for switch, (site, links) in enumerate(start)
    ]
    loads_mbps = evaluator.graph.control_load_mbps.tolist()
    link_spare, controller_spare_mbps = spare_mbps(evaluator)
    link_mbps, site_mbps = link_spare.tolist(), dict.fromkeys(sites.tolist(), controller_spare_mbps)
    entering = entering_shares(evaluator) if objective == FLOW_SETUP else [[] for _ in chosen]
    leaving = {(far, node): share for node, pairs in enumerate(entering) for far, share in pairs}
    own_shares = evaluator.crossings.source_share if objective == FLOW_SETUP else np.ones(len(chosen))
    request_ms = evaluator.model.request_ms

    def take(column: Column, load_mbps: float) -> None:
        site_mbps[column.site] -= load_mbps
        for link in column.links or ():
            link_mbps[link] -= load_mbps

    def rating(switch: int, column: Column) -> tuple[float, float]:
        load_mbps, packet_in_ms = loads_mbps[switch], 2 * column.cost + request_ms
        spares = site_mbps[column.site], *(link_mbps[link] for link in column.links or ())
        effort.spend(_COLUMN_NS + _LINK_NS * len(spares))
        cost = own_shares[switch] * packet_in_ms
        for far, share in entering[switch]:
            if chosen[far].site != column.site:
                cost += share * packet_in_ms + leaving[switch, far] * (2 * chosen[far].cost + request_ms)
        overload_mbps = sum(min(load_mbps, load_mbps - spare) for spare in spares if spare < load_mbps)
        return round(overload_mbps / (load_mbps or 1), 8), cost

    for column, load_mbps in zip(chosen, loads_mbps, strict=True):
        take(column, load_mbps)
    # A move never breaks a limit on delay, hops or reliability, so only the start's paths can.
    violating = {
        evaluator.network.index(each.switch)
        for each in evaluator.violations(sites, start)
        if each.limit in ("delay_ms", "hops", "reliability")
    }
    for _ in range(_MAX_PASSES):
        before = chosen.copy()
        for switch, own in enumerate(before):
            if own.site == switch or effort.spent:
                continue
            take(own, -loads_mbps[switch])
            overload, cost = (np.inf, np.inf) if switch in violating else rating(switch, own)
            best = overload, cost * (1 - TOLERANCE)
            nearby = {own.site, *(chosen[far].site for far, _ in paths.arcs[switch])}
            for site in site_mbps if overload else sorted(nearby):
                for column in paths.columns(switch, site, _PATHS_PER_SITE, effort):
                    if column.links is not None and (rated := rating(switch, column)) < best:
                        chosen[switch], best = column, rated
            violating.discard(switch)
            take(chosen[switch], loads_mbps[switch])
        if chosen == before:
            break
    return [(column.site, column.links or ()) for column in chosen]
