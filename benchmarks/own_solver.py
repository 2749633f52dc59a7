"""A user's solver against NS-MFCPO, in evaluations a second on one core, beside a bare `Scorer`.

An argument names the network, such as the Topology Zoo's Cogentco.graphml.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np

from placement import Network, Scorer, Settings, SolverProblem, load_network, plan
from placement.kernels.compiler import compile_kernels
from placement.plugins import Choice

NETWORK, K, BATCH, EVALUATIONS, SEEDS = "topozoo/TataNld", 5, 50, 20_000, 5
EXAMPLE = f"{Path(__file__).parents[1] / 'examples' / 'own_solver.py'}:swap_search"


def draw(problem: SolverProblem) -> None:
    while not problem.is_done:
        keys = problem.rng.random((BATCH, len(problem.candidates)))
        problem.score(problem.candidates[keys.argpartition(problem.k)[:, : problem.k]])


def report(network: Network, rule: str) -> None:
    def planned(solver: Choice, seed: int) -> int:
        return plan(
            network, K, Settings(assign=rule, seed=seed), solver=solver, evaluations=EVALUATIONS
        ).evaluations

    def scored(seed: int) -> int:
        scorer, rng = Scorer(network, Settings(assign=rule)), np.random.default_rng(seed)
        for _ in range(EVALUATIONS // BATCH):
            scorer.score(rng.random((BATCH, len(network.nodes))).argpartition(K)[:, :K])
        return EVALUATIONS

    ways: dict[str, Callable[[int], int]] = {
        "NS-MFCPO": partial(planned, "mfcpo"),
        f"A user's solver, {BATCH} random placements at a time": partial(planned, draw),
        "The guide's swap_search": partial(planned, EXAMPLE),
        f"Scorer, {BATCH} random placements at a time": scored,
    }
    rates: dict[str, list[float]] = {name: [] for name in ways}
    for seed in range(SEEDS):
        for name, way in ways.items():  # In turns, so that a change in the machine's speed affects all.
            started_s = time.process_time()
            rates[name].append(way(seed) / (time.process_time() - started_s))
    print(f"{network.name}, k = {K}, {rule}: evaluations a second of processor time, median of {SEEDS}.")
    for name, each in rates.items():
        print(f"{name}: {median(each):,.0f}, {median(each) / median(rates['NS-MFCPO']):.0%} of NS-MFCPO's")


def main() -> None:
    compile_kernels()
    network = load_network(sys.argv[1] if sys.argv[1:] else NETWORK)
    for rule in "bwm", "nearest":
        report(network, rule)


if __name__ == "__main__":
    main()
