"""Run a scenario in network, mount and process namespaces of its own.

The scenario is PID 1 there. However it ends, the kernel then kills every process that it started and removes
their interfaces. A supervisor process outside kills the scenario if the caller dies, and removes its folder.
"""

import logging
import os
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
import traceback
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.system import syscalls
from mininet_scenarios.system.exit_reasons import ending
from mininet_scenarios.system.processes import checked
from mininet_scenarios.system.requirements import require_testbed
from placement.errors import InputError, OperationError
from ryu_apps.runtime.garbage import collect_seldom

Result = TypeVar("Result")

_TERMINATION_SIGNALS = {signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT}
_SIGNAL_BASE = 128  # As a shell does, the supervisor adds this to the signal that ended the scenario.

_used_log_folders: set[Path] = set()  # A command that builds several networks keeps the logs of them all.


def run_isolated(
    scenario: Callable[..., Result],
    *arguments: Any,
    interactive: bool = False,
    checks_daemons: bool = False,
    keep_logs: Path | None = None,
    descriptors: tuple[int, ...] = (),
) -> Result:
    """Return `scenario(folder, *arguments)`. An interactive scenario gets the terminal and Ctrl-C.

    `descriptors` stay open for it, under the same numbers. With `checks_daemons`, the death of any daemon
    is an error.
    """
    require_testbed()
    log_level = logging.getLogger("mininet_scenarios").getEffectiveLevel()
    keep_logs = keep_logs and keep_logs.resolve()
    log_mode = "ab" if keep_logs in _used_log_folders else "wb"
    _used_log_folders.update([keep_logs] if keep_logs else [])
    with tempfile.TemporaryFile() as job, tempfile.TemporaryFile() as outcome:
        pickle.dump((sys.path, Path.cwd(), log_level, keep_logs, log_mode), job)
        pickle.dump((partial(checked, scenario) if checks_daemons else scenario, arguments), job)
        job.seek(0)
        supervisor = subprocess.Popen(
            [sys.executable, "-m", __name__, str(job.fileno()), str(outcome.fileno()), str(os.getpid())],
            pass_fds=(job.fileno(), outcome.fileno(), *descriptors),
            stdin=None if interactive else subprocess.DEVNULL,
            stdout=None if interactive else 2,
            cwd="/",  # Python puts the working folder first on the path, where it could shadow our modules.
            start_new_session=not interactive,
        )
        _wait(supervisor, interactive)
        outcome.seek(0)
        try:
            result, error = pickle.load(outcome)
        except EOFError:
            status = supervisor.returncode
            cause = ending(_SIGNAL_BASE - status if status > _SIGNAL_BASE else status)
            raise EmulationError(f"The testbed {cause} before it had finished.") from None
    if error:
        raise error
    return result  # type: ignore[no-any-return]


def _wait(supervisor: "subprocess.Popen[bytes]", interactive: bool) -> None:
    previous = signal.getsignal(signal.SIGINT)
    try:
        if interactive:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        supervisor.wait()
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        supervisor.terminate()
        supervisor.wait()
        signal.signal(signal.SIGINT, previous)


def _supervise(job_descriptor: int, outcome_descriptor: int, caller_pid: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_BLOCK, {*_TERMINATION_SIGNALS, signal.SIGCHLD})
    syscalls.signal_on_parent_death(signal.SIGTERM)
    if os.getppid() != caller_pid:
        return
    with os.fdopen(job_descriptor, "rb") as job, os.fdopen(outcome_descriptor, "wb") as outcome:
        path, working_folder, log_level, keep_logs, log_mode = pickle.load(job)
        try:
            syscalls.unshare_all()
        except OSError as error:
            advice = "In a container, run with --privileged."
            pickle.dump(
                (None, InputError(f"The testbed can't make namespaces: {error.strerror}. {advice}")), outcome
            )
            return
        folder = Path(tempfile.mkdtemp(prefix="sdnplace-"))
        child = os.fork()
        if child == 0:
            sys.path[:] = path
            os.chdir(working_folder)
            logging.getLogger("mininet_scenarios").setLevel(log_level)
            logging.getLogger("mininet_scenarios").addHandler(logging.StreamHandler())
            pickle.dump(_run_scenario(job, folder), outcome)
            return
    with suppress(PermissionError):  # It leads its own session already, unless it shares the terminal.
        os.setpgrp()  # So that killing the caller's whole job spares the supervisor.
    while signal.sigwait({*_TERMINATION_SIGNALS, signal.SIGCHLD}) == signal.SIGCHLD:
        if os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT):
            break
    os.kill(child, signal.SIGKILL)
    # PID 1 is reaped only after every other process in its namespace.
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if keep_logs:
        with suppress(OSError):
            for log in folder.glob("*.log"):
                with log.open("rb") as source, (keep_logs / log.name).open(log_mode) as kept:
                    shutil.copyfileobj(source, kept)
    shutil.rmtree(folder, ignore_errors=True)
    sys.exit(status if status >= 0 else _SIGNAL_BASE - status)


def _run_scenario(job: Any, folder: Path) -> tuple[Any, BaseException | None]:
    try:
        syscalls.signal_on_parent_death(signal.SIGKILL)
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.pthread_sigmask(signal.SIG_SETMASK, ())
        syscalls.mount("proc", "/proc")
        subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
        scenario, arguments = pickle.load(job)
        return scenario(folder, *arguments), None
    except (OperationError, InputError, KeyboardInterrupt) as error:
        return None, error
    except Exception:
        return None, EmulationError(f"The testbed failed unexpectedly.\n{traceback.format_exc()}")


if __name__ == "__main__":
    collect_seldom()
    _supervise(*map(int, sys.argv[1:]))
