"""Choose a plan where the default limits can't be met.

The paper takes the fewest violations. That gives up a few distant switches, or the objectives, to lower a
count of limits that nobody asked for. Here the first objective is weighed against the worst latency instead.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from placement.results import Solution, cost_sign
from placement.settings import Settings
from placement.solvers.effort import Effort
from placement.solvers.optimal.assigner import Assigner
from placement.solvers.problem import Problem, RunContext
from placement.solvers.select import default_budget, solve

WORST = "max_latency_ms"
# Above this, a switch's load is no longer like OpenFlow's but like the paper's, and so is the ranking.
MAX_LIGHT_LOAD_MBPS = 10.0

# The defaults of these follow from the network's diameter, and say nothing of what the user needs.
_FROM_DIAMETER = "delay_ms", "hops", "reliability"
_BUDGET_SHARE = 0.25
_REASSIGN_NS = 5e9  # An estimate of one core's time.
# The worst latency is that of one switch, and the objective is usually that of all.
_WORST_WEIGHT = 0.5
# A difference of less than this share is no reason to leave the fewest violations.
_MARGIN = 0.05


@dataclass(frozen=True)
class Balanced:
    solution: Solution
    fewest: Solution  # The solution with the fewest violations, which it replaces.
    objective: str

    @property
    def changes(self) -> str:
        """Say how it differs from the solution that it replaces."""
        return (
            ", ".join(
                f"{name} {_value(self.solution, name):.4g} against {_value(self.fewest, name):.4g}"
                for name in dict.fromkeys((self.objective, WORST))
            )
            + f", and {len(self.solution.violations)} violations against {len(self.fewest.violations)}"
        )

    @property
    def reason(self) -> str:
        return (
            f"As nothing was found within the default limits, it balances {self.objective} against the worst "
            f"control latency. Compared with the placement that violates them least "
            f"({', '.join(self.fewest.controllers)}), it has {self.changes}."
        )


def has_light_load(problem: Problem) -> bool:
    return bool(problem.evaluator.graph.control_load_mbps.max() <= MAX_LIGHT_LOAD_MBPS)


def balance(problem: Problem, run: RunContext, fewest: Solution, budget: int | None) -> Balanced | None:
    """Return nothing if the solution with the fewest violations is about as good as any."""
    evaluator, first = problem.evaluator, problem.objectives[0]
    soft = _soft_limits(evaluator.settings)
    if (
        problem.placement_count == 1
        or run.must_stop()
        or not any(one.limit in soft for one in fewest.violations)
    ):
        return None
    limits = replace(evaluator.settings.limits, **dict.fromkeys(soft, "off"))  # type: ignore[arg-type]
    names = list(dict.fromkeys((first, WORST)))
    relaxed = replace(
        problem, evaluator=evaluator.variant(problem.site_count, limits=limits), objectives=names
    )
    allowed = math.ceil(_BUDGET_SHARE * (budget or default_budget(relaxed)))
    found = solve(relaxed, replace(run, on_scored=None), "auto", allowed, int(evaluator.settings.seed))

    def firm_count(solution: Solution) -> int:
        return sum(one.limit not in soft for one in solution.violations)

    # They are scored under the real limits, which bear on the paths, so that `evaluate` agrees with the plan.
    placements = problem.sites(found.front.placements)
    others = list(map(evaluator.solution, placements))
    if evaluator.settings.rule.is_optimised:  # Those were BWM's solutions, which may well be improved.
        assigner, effort = Assigner(evaluator, problem.site_count), Effort(_REASSIGN_NS, run.must_stop)
        others += (
            evaluator.solution_of(sites, assigner.searched(sites, effort).assignment) for sites in placements
        )
    solutions = [fewest, *(one for one in others if firm_count(one) <= firm_count(fewest))]
    costs = np.array([[cost_sign(name) * _value(one, name) for name in names] for one in solutions])
    best = costs.min(axis=0)
    scale = np.where(best != 0, np.abs(best), np.ptp(costs, axis=0))
    shortfalls = (costs - best) / np.where(scale > 0, scale, 1)
    distances = np.linalg.norm(shortfalls * [1, _WORST_WEIGHT][: len(names)], axis=1)
    distances[costs[:, 0] > costs[0, 0] + _MARGIN * abs(costs[0, 0])] = math.inf
    chosen = int(distances.argmin())
    return Balanced(solutions[chosen], fewest, first) if distances[chosen] < distances[0] - _MARGIN else None


def _soft_limits(settings: Settings) -> list[str]:
    return [name for name in _FROM_DIAMETER if getattr(settings.limits, name) == "default"]


def _value(solution: Solution, metric: str) -> float:
    return float(getattr(solution.metrics, metric))
