"""Time a whole process, and measure its peak memory."""

import json
import os
import shlex
import subprocess
import sys
import time
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Finished:
    seconds: float
    processor_s: float
    peak_mb: float
    output: str

    @property
    def document(self) -> Any:
        return json.loads(self.output)


def run_module(*arguments: object, status: int = 0, **options: Any) -> Finished:
    command, started_s = [sys.executable, "-m", *map(str, arguments)], time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        output = process.stdout.read() if process.stdout else ""
        _, wait_status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(wait_status) != status:
        raise RuntimeError(
            f"{shlex.join(command)} exited with status {os.waitstatus_to_exitcode(wait_status)}"
        )
    return Finished(
        time.perf_counter() - started_s, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output
    )


def run_plan(*arguments: object, **options: Any) -> Finished:
    return run_module("sdnplace", "plan", *arguments, "--json", stderr=subprocess.DEVNULL, **options)


def compile_engine() -> None:
    run_plan("internet2", "-k", 4)
    run_plan("internet2", "-k", 12, "--evaluations", 100, "--no-limits")
