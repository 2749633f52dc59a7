"""The exact solver as a whole process, beside a batched NumPy enumeration."""

import numpy as np

from benchmarks.processes import Finished, compile_engine, run_module, run_plan

REPEATS = 3
NEAREST = "--assign nearest --no-limits"


def median_run(case: str) -> Finished:
    runs = [run_plan(*case.split(), "--solver", "exact", "--no-bounds") for _ in range(REPEATS)]
    run = sorted(runs, key=lambda each: each.seconds)[REPEATS // 2]
    if not run.document["exact"]:
        raise RuntimeError(f"{case} was not solved exactly")
    print(f"{case}: {run.document['evaluations']:,} placements, {run.seconds:.2f} s, {run.peak_mb:.0f} MB")
    return run


def main() -> None:
    compile_engine()
    baseline = run_module("benchmarks.numpy_enumeration", "sndlib/cost266", 7)
    print(f"NumPy: {baseline.seconds:.1f} s, {baseline.peak_mb:.0f} MB")
    for cores in ("", " --workers 1"):
        ours = median_run(f"sndlib/cost266 -k 7 {NEAREST}{cores}")
        points = [
            [one["metrics"][name] for name in ours.document["objectives"]] for one in ours.document["front"]
        ]
        np.testing.assert_allclose(points, baseline.document, rtol=1e-5)
        print(f"  the same {len(points)} points, {baseline.seconds / ours.seconds:.1f} times as fast")
    for case in (f"-k 9 {NEAREST}", "-k 9 --assign nearest", "-k 6"):
        median_run(f"internet2 {case}")


if __name__ == "__main__":
    main()
