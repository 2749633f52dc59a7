"""Run a comparison on a Dask cluster, whose workers need sdn-placement but none of the user's files.

Each run is in a child of the Dask worker. So it can't crash that worker or share its interpreter's lock,
and it never sees the modules of an earlier comparison.
"""

import logging
import pickle
import threading
import uuid
from collections.abc import Generator, Sequence
from contextlib import suppress
from typing import Any

from placement.comparison.grid import Grid, Outcome, Task
from placement.comparison.processes import Workers
from placement.errors import InputError, OperationError

_CONNECT_TIMEOUT_S = 10
# A client that was killed can't tell us to end our processes.
_MAX_IDLE_S = 60

# On a Dask worker, by comparison.
_workers: dict[str, Workers] = {}
_idle_timers: dict[str, threading.Timer] = {}
_lock = threading.Lock()


def _run(comparison: str, job: bytes, task: tuple[Any, ...], network: bytes) -> Outcome:
    with _lock:
        if comparison not in _workers:
            _workers[comparison] = Workers(pickle.loads(job))
        workers = _workers[comparison]
    try:
        return workers.run(Task(*task), network)
    finally:
        with _lock:
            if comparison in _idle_timers:
                _idle_timers[comparison].cancel()
            timer = _idle_timers[comparison] = threading.Timer(_MAX_IDLE_S, workers.close_idle)
            timer.daemon = True
            timer.start()


def _close(comparison: str) -> None:
    if workers := _workers.get(comparison):
        workers.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError("--scheduler needs Dask. Run: pip install 'sdn-placement[dask]'") from None
    try:
        get_address_host_port(address)  # A client that fails on this takes long to close, with a traceback.
    except (ValueError, NotImplementedError) as error:
        raise InputError(f"Can't use the scheduler {address!r}: {error}. Give tcp://HOST:PORT.") from None
    # The client logs a lost connection with tracebacks, and we report it in a sentence.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        return Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise OperationError(f"Can't reach a Dask scheduler at {address}: {error}") from None


def run_on_dask(grid: Grid, tasks: Sequence[Task], address: str) -> Generator[Outcome, None, None]:
    """Yield the outcomes as they come. Closing the generator ends the runs that are under way."""
    comparison = uuid.uuid4().hex
    with _connect(address) as client:
        from distributed import KilledWorker, as_completed

        if not client.nthreads():
            logging.getLogger("placement").warning("The Dask cluster has no workers yet. Waiting for some.")
        futures = {}
        try:
            # Unlike scattered data, a task's result is made again if the worker that holds it is lost.
            job = client.submit(bytes, pickle.dumps(grid.job), pure=False)
            networks = {
                name: client.submit(bytes, data, pure=False) for name, data in grid.pickled_networks.items()
            }
            for task in tasks:
                arguments = comparison, job, tuple(task), networks[task.network]
                futures[client.submit(_run, *arguments, pure=False)] = task
            for future in as_completed(futures, loop=client.loop):
                try:
                    outcome = future.result()
                except KilledWorker:
                    outcome = Outcome(futures[future], error="Each Dask worker that tried it died.")
                yield outcome
        except OperationError:
            raise
        except Exception as error:  # Dask passes on whatever went wrong on any machine.
            raise OperationError(
                "The Dask cluster failed. Check that it is running, and that its scheduler and workers have "
                f"this version of sdn-placement. {type(error).__name__}: {' '.join(str(error).split())}"
            ) from None
        finally:
            if client.status == "running":
                with suppress(Exception):
                    client.cancel(list(futures))
                    client.run(_close, comparison, on_error="ignore")
