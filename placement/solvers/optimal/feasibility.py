"""Find any sites, masters and paths that meet every limit, or prove that there are none."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from placement.kernels.arrays import DELAY, HOPS, RELIABILITY, TOLERANCE, Indices
from placement.model.evaluator import Assignment, Evaluator
from placement.model.trees import hop_counts
from placement.solvers.bounds import best_reliability, rounding_ms
from placement.solvers.classic.covering import least_radius
from placement.solvers.effort import Effort
from placement.solvers.optimal.assigner import FIRST_PATHS, Assigner, grow
from placement.solvers.optimal.formulation import Formulation, spare_mbps
from placement.solvers.optimal.objectives import charge_costs
from placement.solvers.problem import Problem

_MAX_NODES_TO_COVER = 2000
# The program that chooses the sites too has a list of paths for each candidate and each switch in its reach.
_MAX_PAIRS = 5000


@dataclass(frozen=True)
class Feasibility:
    """With no `solution`, of sites and their assignment, the question is open unless `is_impossible`."""

    solution: tuple[Indices, Assignment] | None = None
    is_impossible: bool = False


def in_reach(evaluator: Evaluator, sites: Indices, hops: Indices) -> NDArray[np.bool_]:
    """Return, by site and switch, False where no path meets the limits on delay, hops and reliability."""
    limits = evaluator.model.limits  # One that is off is NaN, which no comparison passes.
    too_far = evaluator.trees.delay_ms[sites] > limits[DELAY] + rounding_ms(evaluator)
    too_far |= hops > limits[HOPS] + 2 * TOLERANCE
    if not evaluator.model.printed_reliability:
        too_far |= best_reliability(evaluator, sites, hops) < limits[RELIABILITY] - 2 * TOLERANCE
    reachable: NDArray[np.bool_] = ~too_far
    return reachable


def is_overloaded(problem: Problem) -> bool:
    """Return whether the control load exceeds what any k sites and their links can take in."""
    graph = problem.evaluator.graph
    link_mbps, controller_mbps = spare_mbps(problem.evaluator)
    link_mbps[link_mbps < graph.control_load_mbps.min()] = 0
    nodes = np.repeat(np.arange(len(graph.node_failure)), np.diff(graph.first_arc))
    entering_mbps = np.bincount(nodes, link_mbps[graph.arc_link], len(graph.node_failure))
    intake_mbps = np.minimum(controller_mbps, graph.control_load_mbps + entering_mbps)
    most_mbps = (
        intake_mbps[problem.required].sum()
        + np.sort(intake_mbps[problem.candidates])[::-1][: problem.k].sum()
    )
    return bool(most_mbps < graph.control_load_mbps.sum() * (1 - TOLERANCE))


def find_feasible(problem: Problem, assigner: Assigner, effort: Effort) -> Feasibility:
    """Try the cheap arguments first. `assigner` lends its paths, which don't depend on k."""
    evaluator, count = problem.evaluator, problem.evaluator.node_count
    if is_overloaded(problem):
        return Feasibility(is_impossible=True)
    if count > _MAX_NODES_TO_COVER or effort.spent:
        return Feasibility()
    reachable = in_reach(evaluator, np.arange(count, dtype=np.int32), hop_counts(evaluator.graph))
    cover = least_radius(problem, np.where(reachable, 0.0, 1.0), effort.part(0.5))
    if cover.bound > 0:
        return Feasibility(is_impossible=True)
    sites = problem.sites(cover.placement[np.newaxis])[0]
    found = Assigner(evaluator, len(sites), paths=assigner.paths).searched(sites, effort.part(0.3))
    if not found.rank[0]:
        return Feasibility((sites, found.assignment))

    reachable[np.setdiff1d(np.arange(count), np.append(problem.candidates, problem.required))] = False
    reachable[:, problem.required] = False
    reachable[problem.required, problem.required] = True
    counts: dict[tuple[int, int], int] = defaultdict(lambda: FIRST_PATHS)
    while reachable.sum() <= _MAX_PAIRS and not effort.spent:
        columns = [
            [
                column
                for site in np.flatnonzero(reachable[:, switch]).tolist()
                for column in assigner.paths.columns(switch, site, counts[switch, site], effort)
            ]
            for switch in range(count)
        ]
        formulation = Formulation(evaluator, assigner.paths, columns)
        formulation.choose_sites(len(sites))
        charge_costs(formulation, 1.0)
        for allows_unlisted in (False, True)[: 1 + bool(formulation.unlisted)]:
            formulation.allow_unlisted(allows_unlisted)
            outcome = formulation.program.solve(effort, any_solution=True)
            chosen = [] if outcome.values is None else formulation.chosen(outcome.values)
            if chosen and all(column.links is not None for column in chosen):
                sites = np.unique([column.site for column in chosen]).astype(np.int32)
                assignment = [(column.site, column.links or ()) for column in chosen]
                is_confirmed = not evaluator.violations(sites, assignment)
                return Feasibility((sites, assignment) if is_confirmed else None)
        if not grow(counts, chosen):
            return Feasibility(is_impossible=outcome.bound == math.inf)
    return Feasibility()
