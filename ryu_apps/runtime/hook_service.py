"""Run the operator's hook, which starts and stops instances."""

import logging
import subprocess
import tempfile
import time

from ryu_apps.planning.elastic import HOOK_RETRY_S, HookCall
from ryu_apps.records import Problem
from ryu_apps.runtime.framework import hub
from ryu_apps.runtime.threads import OnProblem, Service

_TIMEOUT_S, _POLL_S = 45.0, 0.1
_MAX_OUTPUT_BYTES = 300

_log = logging.getLogger("placement_app")


class HookService(Service):
    """One call runs at a time. The program gets its two arguments as they are, with no shell."""

    def __init__(self, program: str, on_problem: OnProblem) -> None:
        self._program, self._on_problem = program, on_problem
        super().__init__("hook", on_problem)

    def submit(self, call: HookCall) -> None:
        self._inbox.put(call)

    def _run(self) -> None:
        if (call := self._inbox.get()) is None:
            return
        _log.info("Running instance_hook to %s %s.", call.action, call.instance)
        if cause := self._why_failed(call):
            detail = f"instance_hook failed to {call.action} {call.instance}: {cause}"
            self._on_problem(Problem("hook_failed", detail), HOOK_RETRY_S)

    def _why_failed(self, call: HookCall) -> str | None:
        command, deadline_s = (self._program, call.action, call.instance), time.monotonic() + _TIMEOUT_S
        # Waiting on a pipe or for the process would block every green thread.
        with tempfile.TemporaryFile() as output:
            try:
                process = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=output, stderr=output, cwd="/"
                )
            except OSError as error:
                return f"{error.strerror}."
            while process.poll() is None:
                if time.monotonic() > deadline_s:
                    process.kill()
                    return f"it was stopped after {_TIMEOUT_S:g} s."
                hub.sleep(_POLL_S)
            output.seek(max(0, output.seek(0, 2) - _MAX_OUTPUT_BYTES))
            last_words = " ".join(output.read().decode(errors="replace").split())
        return (
            f"its exit status was {process.returncode}. {last_words}".strip() if process.returncode else None
        )
