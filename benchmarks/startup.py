"""How long short commands take before and after the engine is compiled, and how long compiling takes."""

import os
import subprocess
import tempfile
from statistics import median

from benchmarks.processes import run_module

REPEATS = 5
SMALL = "plan abilene -k 3", "evaluate internet2 --at Denver --at Atlanta"
LARGE = "plan internet2 -k 4 --no-bounds"


def seconds(command: str, cache: str) -> float:
    options = {"env": os.environ | {"NUMBA_CACHE_DIR": cache}, "stderr": subprocess.DEVNULL}
    return run_module("sdnplace", *command.split(), status=0, **options).seconds


def on_empty_cache_s(command: str) -> float:
    with tempfile.TemporaryDirectory() as cache:
        return seconds(command, cache)


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        print(f"{LARGE}, which compiles: {seconds(LARGE, cache):.1f} s")
        for command in (LARGE, "--help"):
            print(f"{command}: median {median(seconds(command, cache) for _ in range(REPEATS)):.2f} s")
        for command in SMALL:
            pairs = [(on_empty_cache_s(command), seconds(command, cache)) for _ in range(REPEATS)]
            first_s, later_s = map(median, zip(*pairs, strict=True))
            print(
                f"{command}: median {first_s:.2f} s on an empty cache and {later_s:.2f} s once compiled, "
                f"a ratio of {first_s / later_s:.2f}"
            )


if __name__ == "__main__":
    main()
