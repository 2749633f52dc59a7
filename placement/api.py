"""The engine's entry points. NumPy and Numba load on first use, so that importing the package is quick."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, get_args

from placement import plugins
from placement.errors import InputError, require_choice, require_number, require_whole
from placement.network import Network
from placement.results import Plan, Solution
from placement.settings import Settings

if TYPE_CHECKING:
    from placement.kernels.arrays import Floats, Indices

UnmetLimits = Literal["auto", "balance", "count"]
Solver = Literal["auto", "exact", "mfcpo", "nsga2", "random", "greedy", "k-means", "k-center"]

DEFAULT_OBJECTIVES = ("flow_setup_ms", "inter_controller_ms")
MAX_WORKERS = 256

_MAX_EXACT_PLACEMENTS = 10**11
# Describing the front takes about this share of the time that finding the routes took.
_FINISHING_SHARE = 0.6


def evaluate(
    network: Network,
    sites: Iterable[str],
    settings: Settings | None = None,
    *,
    control_paths: Mapping[str, Sequence[str]] | None = None,
    assignment: Mapping[str, str | Sequence[str]] | None = None,
    objectives: Sequence[plugins.Choice] = (),
) -> Solution:
    """Assign the switches to controllers at `sites`, and score the result.

    Optimal assignment minimises flow setup time here. The routes of the last few networks are kept between
    calls, up to 3,000 nodes. To score many placements, a `Scorer` is still far quicker.

    Args:
        network: The network to evaluate on.
        sites: The names of the nodes that have a controller.
        settings: The model's settings; `Settings()` by default.
        control_paths: For every switch, the nodes from it to its master's site. If given, these paths are
            scored as they are, and no clustering is done.
        assignment: Like `control_paths`, but in the form that a rule returns: a switch may have just its
            master's site, which stands for the least-delay path, and the sites may be left out.
        objectives: Your own objectives, whose values are added to the metrics.

    Raises:
        InputError: There is no site, a site is unknown or repeated, or a control path is missing, has a
            loop, or doesn't follow links to a site.
        PluginError: Your own rule or objective fails.

    Example:
        >>> from placement import Settings, evaluate, load_network
        >>> solution = evaluate(load_network("abilene"), ["Denver", "Atlanta"], Settings(assign="nearest"))
        >>> solution.control_paths["Seattle"]
        ('Seattle', 'Denver')
    """
    from placement.model.recent import recent_evaluator

    if control_paths is not None and assignment is not None:
        raise InputError("Give control_paths or assignment, but not both.")
    indices = _site_indices(network, sites)
    evaluator = recent_evaluator(network, settings or Settings(), len(indices), objectives)
    if control_paths is not None:
        return evaluator.solution_on(indices, control_paths)
    if assignment is not None:
        return evaluator.solution_of(indices, evaluator.parse(indices, assignment, sites_too=False))
    if not evaluator.settings.rule.is_optimised:
        return evaluator.solution(indices)

    from placement.solvers.optimal.solve import best_assignment

    return evaluator.solution_of(indices, best_assignment(evaluator, indices))


def flow_setup_times(
    network: Network, solution: Solution, flows: Iterable[tuple[str, str]], settings: Settings | None = None
) -> list[float]:
    """Return the modelled setup time of each flow, in milliseconds.

    Args:
        network: The network of the solution.
        solution: Gives the sites and the control paths.
        flows: Pairs of a source switch and a destination switch.
        settings: Gives `setup`, `flow_model`, `hop_ms` and `request_ms`; `Settings()` by default.

    Raises:
        InputError: A flow names an unknown switch, or the solution doesn't fit the network.

    Example:
        The packet-in takes 5 ms, the flow-mod 5 ms, and the packet itself 5 ms.

        >>> from placement import Link, Network, Node, evaluate, flow_setup_times
        >>> network = Network([Node("a"), Node("b")], [Link("a", "b", 5)])
        >>> flow_setup_times(network, evaluate(network, ["b"]), [("a", "b")])
        [15.0]
    """
    from placement.model.recent import recent_evaluator

    indices = _site_indices(network, solution.controllers)
    evaluator = recent_evaluator(network, settings or Settings(), len(indices))
    return evaluator.setup_times_ms(indices, solution.control_paths, flows)


def plan(
    network: Network,
    k: int,
    settings: Settings | None = None,
    *,
    solver: Solver | plugins.Choice = "auto",
    objectives: Sequence[plugins.Choice] = DEFAULT_OBJECTIVES,
    evaluations: int | None = None,
    candidates: Iterable[str] | None = None,
    required: Iterable[str] = (),
    time_limit_s: float | None = None,
    workers: int = 1,
    progress: Callable[[int, int], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    bounds: bool = False,
    remedies: bool = False,
    on_scored: "Callable[[Indices, Floats], None] | None" = None,
    unmet_limits: UnmetLimits = "auto",
) -> Plan:
    """Find the Pareto front of placements of `k` controllers, and recommend one.

    If no placement meets every limit, that is not an error: `unmet_limits` says what the front then holds.

    Args:
        network: The network to plan for.
        k: The number of controllers, including the required ones.
        settings: The model's settings; `Settings()` by default.
        solver: "auto", which is exact where that takes seconds; "exact", "mfcpo" or "nsga2"; a baseline:
            "random", "greedy", "k-means" or "k-center"; or your own `solver(problem)`, as a function,
            "FILE.py:NAME" or "module:NAME".
        objectives: One or more field names of `Metrics`, or your own `objective(network, solution)`.
        evaluations: A search's budget: 20,000 by default, and less on large networks. It doesn't limit the
            exact solver.
        candidates: The nodes that may have a controller; all by default.
        required: The nodes that must have a controller, whether or not they are candidates.
        time_limit_s: After this time, return the best front so far.
        workers: The number of threads, from 1 to 256. The result is the same for any number.
        progress: Called with the number of placements done and the total.
        should_stop: Polled between batches. Once it returns true, return the best front so far.
        bounds: Whether to spend up to a second or two on `Plan.bounds` and `Plan.infeasible`. Without it,
            they hold only what the solver proved anyway.
        remedies: Whether to spend a few seconds on `Plan.remedies` and `Plan.advice`.
        on_scored: Called with each batch of placements that is scored: their sites as indices, and rows of
            the count of violations, their total degree, and the objectives as they are minimised.
        unmet_limits: "count" keeps the placements with the fewest violations, as the paper does. "balance"
            weighs the first objective against the worst latency instead, if default limits on distance are
            violated. "auto" balances if the solver is "auto" and no control load is above 10 Mbps.

    Raises:
        InputError: A name is unknown or repeated, a number is out of range, `k` doesn't fit the candidates
            and required sites, or the exact solver is asked for more than 10¹¹ placements.
        PluginError: Your own rule, objective or solver fails.
        MemoryError: The network's tables don't fit in memory.

    Example:
        >>> from placement import Limits, Settings, load_network, plan
        >>> settings = Settings(assign="nearest", limits=Limits.off())
        >>> result = plan(load_network("internet2"), 2, settings, objectives=["flow_setup_ms"])
        >>> result.recommended.controllers
        ('Chicago', 'Salt Lake City')

        BWM meets the default limits with no three sites, but optimal assignment does.

        >>> result = plan(load_network("internet2"), 3, remedies=True)
        >>> result.infeasible, result.remedies[0]
        (False, 'k = 3 meets the limits with --assign optimal.')
        >>> result = plan(load_network("internet2"), 3, Settings(assign="optimal"))
        >>> result.recommended.violations, round(result.bounds["flow_setup_ms"], 2)
        ((), 29.52)
    """
    started_s, settings = time.perf_counter(), settings or Settings()
    fixed, free = site_choices(network, candidates, required)
    check_size(k, len(fixed), len(free), solver)
    _check_arguments(solver, evaluations, time_limit_s, workers)
    plugins.objective_names(objectives)
    require_choice("way to treat unmet limits", unmet_limits, get_args(UnmetLimits))
    if any(map(plugins.is_plugin, (settings.assign, *objectives))):
        workers = 1  # A plug-in need not be thread-safe, and would hold the interpreter's lock anyway.

    from concurrent.futures import ThreadPoolExecutor

    from placement.solvers.balance import has_light_load
    from placement.solvers.optimal.solve import solve_optimal
    from placement.solvers.planner import plan_of, with_balance, with_findings
    from placement.solvers.problem import Problem, RunContext
    from placement.solvers.select import solve

    stopped, deadline_s = False, started_s + (time_limit_s or math.inf)

    def must_stop() -> bool:
        nonlocal stopped
        stopped = stopped or time.perf_counter() >= deadline_s or bool(should_stop and should_stop())
        return stopped

    with ThreadPoolExecutor(workers) as pool:
        problem = Problem.of(network, k, settings, objectives, fixed, free, pool.map)
        if problem.is_large:
            deadline_s -= _FINISHING_SHARE * (time.perf_counter() - started_s)
        run = RunContext(pool, int(workers), progress or (lambda done, total: None), must_stop, on_scored)
        method = solve_optimal if settings.rule.is_optimised else solve
        found = method(problem, run, solver, evaluations, int(settings.seed))
        result = plan_of(problem, found, was_stopped=stopped)
        is_automatic = unmet_limits == "auto" and solver == "auto"
        adopt = unmet_limits == "balance" or (is_automatic and has_light_load(problem))
        if adopt or (is_automatic and remedies):
            result = with_balance(result, problem, run, evaluations, adopt=adopt)
        result = with_findings(result, problem, run, found, bounds=bounds, remedies=remedies)
    return replace(result, seconds=time.perf_counter() - started_s)


def site_choices(
    network: Network, candidates: Iterable[str] | None, required: Iterable[str]
) -> tuple[list[int], list[int]]:
    """Return the indices of the sites that must be used, and of the others that may be."""
    required = required if isinstance(required, str) else list(required)
    fixed = _site_list(network, required) if required else []
    allowed = _site_list(network, network.names if candidates is None else candidates)
    return fixed, sorted(set(allowed).difference(fixed))


def check_size(k: int, fixed_count: int, free_count: int, solver: plugins.Choice) -> None:
    require_whole("The number of controllers", k, 1)
    if k > (site_count := fixed_count + free_count):
        raise InputError(
            f"{k} controllers need {k} sites, but there are only {site_count}. Choose a smaller k."
        )
    if k < fixed_count:
        raise InputError(f"{fixed_count} sites are required, so k must be at least {fixed_count}, not {k}.")
    if solver == "exact" and math.comb(free_count, k - fixed_count) > _MAX_EXACT_PLACEMENTS:
        raise InputError(
            f"With k = {k} there are over {_MAX_EXACT_PLACEMENTS:,} placements, too many to try. "
            "Use the auto solver, or allow fewer sites."
        )


def _check_arguments(
    solver: plugins.Choice, evaluations: int | None, time_limit_s: float | None, workers: int
) -> None:
    plugins.check("solver", solver)
    if evaluations is not None:
        require_whole("The number of evaluations", evaluations, 1)
    if time_limit_s is not None:
        require_number("The time limit in seconds", time_limit_s, above_low=True)
    require_whole("The number of workers", workers, 1)
    require_number("The number of workers", workers, 1, MAX_WORKERS)


def _site_indices(network: Network, sites: Iterable[str]) -> "Indices":
    import numpy as np

    return np.array(_site_list(network, sites), np.int32)


def _site_list(network: Network, sites: Iterable[str]) -> list[int]:
    counts = Counter(() if isinstance(sites, str) else list(sites))
    if not counts:
        raise InputError("Give a list of one or more sites.")
    for name, count in counts.items():
        if count > 1:
            raise InputError(f"The site {name!r} is given {count} times. A site holds one controller.")
    return sorted(map(network.index, counts))
