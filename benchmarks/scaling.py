"""Time and memory by a network's size, with k = 10, BWM and limits. Arguments: node counts, or SRC."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.spatial import Delaunay, KDTree

from benchmarks.processes import compile_engine, run_module, run_plan
from placement import Settings, load_network
from placement.api import DEFAULT_OBJECTIVES
from placement.model.evaluator import Evaluator
from placement.network import MAX_NODES

LOAD_MBPS = 150  # The paper's.
K = 10
CASES = ["34", "340", "750", "backbone/emea_nosc", "3400", str(MAX_NODES), str(MAX_NODES + 1)]
SIDE_MS = 20


def write_gabriel_graph(count: int, path: Path) -> None:
    """Random points in a square, linked where the circle on two of them holds no third, as backbones are."""
    points = np.random.default_rng(count).uniform(0, SIDE_MS, (count, 2))
    triangles = np.sort(Delaunay(points).simplices)
    pairs = np.unique(triangles[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2), axis=0)
    delays_ms = np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1)
    kept = KDTree(points).query(points[pairs].mean(axis=1))[0] >= delays_ms / 2 - 1e-9
    lines = (f"n{a},n{b},{ms:.6f}\n" for (a, b), ms in zip(pairs[kept], delays_ms[kept], strict=True))
    path.write_text("source,target,delay_ms\n" + "".join(lines))


def evaluation_us(source: str) -> tuple[int, float, float]:
    """Return the nodes, and one evaluation's mean time on new placements and once their paths are known."""
    network, draw = load_network(source), np.random.default_rng(0)
    count, evaluator = len(network.nodes), Evaluator(network, Settings(control_load_mbps=LOAD_MBPS), K)
    rows = [np.sort(draw.choice(count, K, replace=False)) for _ in range(1 + max(4, 50_000_000 // count**2))]
    placements, times_us = np.array(rows, np.int32), []
    evaluator.scores(placements[:1], DEFAULT_OBJECTIVES)
    for _ in range(2):
        started_s = time.perf_counter()
        evaluator.scores(placements[1:], DEFAULT_OBJECTIVES)
        times_us.append(1e6 * (time.perf_counter() - started_s) / len(placements[1:]))
    return count, times_us[0], times_us[1]


def report(source: str) -> None:
    run = run_plan(source, "-k", K, "--control-load-mbps", LOAD_MBPS)
    count, first_us, again_us = evaluation_us(source)
    violations = len(run.document["front"][0]["violations"])
    print(
        f"{count} nodes: {run.seconds:.1f} s, {run.processor_s:.1f} s of processor time, {run.peak_mb:.0f} MB"
    )
    print(f"  {run.document['evaluations']} evaluations, {violations} violations")
    for label, time_us in {"on new paths": first_us, "on known paths": again_us}.items():
        print(
            f"  one evaluation {label}: {time_us:.0f} µs, {1000 * time_us / count**2:.1f} ns × n²", flush=True
        )


def main() -> None:
    compile_engine()
    with tempfile.TemporaryDirectory() as folder:
        for case in sys.argv[1:] or CASES:
            source = str(Path(folder, f"{case}.csv")) if case.isdigit() else case
            if case.isdigit():
                write_gabriel_graph(int(case), Path(source))
            if case.isdigit() and int(case) > MAX_NODES:
                refusal = run_module("sdnplace", "plan", source, "-k", K, status=2, stderr=subprocess.STDOUT)
                print(f"{case} nodes: {refusal.seconds:.1f} s, {refusal.output.strip()}")
            else:
                report(source)


if __name__ == "__main__":
    main()
