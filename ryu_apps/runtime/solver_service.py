"""The controller's side of the solver process."""

from collections.abc import Callable

from ryu_apps.planning.job import Job, SolveResult
from ryu_apps.runtime.child_process import Child
from ryu_apps.runtime.framework import hub
from ryu_apps.runtime.supervisor import Supervisor


class SolverService:
    """The process starts with the first job, so only a leader has one. A job that kills it gives None."""

    def __init__(self, on_solve_result: Callable[[SolveResult | None], None]) -> None:
        self._on_solve_result = on_solve_result
        self._jobs = hub.Queue()
        self._unsent: Job | None = None
        self._supervisor = Supervisor("solver", self._start, self._serve)

    def submit(self, job: Job) -> None:
        self._jobs.put(job)

    def stop(self) -> None:
        self._supervisor.stop()

    def _next_job(self) -> Job:
        job = self._unsent = self._unsent or self._jobs.get()
        return job

    def _start(self) -> Child:
        self._next_job()
        return Child("ryu_apps.runtime.solver_process")

    def _serve(self, child: Child) -> None:
        while True:
            child.send(self._next_job())  # If the process died while idle, its successor gets this job.
            self._unsent = result = None
            try:
                result = child.receive()
            finally:
                self._on_solve_result(result)
