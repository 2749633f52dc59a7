"""Find any sites, masters and paths that meet every limit, or prove that there are none."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from placement.kernels.arrays import TOLERANCE, Indices
from placement.model.evaluator import Assignment
from placement.solvers.bounds import link_ends
from placement.solvers.branching import AVG_LATENCY
from placement.solvers.classic.covering import least_radius
from placement.solvers.effort import Effort
from placement.solvers.milp import Program, ones
from placement.solvers.optimal.assigner import FIRST_PATHS, Assigner, grow
from placement.solvers.optimal.formulation import Terms
from placement.solvers.optimal.objectives import charge_costs
from placement.solvers.optimal.paths import PathLists
from placement.solvers.problem import Problem
from placement.solvers.reach import intake_mbps, latencies_ms, may_fill_links, spare_mbps

_MAX_NODES_TO_COVER = 2000
# The program that chooses the sites too has a list of paths for each candidate and each switch in its reach.
MAX_PAIRS = 5000
_MAX_LINKS_FOR_FLOW, _MAX_FLOW_PLACEMENTS = 3000, 20


@dataclass(frozen=True)
class Feasibility:
    """With no `solution`, of sites and their assignment, the question is open unless `is_impossible`."""

    solution: tuple[Indices, Assignment] | None = None
    is_impossible: bool = False

    @property
    def is_settled(self) -> bool:
        return self.is_impossible or self.solution is not None


def is_overloaded(problem: Problem) -> bool:
    """Return whether the control load exceeds what any k sites and their links can take in."""
    intakes_mbps = intake_mbps(problem.evaluator)
    most_mbps = (
        intakes_mbps[problem.required].sum()
        + np.sort(intakes_mbps[problem.candidates])[::-1][: problem.k].sum()
    )
    return bool(most_mbps < problem.evaluator.graph.control_load_mbps.sum() * (1 - TOLERANCE))


def find_feasible(problem: Problem, effort: Effort, paths: PathLists | None = None) -> Feasibility:
    """Try the cheap arguments first. `paths` by their delays may be lent, since they don't depend on k."""
    evaluator = problem.evaluator
    if is_overloaded(problem):
        return Feasibility(is_impossible=True)
    if evaluator.node_count > _MAX_NODES_TO_COVER or effort.spent:
        return Feasibility()
    reachable = np.isfinite(latencies_ms(evaluator))
    cover = least_radius(problem, np.where(reachable, 0.0, 1.0), effort.part(0.5))
    if cover.bound > 0 or effort.must_stop():
        return Feasibility(is_impossible=cover.bound > 0)
    assigner = Assigner(evaluator, problem.site_count, AVG_LATENCY, paths)
    sites = problem.sites(cover.placement[np.newaxis])[0]
    found = assigner.solve(sites, math.inf, effort.part(0.1), any_solution=True)[0]
    if not (found := found or assigner.searched(sites, effort.part(0.1))).rank[0]:
        return Feasibility((sites, found.assignment))

    reachable = allowed_pairs(problem)
    if may_fill_links(evaluator) and len(evaluator.graph.delay_ms) <= _MAX_LINKS_FOR_FLOW:
        part = effort.part(0.6 if reachable.sum() <= MAX_PAIRS else 1)
        if (by_flow := _by_one_flow(problem, assigner, reachable, part)).is_settled:
            return by_flow
    return _by_paths(problem, assigner, reachable, effort)


def allowed_pairs(problem: Problem) -> NDArray[np.bool_]:
    """Return, by site and switch, whether the one may be the other's master."""
    allowed = np.isfinite(latencies_ms(problem.evaluator))
    allowed[np.setdiff1d(range(len(allowed)), np.append(problem.candidates, problem.required))] = False
    allowed[:, problem.required] = False
    allowed[problem.required, problem.required] = True
    return allowed


def _by_one_flow(
    problem: Problem, assigner: Assigner, reachable: NDArray[np.bool_], effort: Effort
) -> Feasibility:
    """The sites must reach every switch, and take in all the load as one flow, whichever switch it is from.

    That is a small program. Sites that pass it get their paths, or else are ruled out for the next round.
    """
    evaluator, program = problem.evaluator, Program()
    loads_mbps, link_mbps = evaluator.graph.control_load_mbps, spare_mbps(evaluator)[0]
    nodes = np.flatnonzero(reachable.any(axis=1))
    opened, unit_mbps = [program.binary() for _ in nodes], float(loads_mbps.max())
    program.require(ones(opened), problem.site_count, problem.site_count)
    for column in np.unique(reachable[nodes].T, axis=0):
        program.require(ones(np.flatnonzero(column).tolist()), low=1)
    leaving = [Terms() for _ in loads_mbps]
    for ends, most_mbps in zip(link_ends(evaluator).tolist(), link_mbps.clip(0).tolist(), strict=True):
        for start, end in ends, ends[::-1]:
            # Less flow means fewer hops, and so paths that are likelier to meet their limits.
            flow = program.variable(1 / (unit_mbps or 1), high=most_mbps, unit=unit_mbps)
            leaving[start].append((flow, 1.0))
            leaving[end].append((flow, -1.0))
    intakes_mbps = np.minimum(intake_mbps(evaluator), loads_mbps.sum())
    for node, variable in zip(nodes.tolist(), opened, strict=True):
        leaving[node].append((variable, intakes_mbps[node]))
    for terms, load_mbps in zip(leaving, loads_mbps.tolist(), strict=True):
        program.require(terms, low=load_mbps)

    is_sure = True
    for _ in range(_MAX_FLOW_PLACEMENTS):
        outcome = program.solve(effort.part(0.5), any_solution=True)
        if outcome.values is None:
            return Feasibility(is_impossible=is_sure and outcome.bound == math.inf)
        chosen = np.flatnonzero(outcome.values[opened] > 0.5)
        sites = nodes[chosen].astype(np.int32)
        found, bound = assigner.solve(sites, math.inf, effort.part(0.5), any_solution=True)
        if found:
            return Feasibility((sites, found.assignment))
        if effort.spent:
            break
        is_sure = is_sure and bound == math.inf
        program.require(ones(chosen.tolist()), high=len(chosen) - 1)
    return Feasibility()


def _by_paths(
    problem: Problem, assigner: Assigner, reachable: NDArray[np.bool_], effort: Effort
) -> Feasibility:
    """Choose the sites, the masters and the paths in one program."""
    evaluator, nodes = problem.evaluator, np.arange(len(reachable), dtype=np.int32)
    counts: dict[tuple[int, int], int] = defaultdict(lambda: FIRST_PATHS)
    while reachable.sum() <= MAX_PAIRS and not effort.spent:
        formulation = assigner.formulation(nodes, reachable.T, counts, effort)
        formulation.choose_sites(problem.site_count)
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
