"""Our optima beside those of standard methods, as whole processes on one core.

Arguments: any of front, setup, worst, failover, median, capacity and mean (all by default), and further
networks (SRC) for worst, failover and median.
"""

import csv
import json
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from benchmarks.peers import SWITCHES_PER_CONTROLLER
from benchmarks.processes import Finished, compile_engine, run_module, run_plan
from benchmarks.scaling import write_gabriel_graph
from placement import load_network

NEAREST, OPTIMAL = (("--assign", rule) for rule in ("nearest", "optimal"))
WORST_NETWORKS = "gabriel/200/0", "gabriel/400/0"
SETUP_NETWORKS = "sndlib/germany50", "topozoo/Uninett2010"
FAILOVER_NETWORKS = "sndlib/germany50", "topozoo/TataNld", "gabriel/200/0"
MEDIAN_NETWORKS = "topozoo/TataNld", "gabriel/200/0"
CAPACITY_NETWORK = "gabriel/100/0"
MEAN_NODES = 3400


def times(run: Finished) -> str:
    return f"{run.seconds:.1f} s ({run.processor_s:.1f} s of processor time)"


def run_peer(method: str, source: str, k: int, folder: Path) -> tuple[Any, Finished]:
    with (path := folder / "links.csv").open("w", newline="") as file:
        rows = [(link.a, link.b, link.delay_ms) for link in load_network(source).links]
        csv.writer(file).writerows([("source", "target", "delay_ms"), *rows])
    run = run_module("benchmarks.peers", method, path, k)
    return json.loads(run.output.splitlines()[-1]), run


def front(folder: Path) -> None:
    for k in 3, 4:
        theirs, peer = run_peer("front", "internet2", k, folder)
        print(f"Internet2, k = {k}, as (between controllers, flow setup) in ms")
        print(f"  SciPy, baseline: {[(round(a, 3), round(b, 3)) for a, b in theirs]}, {times(peer)}")
        for model in "baseline", "generalized":
            run = run_plan("internet2", "-k", k, "--assign", "optimal", "--flow-model", model, "--workers", 1)
            metrics = [one["metrics"] for one in run.document["front"][::-1]]
            ours = [(round(one["inter_controller_ms"], 3), round(one["flow_setup_ms"], 3)) for one in metrics]
            print(f"  ours, {model}: {ours}, proven: {run.document['exact']}, {times(run)}", flush=True)


def compare(method: str, objective: str, source: str, k: int, folder: Path, *flags: object) -> None:
    theirs_ms, peer = run_peer(method, source, k, folder)
    label, source = Path(source).name if Path(source).exists() else source, str(folder / "links.csv")
    run = run_plan(
        source, "-k", k, "--no-limits", "--workers", 1, "--objectives", objective, *(flags or NEAREST)
    )
    ours_ms, bound_ms = run.document["front"][0]["metrics"][objective], run.document["bounds"][objective]
    print(
        f"{label}, k = {k}, {objective}: ours {ours_ms:.5f}, bound {bound_ms:.5f}, "
        f"proven: {run.document['exact']}, {times(run)}; {method} {theirs_ms:.5f}, {times(peer)}",
        flush=True,
    )


def main() -> None:
    parts = {"front", "setup", "worst", "failover", "median", "capacity", "mean"}
    chosen, sources = parts.intersection(sys.argv) or parts, [one for one in sys.argv[1:] if one not in parts]
    compile_engine()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if "front" in chosen:
            front(folder)
        for source in [*WORST_NETWORKS, *sources] if "worst" in chosen else ():
            for k in 10, 20, 40:
                compare("covering", "max_latency_ms", source, k, folder)
        for source in SETUP_NETWORKS if "setup" in chosen else ():
            compare("setup", "flow_setup_ms", source, 10, folder, *OPTIMAL)
        for source in [*FAILOVER_NETWORKS, *sources] if "failover" in chosen else ():
            compare("failover", "failover_latency_ms", source, 10, folder)
        if "capacity" in chosen:
            loads = "--control-load-mbps", 1, "--controller-capacity-mbps", SWITCHES_PER_CONTROLLER
            compare("full_median", "avg_latency_ms", CAPACITY_NETWORK, 10, folder, *OPTIMAL, *loads)
            compare("full_center", "max_latency_ms", CAPACITY_NETWORK, 10, folder, *OPTIMAL, *loads)
        if {"median", "mean"} & chosen and not find_spec("kmedoids"):
            sys.exit("The comparison of mean latency needs: pip install kmedoids")
        for source in [*MEDIAN_NETWORKS, *sources] if "median" in chosen else ():
            for method in "median", "medoids":
                compare(method, "avg_latency_ms", source, 10, folder)
        if "mean" in chosen:
            write_gabriel_graph(MEAN_NODES, path := folder / f"gabriel-{MEAN_NODES}.csv")
            compare("medoids", "avg_latency_ms", str(path), 10, folder)


if __name__ == "__main__":
    main()
