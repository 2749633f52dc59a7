"""The app's background threads. They hold none of its state: results come back as events."""

import heapq
import logging
import time
from collections.abc import Callable
from itertools import count
from typing import Any

from placement import InputError
from ryu_apps.cluster.orders import Order
from ryu_apps.cluster.store import Store, StoreError
from ryu_apps.planning.job import Job, Outcome
from ryu_apps.records import ClusterPlan, Report, Snapshot
from ryu_apps.runtime import connections
from ryu_apps.runtime.child_process import Child
from ryu_apps.runtime.framework import hub
from ryu_apps.runtime.solver_process import SolverProcess, WorkerError

_STORE_POLL_S = 1.0
_REPEAT_WARNING_S = 30.0
_NOT_IN_TOUCH = "The order was not stored, because this instance is not in its cluster. Its log says why."

Answer = Callable[[object], None]

_log = logging.getLogger("placement_app")


class Service:
    def __init__(self) -> None:
        self._inbox = hub.Queue()
        self._is_running = True
        self._thread = hub.spawn(self._run)

    def stop(self) -> None:
        self._is_running = False
        self._inbox.put(None)

    def _run(self) -> None:
        raise NotImplementedError

    def _receive(self, timeout_s: float | None) -> list[Any]:
        """Wait for one item, and take any others that are there."""
        try:
            items = [self._inbox.get(timeout=timeout_s)]
        except hub.QueueEmpty:
            return []
        items += [self._inbox.get() for _ in range(self._inbox.qsize())]
        return [item for item in items if item is not None]


class ChildService(Service):
    """Writes to a child process from its own thread. A second thread reads from it, and starts it again."""

    def __init__(self) -> None:
        self._child: Child | None = None
        super().__init__()
        hub.spawn(self._keep_running)

    def stop(self) -> None:
        super().stop()
        if child := self._child:
            child.kill()

    def _keep_running(self) -> None:
        raise NotImplementedError


class DelayedSender(Service):
    """Sends held packets on time. Those due at the same time leave in the order given."""

    def send_at(self, due_s: float, datapath: Any, data: bytes) -> None:
        self._inbox.put((due_s, datapath, data))

    def _run(self) -> None:
        waiting: list[tuple[float, int, Any, bytes]] = []
        turns = count()
        while self._is_running:
            for due_s, datapath, data in self._receive(
                max(0, waiting[0][0] - time.monotonic()) if waiting else None
            ):
                heapq.heappush(waiting, (due_s, next(turns), datapath, data))
            while waiting and waiting[0][0] <= time.monotonic():
                _, _, datapath, data = heapq.heappop(waiting)
                connections.send(datapath, data)


class Ticker(Service):
    def __init__(self, interval_s: float, on_tick: Callable[[], None]) -> None:
        self._interval_s, self._on_tick = interval_s, on_tick
        super().__init__()

    def _run(self) -> None:
        while self._is_running:
            self._on_tick()
            hub.sleep(self._interval_s)


class StoreSync(Service):
    """While the store is away no snapshot comes, so the instance goes on with the last plan."""

    def __init__(self, store: Store, on_snapshot: Callable[[Snapshot], None]) -> None:
        self._store, self._on_snapshot = store, on_snapshot
        self._warned_s: float | None = None
        super().__init__()
        hub.spawn(self._watch)

    def publish(self, record: Report | ClusterPlan) -> None:
        self._inbox.put(record)

    def give(self, order: Order, answer: Answer) -> None:
        """The answer is None once the order is stored, or else the error."""
        self._inbox.put((order, answer))

    def stop(self) -> None:
        super().stop()
        hub.joinall([self._thread])

    def _run(self) -> None:
        report = None
        while self._is_running:
            proposal, orders = None, []
            for record in self._receive(_STORE_POLL_S):
                if isinstance(record, Report):
                    report = record
                elif isinstance(record, ClusterPlan):
                    proposal = record
                else:
                    orders.append(record)
            # This comes before any order, because it restores those that an emptied etcd has lost.
            is_in_touch = report and self._is_running and self._exchange(report, proposal)
            for order, answer in orders:
                answer(self._direct(order, report) if report and is_in_touch else StoreError(_NOT_IN_TOUCH))
        self._store.leave()

    def _watch(self) -> None:
        """The watch only hastens the next exchange, so nothing is lost when it breaks."""
        while self._is_running:
            for _ in self._store.changes():
                self._inbox.put(None)
            hub.sleep(_STORE_POLL_S)

    def _exchange(self, report: Report, proposal: ClusterPlan | None) -> bool:
        try:
            snapshot = self._store.exchange(report, proposal)
        except StoreError as error:
            if self._warned_s is None or time.monotonic() > self._warned_s + _REPEAT_WARNING_S:
                self._warned_s = time.monotonic()
                _log.warning("Keeping the last plan, because %s.", error)
            return False
        if self._warned_s is not None:
            self._warned_s = None
            _log.info("Back in the cluster.")
        self._on_snapshot(snapshot)
        return True

    def _direct(self, order: Order, report: Report) -> Exception | None:
        try:
            self._store.direct(order.apply)
        except (InputError, StoreError) as error:
            return error
        _log.info("Stored an order: %s.", order)
        self._exchange(report, None)
        return None


class Solver(Service):
    def __init__(self, on_outcome: Callable[[Outcome | None], None]) -> None:
        self._process, self._on_outcome = SolverProcess(), on_outcome
        super().__init__()

    def submit(self, job: Job) -> None:
        self._inbox.put(job)

    def stop(self) -> None:
        super().stop()
        self._process.stop()

    def _run(self) -> None:
        while self._is_running:
            for job in self._receive(None):
                try:
                    self._on_outcome(self._process.solve(job))
                except WorkerError as error:
                    if self._is_running:
                        _log.error("Keeping the last plan, because %s.", error)
                        self._on_outcome(None)
