"""The controller's side of the solver process."""

import time
from collections.abc import Callable
from dataclasses import replace

from ryu_apps.planning.job import Job, SolveFailure, SolveResult
from ryu_apps.runtime.child_process import Child
from ryu_apps.runtime.framework import hub
from ryu_apps.runtime.supervisor import Supervisor
from ryu_apps.runtime.threads import OnProblem

SOLVER_MODULE = "ryu_apps.runtime.solver_process"

_POLL_S = 0.1
# How long a search for advice may keep another job waiting. A new process takes about as long to start.
_INTERRUPT_TIMEOUT_S = 2.0


class SolverService:
    """The process starts with the first job, so only a leader has one. Every job gets one answer."""

    def __init__(
        self, on_solve_result: Callable[[SolveResult | SolveFailure], None], on_problem: OnProblem
    ) -> None:
        self._on_solve_result = on_solve_result
        self._jobs = hub.Queue()
        self._unsent: Job | None = None
        self._running: Job | None = None
        self._sent_s = 0.0
        self._supervisor = Supervisor("solver", self._start, self._serve, on_problem, self._on_death)

    def submit(self, job: Job) -> None:
        self._jobs.put(job)

    def stop(self) -> None:
        self._supervisor.stop()

    def _next_job(self) -> Job:
        job = self._unsent = self._unsent or self._jobs.get()
        return job

    def _start(self) -> Child:
        self._next_job()
        return Child(SOLVER_MODULE)

    def _serve(self, child: Child) -> None:
        """A failure ends the process, so that nothing of it lingers and a mended plug-in is read again."""
        is_new = True
        while True:
            job = self._next_job()
            if not is_new and child.has_sent(0.001):
                child.receive()  # It has died while idle, and its successor gets the job.
            self._unsent, self._running, self._sent_s, is_new = None, job, time.monotonic(), False
            result: SolveResult | SolveFailure
            try:
                result = self._run(child, job)
            except TimeoutError:
                result = SolveFailure(job, explain_timeout(job))
            self._answer(result)
            if isinstance(result, SolveFailure):
                return

    def _run(self, child: Child, job: Job) -> SolveResult | SolveFailure:
        deadline_s, may_interrupt = time.monotonic() + job.timeout_s, job.is_for_advice
        child.set_timeout(job.timeout_s)
        child.send(job)
        while not child.has_sent(_POLL_S):
            if may_interrupt and self._jobs.qsize():
                deadline_s, may_interrupt = time.monotonic() + _INTERRUPT_TIMEOUT_S, False
                child.send(None)
            if time.monotonic() > deadline_s:
                raise TimeoutError
        child.set_timeout(job.timeout_s)
        result: SolveResult | SolveFailure = child.receive()
        return result

    def _on_death(self, cause: str) -> None:
        if self._running:
            self._answer(
                SolveFailure(self._running, cause.removesuffix(".") + "." + _suspects(self._running))
            )

    def _answer(self, result: SolveResult | SolveFailure) -> None:
        # Our own copy of the job shares its links with the plan, which keeps comparisons cheap.
        job, self._running = self._running or result.job, None
        self._on_solve_result(replace(result, job=job, duration_s=time.monotonic() - self._sent_s))


def explain_timeout(job: Job) -> str:
    limit = f"solve_timeout_s, which is {job.timeout_s:g} s"
    return f"The solver gave no answer within {limit}, and was stopped.{_suspects(job)}"


def _suspects(job: Job) -> str:
    return "".join(f" It runs the {kind} {name}." for kind, name in job.plugins)
