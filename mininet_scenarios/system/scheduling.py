"""Take the machine's own scheduling out of a measurement, as far as it allows."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mininet_scenarios.system.processes import Daemons

_MOST_SPINNERS = 8


def keep_processors_awake(daemons: Daemons) -> None:
    """A sleeping virtual processor can take milliseconds to wake. A spinner gives way to any other work."""
    for processor in sorted(os.sched_getaffinity(0))[:_MOST_SPINNERS]:
        daemons.start(f"spinner-{processor}", None, sys.executable, "-m", __name__, processor)


def threads_of(pid: int) -> list[int]:
    return [int(task.name) for task in Path(f"/proc/{pid}/task").iterdir()]


def put_first(threads: Iterable[int], rank: int = 1) -> None:
    """A real switch or wire never waits for housekeeping. Containers may refuse the real-time class."""
    for thread in threads:
        with suppress(PermissionError, ProcessLookupError):
            os.sched_setscheduler(thread, os.SCHED_RR, os.sched_param(rank))


def processor_ticks() -> tuple[int, int]:
    """Return the ticks that a hypervisor has given to other machines, and all ticks."""
    ticks = [int(count) for count in Path("/proc/stat").read_text().split()[1:9]]
    return ticks[-1], sum(ticks)


if __name__ == "__main__":
    os.sched_setaffinity(0, {int(sys.argv[1])})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    while True:
        os.sched_yield()
