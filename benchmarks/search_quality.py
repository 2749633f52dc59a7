"""Each search's share of the exact front's hypervolume, with 20,000 evaluations. Arguments: SRC:K ..."""

import os
import sys
from dataclasses import replace
from statistics import median

from placement import Limits, Settings, load_network, plan
from placement.api import Solver
from placement.solvers.indicators import hypervolume_share

SEEDS = range(11)
SOLVERS: tuple[Solver, ...] = ("mfcpo", "nsga2")
# The paper's load makes utilization count in BWM, on every network.
MODELS = {
    "BWM, limits": Settings(control_load_mbps=150),
    "nearest, none": Settings(assign="nearest", limits=Limits.off()),
}
CASES = [
    *(f"internet2:{k}" for k in range(4, 8)),
    "sndlib/cost266:6",
    "topozoo/Bellcanada:5",
    "sndlib/germany50:5",
    "topozoo/Surfnet:5",
    # These had no part in the choice of NS-MFCPO's parameters.
    "topozoo/Geant2012:6",
    "sndlib/janos-us-ca:6",
    "topozoo/Iris:5",
]


def main() -> None:
    print(
        "network, k | model | exact front |", " | ".join(f"{solver}: median (minimum)" for solver in SOLVERS)
    )
    for case in sys.argv[1:] or CASES:
        source, _, count = case.rpartition(":")
        network, k = load_network(source), int(count)
        for label, settings in MODELS.items():
            exact = plan(network, k, settings, solver="exact", workers=os.cpu_count() or 1)
            cells = [
                case,
                label,
                f"{len(exact.front)}{', infeasible' if exact.recommended.violations else ''}",
            ]
            for solver in SOLVERS:
                found = (
                    plan(network, k, replace(settings, seed=seed), solver=solver, evaluations=20_000)
                    for seed in SEEDS
                )
                shares = [hypervolume_share(each, exact) for each in found]
                cells.append(f"{median(shares):.3f} ({min(shares):.3f})")
            print(" | ".join(cells), flush=True)


if __name__ == "__main__":
    main()
