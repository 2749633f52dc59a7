"""The one loop that keeps a child process running."""

import logging
from collections.abc import Callable
from contextlib import closing, suppress

from ryu_apps.runtime.child_process import Child
from ryu_apps.runtime.framework import hub

_RESTART_DELAY_S = 1.0

_log = logging.getLogger("placement_app")


class Supervisor:
    """Starts a child and runs `serve` on it in a thread, and again whenever the child's socket closes.

    `start` may block until the child is needed. No failure of a child stops the controller.
    """

    def __init__(self, label: str, start: Callable[[], Child], serve: Callable[[Child], None]) -> None:
        self._label, self._start, self._serve = label, start, serve
        self._child: Child | None = None
        self._is_running = True
        hub.spawn(self._run)

    def stop(self, *, kill: bool = True) -> None:
        self._is_running = False
        if kill and (child := self._child):
            child.kill()

    def _run(self) -> None:
        last_errno = None
        while self._is_running:
            try:
                child = self._child = self._start()
            except OSError as error:
                if error.errno != last_errno:
                    _log.error("Can't start the %s process, and will retry: %s.", self._label, error.strerror)
                last_errno = error.errno
            else:
                last_errno = None
                with closing(child), suppress(OSError, EOFError):
                    self._serve(child)
                if self._is_running:
                    _log.error("The %s process %s, and will be restarted.", self._label, child.exit_cause())
            hub.sleep(_RESTART_DELAY_S)
