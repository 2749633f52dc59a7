"""The process that does runs, one at a time. A plug-in that crashes or hangs takes only this with it."""

import faulthandler
import pickle
import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np

from placement import plugins
from placement.comparison.grid import REFERENCE, Job, Outcome, Task, engine_digest
from placement.comparison.history import History
from placement.errors import InputError
from placement.kernels.compiler import compile_kernels
from placement.network import Network
from placement.solvers.optimal.certify import objective_bounds
from placement.solvers.problem import Problem, RunContext
from placement.solvers.select import solve

# If the parent is gone, nobody else will end a run that hangs.
_ORPHAN_GRACE_S = 10


def serve(descriptor: int, scratch: str) -> None:
    """Answer the job with this engine's digest, and each task with its outcome and whether we can go on."""
    parent = Connection(descriptor)
    with suppress(EOFError, ConnectionError):
        runs = _Runs(parent.recv(), Path(scratch))
        compile_kernels()
        parent.send(engine_digest())
        while True:
            task, network = parent.recv()
            faulthandler.dump_traceback_later(runs.job.timeout_s + _ORPHAN_GRACE_S, exit=True)
            outcome = runs.outcome(task, network)
            faulthandler.cancel_dump_traceback_later()
            # A plug-in that hung may still be running in its thread, and would slow down the later runs.
            parent.send((outcome, not outcome.error or threading.active_count() == 1))


@lru_cache(maxsize=1)
def _unpickled(network: bytes) -> Network:
    found: Network = pickle.loads(network)
    return found


class _Runs:
    def __init__(self, job: Job, scratch: Path) -> None:
        self.job, self._scratch = job, scratch
        self._loadable: dict[str, str] = {}

    def outcome(self, task: Task, network: bytes) -> Outcome:
        try:
            return self._run(task, _unpickled(network))
        except Exception as error:
            text = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
            for typed, loadable in self._loadable.items():
                text = text.replace(loadable, typed)
            return Outcome(task, error=text)

    def _here(self, text: str) -> str:
        if text in self.job.code and text not in self._loadable:
            self._loadable[text] = self.job.code[text].made_loadable(self._scratch)
        return self._loadable.get(text, text)

    def _run(self, task: Task, network: Network) -> Outcome:
        job, is_reference = self.job, task.solver == REFERENCE
        settings = replace(job.settings, assign=self._here(str(job.settings.assign)))
        # A new problem has no paths stored, so no solver gains from the one before it.
        problem = Problem.of(network, task.k, settings, list(map(self._here, job.objectives)))
        solver, history = self._here(task.solver) or "auto", History(task.k, job.evaluations)
        if solver not in ("auto", "exact"):
            plugins.load("solver", solver, settings.plugin_timeout_s)  # Importing is not timed.
        # For plug-ins that don't use `problem.rng`.
        random.seed(task.seed)
        np.random.seed(task.seed % 2**32)
        with ThreadPoolExecutor(1) as pool:
            run = RunContext(pool, 1, on_scored=None if is_reference else history.add)
            started_s = time.perf_counter()
            found = solve(problem, run, solver, None if is_reference else job.evaluations, task.seed)
            seconds = time.perf_counter() - started_s
            needs_bounds = is_reference and not found.is_proven and not found.front.costs[0, 0]
            bounds = objective_bounds(problem, run, found)[0] if needs_bounds else {}
        return Outcome(
            task,
            evaluations=int(found.evaluations),
            seconds=seconds,
            sites=[[network.names[site] for site in row] for row in found.front.placements.tolist()],
            costs=found.front.costs.tolist(),
            history=history.rows(),
            is_proven=bool(found.is_proven),
            bounds={name: float(bound) for name, bound in bounds.items()},
        )
