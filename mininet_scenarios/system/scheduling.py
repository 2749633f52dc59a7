"""Reduce the effect of CPU scheduling on a measurement, as far as the machine allows."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

from mininet_scenarios.system.processes import Daemons

MAX_STOLEN_SHARE = 0.02  # With more steal time than this, measured times come with a warning.

_MAX_SPINNERS = 8


class Priority(IntEnum):
    """In a real network none of these waits for another. Here, what does the least work goes first."""

    ETCD = IDLE_CONTROLLER = 1  # With no fault to repair, a controller should not hold up frames.
    SWITCH = 2
    CONTROLLER = 3  # Below the switches, a burst of frames on detours would keep it from repairing them.
    HEARTBEATS = 4
    TRAFFIC = 5  # A sender that waits for a CPU would look like an outage.
    LINKS = 6  # Any wait before the relay reads a frame lengthens the link.


def start_idle_spinners(daemons: Daemons) -> None:
    """An idle virtual CPU can take milliseconds to wake. A SCHED_IDLE spinner yields to any other work.

    Not where real-time work fills the CPUs, as after a fault: Linux then gives it 50 ms of each second.
    """
    if os.environ.get("SDNPLACE_NO_SPINNERS"):
        return
    for processor in sorted(os.sched_getaffinity(0))[:_MAX_SPINNERS]:
        command = sys.executable, "-m", __name__, processor
        daemons.start(f"{processor}-spinner", None, *command, start_new_session=True)


def threads_of(pid: int) -> list[int]:
    return [int(task.name) for task in Path(f"/proc/{pid}/task").iterdir()]


def children_running(pid: int, module: str) -> list[int]:
    found = []
    for thread in threads_of(pid):
        with suppress(OSError):  # A thread or a child may end meanwhile.
            for child in Path(f"/proc/{pid}/task/{thread}/children").read_text().split():
                found += [int(child)] * (module.encode() in Path(f"/proc/{child}/cmdline").read_bytes())
    return found


def set_realtime(threads: Iterable[int], priority: Priority) -> None:
    """Use SCHED_RR, because real switches and links never wait for a CPU. A container may not permit it."""
    for thread in threads:
        with suppress(PermissionError, ProcessLookupError):
            os.sched_setscheduler(thread, os.SCHED_RR, os.sched_param(priority))


@contextmanager
def realtime(priority: Priority) -> Iterator[None]:
    """Raise this thread alone. Threads and processes that it starts meanwhile don't inherit the priority."""
    before = os.sched_getscheduler(0), os.sched_getparam(0)
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_RR | os.SCHED_RESET_ON_FORK, os.sched_param(priority))
    try:
        yield
    finally:
        os.sched_setscheduler(0, *before)


class CpuTicks(NamedTuple):
    total: int
    stolen: int
    spare: int  # Idle, or used by the spinners.

    @property
    def stolen_share(self) -> float:
        return self.stolen / max(1, self.total)

    @property
    def busy_share(self) -> float:
        return 1 - self.spare / max(1, self.total)

    def since(self, earlier: "CpuTicks") -> "CpuTicks":
        return CpuTicks(*(now - then for now, then in zip(self, earlier, strict=True)))


def cpu_ticks(spinner_pids: Iterable[int] = ()) -> CpuTicks:
    ticks = [int(count) for count in Path("/proc/stat").read_text().split()[1:9]]
    spinners = (Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2] for pid in spinner_pids)
    spun = sum(int(count) for fields in spinners for count in fields.split()[11:13])
    return CpuTicks(sum(ticks), ticks[-1], ticks[3] + ticks[4] + spun)


if __name__ == "__main__":
    os.sched_setaffinity(0, {int(sys.argv[1])})
    os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
    with suppress(OSError):  # Linux shares the CPUs between sessions first, whatever their policies.
        Path("/proc/self/autogroup").write_text("19")
    while True:
        os.sched_yield()
