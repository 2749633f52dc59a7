"""The one loop that keeps a child process running."""

import logging
import sys
from collections.abc import Callable
from contextlib import closing, suppress

from ryu_apps.records import Problem
from ryu_apps.runtime.child_process import Child
from ryu_apps.runtime.framework import hub
from ryu_apps.runtime.threads import Faults, OnProblem

_RESTART_DELAY_S = 1.0
_EXIT_TIMEOUT_S = 2.0
_START_FAILURE_TTL_S = 5.0
_DEATH_TTL_S = 30.0

_log = logging.getLogger("placement_app")


class Supervisor:
    """Starts a child and runs `serve` on it in a thread, and again whenever `serve` ends.

    `start` may block until the child is needed. `serve` returns if it wants a new child. No failure of a
    child stops the controller.
    """

    def __init__(
        self,
        label: str,
        start: Callable[[], Child],
        serve: Callable[[Child], None],
        on_problem: OnProblem,
        on_death: Callable[[str], None] = lambda cause: None,
    ) -> None:
        self._label, self._start, self._serve = label, start, serve
        self._on_problem, self._on_death = on_problem, on_death
        self._faults = Faults(on_problem)
        self._child: Child | None = None
        self._is_running = True
        hub.spawn(self._run)

    def stop(self, *, kill: bool = True) -> None:
        self._is_running = False
        if kill and (child := self._child):
            child.kill()

    def _run(self) -> None:
        while self._is_running:
            try:
                self._run_child()
            except Exception as error:
                self._on_death(self._faults.report(self._label, error))
            hub.sleep(_RESTART_DELAY_S)

    def _run_child(self) -> None:
        try:
            child = self._child = self._start()
        except OSError as error:
            detail = f"Can't start the {self._label} process, and will retry: {error.strerror}."
            self._on_problem(Problem("process_failed", detail), _START_FAILURE_TTL_S)
            return
        stderr_closed = hub.Event()
        hub.spawn(_relay_stderr, child, stderr_closed.set)
        with closing(child):
            with suppress(OSError, EOFError):
                self._serve(child)
                return
            stderr_closed.wait(_EXIT_TIMEOUT_S)  # It may not yet have said why.
        if self._is_running:
            said = f" It said: {child.reason}" if child.reason else ""
            ending = f"The {self._label} process {child.exit_cause()}"
            _log.error("%s, and will be restarted.", ending)  # A problem is logged only once a minute.
            self._on_problem(Problem("process_failed", f"{ending}.{said}"), _DEATH_TTL_S)
            self._on_death(f"{ending}.{said}")


def _relay_stderr(child: Child, on_closed: Callable[[], None]) -> None:
    for line in child.stderr_lines():
        with suppress(OSError, ValueError):  # The child must not block because our own is closed.
            print(line, file=sys.stderr)
    on_closed()
