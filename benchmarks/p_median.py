"""`auto` against the proven optima of p-median instances. Arguments: FOLDER, then any flags of `plan`.

FOLDER holds each instance as an edge list, NAME.csv, and optima*.csv: instance,nodes,k,optimal_total.
"""

import csv
import sys
from pathlib import Path

from benchmarks.processes import compile_engine, run_plan

# The p-median problem has no limits, and serves each node from its nearest site.
FLAGS = ["--objectives", "avg_latency_ms", "--assign", "nearest", "--no-limits"]


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    folder = Path(sys.argv[1])
    compile_engine()
    tables = (path.read_text().splitlines() for path in sorted(folder.glob("optima*.csv")))
    for row in (row for lines in tables for row in csv.DictReader(lines)):
        run = run_plan(folder / f"{row['instance']}.csv", "-k", row["k"], *FLAGS, *sys.argv[2:])
        total = run.document["front"][0]["metrics"]["avg_latency_ms"] * int(row["nodes"])
        print(
            f"{row['instance']}: {row['nodes']} nodes, k = {row['k']}, total {total:.0f}, "
            f"{round(total, 6) / float(row['optimal_total']) - 1:.2%} above the optimum, "
            f"{'proven' if run.document['exact'] else 'searched'}, {run.seconds:.1f} s "
            f"({run.processor_s:.1f} s of processor time)",
            flush=True,
        )


if __name__ == "__main__":
    main()
