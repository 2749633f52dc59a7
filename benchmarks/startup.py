"""How long the shortest commands take, and the first run, which compiles."""

import os
import subprocess
import tempfile
from statistics import median

from benchmarks.processes import run_module

REPEATS = 9
PLAN = ["plan", "internet2", "-k", "4", "--no-bounds"]


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "stderr": subprocess.STDOUT}
        first = run_module("sdnplace", *PLAN, status=0, **options)
        print(f"First run: {first.seconds:.1f} s. It begins: {first.output.splitlines()[0]}")
        for arguments in (PLAN, ["--help"]):
            times_s = [
                run_module("sdnplace", *arguments, status=0, **options).seconds for _ in range(REPEATS)
            ]
            print(f"{' '.join(arguments)}: median {median(times_s):.2f} s, longest {max(times_s):.2f} s")


if __name__ == "__main__":
    main()
