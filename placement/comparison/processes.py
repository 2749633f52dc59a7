"""Give tasks to worker processes, and replace one that crashes or hangs. Dask's workers do the same."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from multiprocessing import Pipe

from placement.comparison.grid import Grid, Job, Outcome, Task
from placement.errors import OperationError

_START = (
    "import sys; descriptor, scratch, *sys.path[:] = sys.argv[1:]\n"
    "from placement.comparison.worker import serve; serve(int(descriptor), scratch)"
)
# A run has one core, and a plug-in that loops over a set of names sees the same order everywhere.
_ENVIRONMENT = {"PYTHONHASHSEED": "0", "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
_STANDARD_ERROR = 2
_EXIT_WAIT_S = 1


class _Worker:
    def __init__(self) -> None:
        self._scratch = tempfile.TemporaryDirectory(prefix="sdnplace-compare-", ignore_cleanup_errors=True)
        self._pipe, theirs = Pipe()
        self.is_usable, self._has_job = True, False
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-u", "-c", _START, str(theirs.fileno()), self._scratch.name, *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=_STANDARD_ERROR,  # What a plug-in prints must stay out of our JSON.
                pass_fds=[theirs.fileno()],
                env=os.environ | _ENVIRONMENT,
                start_new_session=True,  # Ctrl-C is for the parent, and the group holds a plug-in's children.
            )

    def run(self, job: Job, task: Task, network: bytes) -> Outcome:
        self.is_usable = False
        try:
            if not self._has_job:
                self._pipe.send(job)
                if self._pipe.recv() != job.engine:
                    raise OperationError(
                        "A worker has another version of sdn-placement. Install the same one everywhere."
                    )
                self._has_job = True
            self._pipe.send((task, network))
            if not self._pipe.poll(job.timeout_s):
                return Outcome(task, error=f"It ran for over {job.timeout_s:g} s. See --run-timeout-s.")
            answer: tuple[Outcome, bool] = self._pipe.recv()
            outcome, self.is_usable = answer
            return outcome
        except (EOFError, OSError):
            if not self._has_job:
                raise OperationError(f"A worker process {self._exit_cause()} as it started.") from None
            return Outcome(task, error=f"Its process {self._exit_cause()}.")

    def _exit_cause(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            if (status := self._process.wait(_EXIT_WAIT_S)) < 0:
                return f"was killed by signal {-status} ({signal.strsignal(-status)})"
            return f"exited with status {status}"
        return "stopped answering"

    def kill(self) -> None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self._process.pid, signal.SIGKILL)

    def close(self) -> None:
        self.kill()
        self._process.wait()
        self._pipe.close()
        self._scratch.cleanup()


class Workers:
    """As many processes as there are threads in `run` at once."""

    def __init__(self, job: Job) -> None:
        self._job, self._lock, self._is_closed = job, threading.Lock(), False
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()

    def run(self, task: Task, network: bytes) -> Outcome:
        with self._lock:
            if self._is_closed:
                raise OperationError("The comparison has ended.")
            worker = self._idle.pop() if self._idle else _Worker()
            self._busy.add(worker)
        try:
            return worker.run(self._job, task, network)
        finally:
            with self._lock:
                self._busy.remove(worker)
                if worker.is_usable and not self._is_closed:
                    self._idle.append(worker)
                else:
                    worker.close()

    def close_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for worker in self._busy:
                worker.kill()
        self.close_idle()


def run_locally(grid: Grid, tasks: Sequence[Task], cores: int) -> Generator[Outcome, None, None]:
    """Yield the outcomes as they come. Closing the generator ends the runs that are under way."""
    from placement.kernels.compiler import compile_kernels

    compile_kernels()  # Once, and not in every process.
    workers, threads = Workers(grid.job), ThreadPoolExecutor(cores)
    try:
        futures = [threads.submit(workers.run, task, grid.pickled_networks[task.network]) for task in tasks]
        for future in as_completed(futures):
            yield future.result()
    finally:
        workers.close()
        threads.shutdown(cancel_futures=True)
