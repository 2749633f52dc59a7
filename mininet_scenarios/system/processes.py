"""Run the testbed's commands and daemons, each inside one node or on the management network."""

import os
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mininet_scenarios.errors import EmulationError

_MIN_POLL_S, _MAX_POLL_S, _IDLE_PER_POLL = 0.1, 0.5, 4
_LOG_LINES_SHOWN = 8


def _inside(node: Any, command: Sequence[object]) -> list[str]:
    return [*(["mnexec", "-a", str(node.pid)] if node else []), *map(str, command)]


def run(node: Any, *command: object, text: str = "", environment: Mapping[str, str] | None = None) -> str:
    done = subprocess.run(
        _inside(node, command), input=text, env=environment, capture_output=True, text=True, cwd="/"
    )
    if done.returncode:
        where = f" on {node.name}" if node else ""
        raise EmulationError(f"{command[0]} failed{where}: {(done.stderr or done.stdout).strip()}")
    return done.stdout


def configure(node: Any, *ip_commands: str) -> None:
    run(node, "ip", "-batch", "-", text="\n".join(ip_commands) + "\n")


@dataclass(frozen=True)
class _Daemon:
    process: "subprocess.Popen[bytes]"
    log: Path


class Daemons:
    """The testbed's background processes. Unless a drill kills them, they end with its namespaces."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._running: dict[str, _Daemon] = {}

    def start(self, name: str, node: Any, *command: object, **options: Any) -> None:
        log = self.folder / f"{name}.log"
        with log.open("ab") as output:
            process = subprocess.Popen(
                _inside(node, command),
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=self.folder,
                # A new process group keeps Ctrl-C at Mininet's prompt from them. setsid would too, but the
                # scheduler's autogroups would then ignore the daemons' priorities.
                preexec_fn=os.setpgrp,
                **options,
            )
        self._running[name] = _Daemon(process, log)

    def signal(self, name: str, number: int) -> None:
        self._running[name].process.send_signal(number)

    def kill(self, name: str) -> None:
        process = self._running.pop(name).process
        process.kill()
        process.wait()

    def forget_exited(self, suffix: str) -> None:
        """Treat those that someone else has killed as if we had."""
        for name, daemon in list(self._running.items()):
            if name.endswith(suffix) and daemon.process.poll() is not None:
                del self._running[name]

    def pids(self, suffix: str) -> list[int]:
        return [daemon.process.pid for name, daemon in self._running.items() if name.endswith(suffix)]

    def check(self) -> None:
        for name, daemon in list(self._running.items()):  # Switches start from several threads.
            if daemon.process.poll() is not None:
                tail = daemon.log.read_text(errors="replace").splitlines()[-_LOG_LINES_SHOWN:]
                raise EmulationError(
                    "\n".join([f"{name} exited with status {daemon.process.returncode}:", *tail])
                )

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
