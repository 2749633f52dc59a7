"""The solver's own process, so that a long solve delays no echo and no packet-in."""

import os
import select
import sys
import threading
import time
from contextlib import suppress

from placement import InputError
from ryu_apps.planning.job import SolveFailure, SolveResult
from ryu_apps.planning.solve import solve
from ryu_apps.runtime.child_process import init_child, pack, receive

_PARENT_CHECK_S = 1.0


def _exit_with_parent(parent_pid: int) -> None:
    """A plug-in that hangs would otherwise outlive a controller that was killed."""
    while os.getppid() == parent_pid:
        time.sleep(_PARENT_CHECK_S)
    os._exit(0)


def _serve() -> None:
    """None in place of a job only interrupts the search for advice."""
    parent = init_child()
    sys.stdout = sys.stderr  # What a plug-in prints belongs in the log.
    threading.Thread(target=_exit_with_parent, args=(os.getppid(),), daemon=True).start()

    def is_interrupted() -> bool:
        return bool(select.select([parent], (), (), 0)[0])

    with suppress(EOFError, ConnectionError):
        while True:
            if job := receive(parent):
                result: SolveResult | SolveFailure
                try:
                    result = solve(job, is_interrupted)
                except InputError as error:
                    result = SolveFailure(job, str(error).replace("--plugin-timeout-s", "plugin_timeout_s"))
                parent.sendall(pack(result))


if __name__ == "__main__":
    _serve()
