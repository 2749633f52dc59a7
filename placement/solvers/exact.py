"""The exact Pareto front: every placement is either evaluated, or ruled out by a bound."""

import threading
from concurrent.futures import FIRST_EXCEPTION, wait

import numpy as np

from placement.solvers.problem import CHUNK_NS, Front, Problem, RunContext
from placement.solvers.pruner import Pruner

_POLL_S = 0.1
_CHUNKS_PER_WORKER = 64
_SAMPLE_SIZE = 1000


class Enumeration:
    """Starts from any front of real placements; a good one rules out more.

    Only strictly dominated placements are pruned, so the result doesn't depend on the order of the work.
    """

    def __init__(self, problem: Problem, front: Front) -> None:
        self.front, self.settled = front, 0
        self._problem, self._pruner = problem, Pruner(problem, problem.k)
        self._next_number = 0
        self._lock, self._stopping = threading.Lock(), threading.Event()

    def estimated_ns(self) -> float:
        """Estimate one core's time, from the share of a sample that the front doesn't rule out."""
        problem, total = self._problem, self._problem.placement_count
        numbers = np.random.default_rng(0).integers(total, size=_SAMPLE_SIZE).tolist()
        surviving = sum(
            len(self._pruner.survivors(self.front.costs, problem.required, range(number, number + 1), 1)[0])
            for number in numbers
        )
        return total * (self._pruner.ns_per_placement + problem.evaluation_ns * surviving / _SAMPLE_SIZE)

    def finish(self, run: RunContext) -> None:
        """Run until every placement is evaluated or pruned, or until told to stop."""
        total = self._problem.placement_count
        fair_share = total // (_CHUNKS_PER_WORKER * run.workers)
        chunk_size = max(1, min(fair_share, int(CHUNK_NS / self._pruner.ns_per_placement)))
        if run.must_stop():
            return
        try:
            workers = [run.pool.submit(self._work, run, chunk_size) for _ in range(run.workers)]
            while wait(workers, _POLL_S, FIRST_EXCEPTION).not_done and not run.must_stop():
                if any(worker.done() and worker.exception() for worker in workers):
                    break
                run.progress(self.settled, total)
        finally:
            self._stopping.set()
        for worker in workers:
            worker.result()

    def _work(self, run: RunContext, chunk_size: int) -> None:
        problem, numbers = self._problem, range(0)
        while not self._stopping.is_set() and (numbers := numbers or self._next_chunk(chunk_size)):
            placements, left = self._pruner.survivors(
                self.front.costs, problem.required, numbers, problem.batch_size
            )
            costs = problem.costs(placements) if len(placements) else None
            best = None if costs is None else Front.among(placements, costs)
            with self._lock:
                if run.on_scored and costs is not None:
                    run.on_scored(problem.sites(placements), costs)
                self.front = self.front.merged(best) if best else self.front
                self.settled += len(numbers) - len(left)
            numbers = left

    def _next_chunk(self, size: int) -> range:
        with self._lock:
            start = self._next_number
            self._next_number = min(start + size, self._problem.placement_count)
            return range(start, self._next_number)
