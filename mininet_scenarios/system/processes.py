"""Run the testbed's commands and daemons, each inside one node or on the management network."""

import os
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from mininet_scenarios.errors import EmulationError
from mininet_scenarios.system.exit_reasons import ending, why_ended

Result = TypeVar("Result")

_MIN_POLL_S, _MAX_POLL_S, _IDLE_PER_POLL = 0.1, 0.5, 4
_MAX_LOG_BYTES_READ = 64_000

_all_daemons: list["Daemons"] = []


def _inside(node: Any, command: Sequence[object]) -> list[str]:
    return [*(["mnexec", "-a", str(node.pid)] if node else []), *map(str, command)]


def run(node: Any, *command: object, text: str = "", environment: Mapping[str, str] | None = None) -> str:
    done = subprocess.run(
        _inside(node, command), input=text, env=environment, capture_output=True, errors="replace", cwd="/"
    )
    if done.returncode:
        where = f" on {node.name}" if node else ""
        cause = (done.stderr or done.stdout).strip() or f"it {ending(done.returncode)}."
        raise EmulationError(f"{command[0]} failed{where}: {cause}")
    return done.stdout


def configure(node: Any, *ip_commands: str) -> None:
    run(node, "ip", "-batch", "-", text="\n".join(ip_commands) + "\n")


@dataclass(frozen=True)
class _Daemon:
    process: "subprocess.Popen[bytes]"
    log: Path
    log_start: int  # What comes before is from an earlier process of the same name.

    def output(self) -> str:
        with self.log.open("rb") as log:
            log.seek(max(self.log_start, self.log.stat().st_size - _MAX_LOG_BYTES_READ))
            return log.read().decode(errors="replace")


class Daemons:
    """The testbed's background processes. Unless a drill kills them, they end with its namespaces."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._running: dict[str, _Daemon] = {}
        _all_daemons.append(self)

    def start(self, name: str, node: Any, *command: object, **options: Any) -> None:
        log = self.folder / f"{name}.log"
        with log.open("ab") as output:
            log_start = output.tell()
            process = subprocess.Popen(
                _inside(node, command),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=self.folder,
                # A new process group keeps Ctrl-C at Mininet's prompt from them. setsid would too, but the
                # scheduler's autogroups would then ignore the daemons' priorities.
                preexec_fn=None if options.get("start_new_session") else os.setpgrp,
                **options,
            )
        self._running[name] = _Daemon(process, log, log_start)

    def signal(self, name: str, number: int) -> None:
        self._running[name].process.send_signal(number)

    def kill(self, name: str) -> None:
        process = self._running.pop(name).process
        process.kill()
        process.wait()

    def stop(self, name: str) -> None:
        """Unlike `kill`, let it finish its work."""
        if daemon := self._running.pop(name, None):
            daemon.process.terminate()
            daemon.process.wait()

    def forget_exited(self) -> list[str]:
        """Treat those that have ended as if we had killed them, and return why each did."""
        exited = self._exited()
        for name in exited:
            del self._running[name]
        return list(exited.values())

    def is_running(self, name: str) -> bool:
        return name in self._running

    def pids(self, suffix: str) -> list[int]:
        return [daemon.process.pid for name, daemon in self._running.items() if name.endswith(suffix)]

    def check(self) -> None:
        if exited := self._exited():
            raise EmulationError(next(iter(exited.values())))

    def _exited(self) -> dict[str, str]:
        return {
            name: why_ended(name, daemon.process.returncode, daemon.output())
            for name, daemon in list(self._running.items())  # Switches start from several threads.
            if daemon.process.poll() is not None
        }

    def wait_until(self, pending: Callable[[], str | None], timeout_s: float) -> None:
        """Wait until `pending`, which says what is awaited, returns None. Fail if a daemon exits."""
        asked_s = time.monotonic()
        deadline_s = asked_s + timeout_s
        while missing := pending():
            self.check()
            if time.monotonic() > deadline_s:
                raise EmulationError(
                    f"Timed out after {timeout_s:.0f} s: {missing}. Keep the logs with --logs to see why."
                )
            # Reading etcd takes CPU time from the network that is waited for.
            time.sleep(min(max(_MIN_POLL_S, _IDLE_PER_POLL * (time.monotonic() - asked_s)), _MAX_POLL_S))
            asked_s = time.monotonic()


def checked(scenario: Callable[..., Result], *arguments: Any) -> Result:
    """Run a scenario. If a daemon has died, report that in place of the result or the error that followed."""
    try:
        return scenario(*arguments)
    finally:
        for daemons in _all_daemons:
            daemons.check()
