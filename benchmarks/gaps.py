"""How far flow setup time stays from its bound: python -m benchmarks.gaps [--out FILE] [SRC ...]

Each network of more than k and up to 200 nodes is planned under optimal assignment, with no limits and with
the default ones. The sources are TopoHub's Topology Zoo and SNDlib, unless others are given. Each case is
added to FILE as it ends, and isn't run again. The exit status is 1 if a gap without limits is above 3 %, or
the median gap within them is above 5 %.
"""

import argparse
import json
import statistics
import sys
import time
from pathlib import Path
from typing import Any

from placement import InputError, Limits, Network, Settings, load_network, plan
from placement.io.formats.topohub import topohub_keys
from placement.kernels.compiler import compile_kernels
from placement.recommend import gap

OBJECTIVE, MAX_NODES = "flow_setup_ms", 200
LIMITS = {"off": Limits.off(), "default": Limits()}
MAX_GAP, MAX_MEDIAN_GAP = 0.03, 0.05


def measured(network: Network, k: int, settings: Settings) -> dict[str, Any]:
    started_s = time.process_time()
    found = plan(network, k, settings, objectives=[OBJECTIVE], bounds=True, unmet_limits="count")
    best_ms, bound_ms = found.recommended.metrics.flow_setup_ms, found.bounds.get(OBJECTIVE)
    return {
        "nodes": len(network.nodes),
        "best_ms": best_ms,
        "gap": None if bound_ms is None else gap(best_ms, bound_ms),
        "infeasible": found.infeasible,
        "processor_s": round(time.process_time() - started_s, 3),
    }


def summarise(limits: str, rows: list[dict[str, Any]]) -> bool:
    """Return whether the gaps are small enough."""
    gaps, times_s = (
        [row["gap"] for row in rows if row["gap"] is not None],
        [row["processor_s"] for row in rows],
    )
    impossible, median = sum(row["infeasible"] for row in rows), statistics.median(gaps or [1])
    print(
        f"Limits {limits}: {len(rows)} networks, {gaps.count(0)} proven optimal, {impossible} proven "
        f"infeasible, {len(rows) - len(gaps) - impossible} with no answer. The median gap is {median:.2%} "
        f"and the worst {max(gaps, default=1):.2%}. Processor time: median "
        f"{statistics.median(times_s):.2f} s, worst {max(times_s):.1f} s."
    )
    return len(gaps) == len(rows) and max(gaps) <= MAX_GAP if limits == "off" else median <= MAX_MEDIAN_GAP


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sources", nargs="*", metavar="SRC")
    parser.add_argument("-k", type=int, default=10)
    parser.add_argument("--control-load-mbps", type=float)
    parser.add_argument("--out", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    k, load_mbps, out = arguments.k, arguments.control_load_mbps, arguments.out
    saved = list(map(json.loads, out.read_text().splitlines())) if out and out.exists() else []
    rows: dict[str, list[dict[str, Any]]] = {limits: [] for limits in LIMITS}
    compile_kernels()
    for source in arguments.sources or [
        key for key in topohub_keys() if key.startswith(("topozoo/", "sndlib/"))
    ]:
        try:
            network = load_network(source)
        except InputError as error:
            print(f"Skipped: {error}", file=sys.stderr)
            continue
        for limits in LIMITS if k < len(network.nodes) <= MAX_NODES else ():
            case = {"source": source, "k": k, "limits": limits, "control_load_mbps": load_mbps}
            if not (row := next((row for row in saved if case.items() <= row.items()), None)):
                settings = Settings(assign="optimal", limits=LIMITS[limits], control_load_mbps=load_mbps)
                print(line := json.dumps(row := case | measured(network, k, settings)), flush=True)
                if out:
                    with out.open("a") as file:
                        print(line, file=file)
            rows[limits].append(row)
    if not rows["off"]:
        sys.exit(f"No network has from {k + 1} to {MAX_NODES} nodes.")
    return int(False in [summarise(limits, each) for limits, each in rows.items()])


if __name__ == "__main__":
    sys.exit(main())
