"""The engine's entry points. NumPy and Numba load on first use, so that importing the package is quick."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Literal, get_args

from placement.advice import recommend
from placement.errors import InputError, require_choice, require_whole
from placement.network import Network
from placement.results import METRIC_NAMES, Plan, Solution
from placement.settings import Settings

if TYPE_CHECKING:
    from placement.kernels.tables import Indices

Solver = Literal["auto", "exact", "mfcpo"]

DEFAULT_OBJECTIVES = ("flow_setup_ms", "inter_controller_ms")
DEFAULT_EVALUATIONS = 20_000

# Placements times node pairs: `auto` enumerates up to here, which takes seconds.
_AUTO_EXACT_WORK = 400_000_000
_MOST_EXACT_PLACEMENTS = 10**10


def evaluate(
    network: Network,
    sites: Iterable[str],
    settings: Settings | None = None,
    *,
    control_paths: Mapping[str, Sequence[str]] | None = None,
) -> Solution:
    """Cluster the switches around controllers at `sites`, or score the given control paths as they are."""
    from placement.evaluator import Evaluator

    indices = _site_indices(network, sites)
    evaluator = Evaluator(network, settings or Settings(), len(indices))
    return (
        evaluator.solution(indices)
        if control_paths is None
        else evaluator.solution_on(indices, control_paths)
    )


def flow_setup_times(
    network: Network, solution: Solution, flows: Iterable[tuple[str, str]], settings: Settings | None = None
) -> list[float]:
    """Return the modelled setup time in milliseconds of each (source, destination) flow."""
    from placement.evaluator import Evaluator

    indices = _site_indices(network, solution.controllers)
    evaluator = Evaluator(network, settings or Settings(), len(indices))
    return evaluator.setup_times_ms(indices, solution.control_paths, flows)


def plan(
    network: Network,
    k: int,
    settings: Settings | None = None,
    *,
    solver: Solver = "auto",
    objectives: Sequence[str] = DEFAULT_OBJECTIVES,
    evaluations: int = DEFAULT_EVALUATIONS,
    candidates: Iterable[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Plan:
    """Find the front of placements of `k` controllers, among `candidates` if given, and recommend one.

    `evaluations` is the search's budget. `progress` is called with the work done and the work in all.
    """
    settings = settings or Settings()
    sites = _site_indices(network, network.names if candidates is None else candidates)
    _check_request(k, len(sites), solver, objectives, evaluations)
    placement_count = math.comb(len(sites), k)
    if solver == "auto":
        affordable = max(evaluations, _AUTO_EXACT_WORK // max(len(network.nodes), 30) ** 2)
        solver = "exact" if placement_count <= affordable else "mfcpo"
    if solver == "exact" and placement_count > _MOST_EXACT_PLACEMENTS:
        raise InputError(
            "There are over ten billion placements, too many to try. Use the auto or mfcpo solver."
        )

    from placement.evaluator import Evaluator
    from placement.solvers.exact import solve_exactly
    from placement.solvers.mfcpo import search
    from placement.solvers.problem import Problem

    started_s = time.perf_counter()
    evaluator = Evaluator(network, settings, k)
    problem = Problem(evaluator, sites, k, objectives, progress or (lambda done, total: None))
    found = solve_exactly(problem) if solver == "exact" else search(problem, evaluations, int(settings.seed))
    front = tuple(evaluator.solution(placement) for placement in found.placements)
    chosen, reason = recommend(front, objectives)
    return Plan(
        front=front,
        chosen=chosen,
        reason=reason,
        objectives=tuple(objectives),
        solver=solver,
        exact=found.evaluations == placement_count,
        evaluations=found.evaluations,
        seconds=time.perf_counter() - started_s,
    )


def _check_request(k: int, site_count: int, solver: str, objectives: Sequence[str], evaluations: int) -> None:
    require_whole("The number of controllers", k, 1)
    if k > site_count:
        raise InputError(
            f"{k} controllers need {k} sites, but there are only {site_count}. Choose a smaller k."
        )
    require_choice("solver", solver, get_args(Solver))
    require_whole("The number of evaluations", evaluations, 1)
    if isinstance(objectives, str) or not objectives or len(set(objectives)) < len(objectives):
        raise InputError(f"List one or more different objectives from {', '.join(METRIC_NAMES)}.")
    for name in objectives:
        require_choice("objective", name, METRIC_NAMES)


def _site_indices(network: Network, sites: Iterable[str]) -> "Indices":
    import numpy as np

    counts = Counter(() if isinstance(sites, str) else list(sites))
    if not counts:
        raise InputError("Give a list of one or more sites.")
    for name, count in counts.items():
        if count > 1:
            raise InputError(f"The site {name!r} is given {count} times. A site holds one controller.")
    return np.array(sorted(map(network.index, counts)), np.int32)
