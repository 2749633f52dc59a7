"""The true front: every placement is either evaluated, or ruled out by a bound."""

import threading
from concurrent.futures import FIRST_EXCEPTION, wait

import numpy as np

from placement.solvers.problem import PIECE_NS, Front, Problem, Run
from placement.solvers.pruner import Sieve

_POLL_S = 0.1
_PIECES_PER_WORKER = 64
_SAMPLE_SIZE = 1000


class Enumeration:
    """Starts from any front of real placements; a good one rules out more.

    Only what is strictly beaten is ruled out, so the result doesn't depend on the order of the work.
    """

    def __init__(self, problem: Problem, front: Front) -> None:
        self.front, self.settled = front, 0
        self._problem, self._sieve = problem, Sieve(problem, problem.k)
        self._handed_out = 0
        self._lock, self._stopping = threading.Lock(), threading.Event()

    def estimated_ns(self) -> float:
        """Estimate one core's time, from the share of a sample that the front doesn't rule out."""
        problem, total = self._problem, self._problem.placement_count
        numbers = np.random.default_rng(0).integers(total, size=_SAMPLE_SIZE).tolist()
        surviving = sum(
            len(self._sieve.survivors(self.front.costs, problem.required, range(number, number + 1), 1)[0])
            for number in numbers
        )
        return total * (self._sieve.ns_per_placement + problem.evaluation_ns * surviving / _SAMPLE_SIZE)

    def finish(self, run: Run) -> None:
        """Work until every placement is settled, or until told to stop."""
        total = self._problem.placement_count
        fair_share = total // (_PIECES_PER_WORKER * run.workers)
        piece_size = max(1, min(fair_share, int(PIECE_NS / self._sieve.ns_per_placement)))
        if run.must_stop():
            return
        try:
            workers = [run.pool.submit(self._work, piece_size) for _ in range(run.workers)]
            while wait(workers, _POLL_S, FIRST_EXCEPTION).not_done and not run.must_stop():
                if any(worker.done() and worker.exception() for worker in workers):
                    break
                run.progress(self.settled, total)
        finally:
            self._stopping.set()
        for worker in workers:
            worker.result()

    def _work(self, piece_size: int) -> None:
        problem, numbers = self._problem, range(0)
        while not self._stopping.is_set() and (numbers := numbers or self._next_piece(piece_size)):
            placements, left = self._sieve.survivors(
                self.front.costs, problem.required, numbers, problem.batch_size
            )
            best = Front.among(placements, problem.costs(placements)) if len(placements) else None
            with self._lock:
                self.front = self.front.merged(best) if best else self.front
                self.settled += len(numbers) - len(left)
            numbers = left

    def _next_piece(self, size: int) -> range:
        with self._lock:
            start = self._handed_out
            self._handed_out = min(start + size, self._problem.placement_count)
            return range(start, self._handed_out)
