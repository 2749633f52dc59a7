"""One seeded run of each experiment, under the paper's preset. Each gives rows of a table."""

import signal
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import replace
from functools import cache
from math import comb
from multiprocessing import get_context

from placement import Limits, Settings, Solution, evaluate, load_network, plan
from placement.api import DEFAULT_OBJECTIVES, Solver
from placement.experiments.as_printed import run_as_printed
from placement.experiments.tables import Row
from placement.model.evaluator import Evaluator
from placement.settings import PRIORITIES
from placement.solvers.indicators import constrained_coverage, hypervolume_share, plan_coverage

MODEL_CASES = {"abilene": range(1, 8), "internet2": range(1, 10)}
PRIORITY_COUNTS = (3, 5, 7, 8)
# The paper's other four networks are not known to us. These are ours, from 25 to 50 nodes.
COMPARISON_NETWORKS = tuple(
    f"topozoo/{name}" for name in ("AttMpls", "Geant2012", "Uunet", "Bellcanada", "Surfnet")
)
K = 4
ITERATIONS = 10
OPTIMUM_COUNTS = (3, 4)
# The fifth experiment has 100 runs where the others have 30.
_SITE_RUNS_PER_RUN = 100 / 30

_network = cache(load_network)


def _recommended(name: str, k: int, settings: Settings, budget: int) -> Solution:
    return plan(_network(name), k, settings, solver="mfcpo", evaluations=budget).recommended


def _metrics(solution: Solution) -> Row:
    return {"violations": len(solution.violations), **vars(solution.metrics)}


def _models(paper: Settings, budget: int) -> Iterator[Row]:
    """The same sites are also clustered by BWM, where the two models can differ."""
    for name, counts in MODEL_CASES.items():
        for k in counts:
            sites = _recommended(name, k, replace(paper, assign="nearest"), budget).controllers
            for settings in (replace(paper, assign="nearest"), replace(paper, priority="PV4")):
                generalized, baseline = (
                    evaluate(_network(name), sites, each).metrics.flow_setup_ms
                    for each in (settings, replace(settings, flow_model="baseline"))
                )
                case = {"network": name, "k": k, "assign": settings.assign}
                yield case | {"generalized_ms": generalized, "baseline_ms": baseline}


def _priorities(paper: Settings, budget: int) -> Iterator[Row]:
    """The paper doesn't say whether its nearest assignment keeps to the limits, so both readings are run."""
    nearest = replace(paper, assign="nearest")
    methods = {name: replace(paper, priority=name) for name in PRIORITIES}
    methods |= {"nearest": nearest, "nearest, no limits": replace(nearest, limits=Limits.off())}
    for k in PRIORITY_COUNTS:
        for method, settings in methods.items():
            yield {"k": k, "method": method, **_metrics(_recommended("internet2", k, settings, budget))}


def _limits(paper: Settings, budget: int) -> Iterator[Row]:
    for label, limits in {"with": Limits(), "without": Limits.off()}.items():
        settings = replace(paper, limits=limits)
        solution = _recommended("internet2", K, settings, budget)
        # The preset's own reliability is the printed formula; the same paths are rated by the right one too.
        rated = evaluate(_network("internet2"), solution.controllers, control_paths=solution.control_paths)
        yield {"limits": label, **_metrics(solution), "series_reliability": rated.metrics.min_reliability}


def _solver_comparison(paper: Settings, budget: int) -> Iterator[Row]:
    """The full budget is much of a small network's placements, so a tenth of it is run as well."""
    solvers: tuple[Solver, ...] = ("mfcpo", "nsga2")
    for name in COMPARISON_NETWORKS:
        exact = plan(_network(name), K, paper, solver="exact")
        for evaluations in dict.fromkeys((max(1, budget // 10), budget)):
            ours, theirs = (
                plan(_network(name), K, paper, solver=each, evaluations=evaluations) for each in solvers
            )
            yield {
                "network": name.removeprefix("topozoo/"),
                "evaluations": evaluations,
                "feasible": not exact.recommended.violations,
                "mfcpo_covers": plan_coverage(ours, theirs),
                "nsga2_covers": plan_coverage(theirs, ours),
                "mfcpo_hypervolume": hypervolume_share(ours, exact),
                "nsga2_hypervolume": hypervolume_share(theirs, exact),
                "placements": comb(len(_network(name).nodes), K),
            }


def _equal_iterations(paper: Settings, budget: int) -> Iterator[Row]:
    """The paper gives no budget, so it may have given both searches the same number of iterations."""
    for name in COMPARISON_NETWORKS:
        evaluator = Evaluator(_network(name), paper, K)
        (ours, our_count), (theirs, their_count) = (
            run_as_printed(evaluator, K, DEFAULT_OBJECTIVES, solver, ITERATIONS)
            for solver in ("mfcpo", "nsga2")
        )
        yield {
            "network": name.removeprefix("topozoo/"),
            "iterations": ITERATIONS,
            "mfcpo_covers": constrained_coverage(ours, theirs),
            "nsga2_covers": constrained_coverage(theirs, ours),
            "mfcpo_evaluations": our_count,
            "nsga2_evaluations": their_count,
            "placements": comb(len(_network(name).nodes), K),
        }


def _optimum(paper: Settings, budget: int) -> Iterator[Row]:
    """Each rule gets its own best sites, so the difference is what the rule itself costs."""
    for k in OPTIMUM_COUNTS:
        for method, settings in {
            "PV1": paper,
            "PV4": replace(paper, priority="PV4"),
            "nearest": replace(paper, assign="nearest"),
            "optimal": replace(paper, assign="optimal"),
        }.items():
            found = plan(_network("internet2"), k, settings, solver="exact", objectives=["flow_setup_ms"])
            yield {
                "k": k,
                "method": method,
                "feasible": not found.recommended.violations,
                "proven": found.exact or found.infeasible,
                "flow_setup_ms": found.recommended.metrics.flow_setup_ms,
            }


def _sites(paper: Settings, budget: int) -> Iterator[Row]:
    network = _network("internet2")
    found = plan(network, K, paper, solver="mfcpo", evaluations=budget).recommended
    proven = plan(network, K, paper, solver="exact").recommended
    for name in network.names:
        yield {"node": name, "searched": name in found.controllers, "exact": name in proven.controllers}


_EXPERIMENTS = {
    "models": _models,
    "priorities": _priorities,
    "limits": _limits,
    "rivals": _solver_comparison,
    "iterations": _equal_iterations,
    "sites": _sites,
    "optimum": _optimum,
}


def _run(experiment: str, seed: int, budget: int) -> list[Row]:
    paper = Settings(preset="paper", seed=seed)
    return [{"seed": seed, **row} for row in _EXPERIMENTS[experiment](paper, budget)]


def run_all(
    runs: int, budget: int, workers: int, progress: Callable[[int, int], None]
) -> dict[str, list[Row]]:
    """Return each experiment's rows, in the order of their seeds, which count from 0."""
    counts = dict.fromkeys(_EXPERIMENTS, runs) | {"sites": round(runs * _SITE_RUNS_PER_RUN)}
    jobs = [(experiment, seed) for experiment, count in counts.items() for seed in range(count)]
    plan(_network("internet2"), K)  # Compiles the kernels once, and not in every process.
    # The searches are mostly Python, so threads wouldn't help. Ctrl-C is the parent's to handle.
    ignore_interrupts = signal.SIGINT, signal.SIG_IGN
    pool = ProcessPoolExecutor(
        min(workers, len(jobs)), get_context("spawn"), signal.signal, ignore_interrupts
    )
    try:
        futures = [pool.submit(_run, experiment, seed, budget) for experiment, seed in jobs]
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            progress(done, len(jobs))
    finally:
        pool.shutdown(cancel_futures=True)
    tables: dict[str, list[Row]] = {experiment: [] for experiment in _EXPERIMENTS}
    for (experiment, _), future in zip(jobs, futures, strict=True):
        tables[experiment] += future.result()
    return tables
