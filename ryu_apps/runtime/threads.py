"""The app's background threads. They hold none of its state: results come back as events."""

import logging
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from placement import InputError
from ryu_apps.cluster.directives import Directive
from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.cluster.history import Forget
from ryu_apps.cluster.store import Store, StoreError
from ryu_apps.records import ClusterPlan, History, Problem, Report, StoreState
from ryu_apps.runtime.framework import hub
from ryu_apps.timings import LEASE_CHECK_S, STORE_POLL_S

_RESTART_DELAY_S = 1.0
_REPEAT_WARNING_S = 30.0
_ERROR_TTL_S = 6.0  # Longer than an exchange in which three members time out.
_COMPACTION_ERROR_TTL_S = 70.0
_NOT_IN_CLUSTER = (
    "The directive was not stored, because this instance is not in its cluster. Its log says why."
)

Answer = Callable[[object], None]
OnProblem = Callable[[Problem, float], None]  # With the seconds for which it lasts.

_log = logging.getLogger("placement_app")


class Faults:
    """Reports the exceptions that a thread didn't expect, and goes on. A repeated one is traced once."""

    def __init__(self, on_problem: OnProblem) -> None:
        self._on_problem = on_problem
        self._traced: set[tuple[str, type]] = set()

    def report(self, thread: str, error: Exception) -> str:
        detail = f"The {thread} thread failed, and tries again: {type(error).__name__}: {error}"
        if (thread, type(error)) not in self._traced:
            self._traced.add((thread, type(error)))
            _log.error("%s", detail, exc_info=error)
        self._on_problem(Problem("internal_error", f"{detail}. The log has the traceback."), _ERROR_TTL_S)
        return detail


class Service:
    """Its threads are run again after any exception, until it stops."""

    def __init__(self, name: str, on_problem: OnProblem) -> None:
        self._faults = Faults(on_problem)
        self._inbox = hub.Queue()
        self._is_running = True
        self._thread = hub.spawn(self._keep_running, name, self._run)

    def stop(self) -> None:
        self._is_running = False
        self._inbox.put(None)

    def _run(self) -> None:
        raise NotImplementedError

    def _keep_running(self, name: str, run: Callable[[], None]) -> None:
        while self._is_running:
            try:
                run()
            except Exception as error:
                self._faults.report(name, error)
                hub.sleep(_RESTART_DELAY_S)

    def _receive(self, timeout_s: float | None) -> list[Any]:
        """Wait for one item, and take any others that are there."""
        try:
            items = [self._inbox.get(timeout=timeout_s)]
        except hub.QueueEmpty:
            return []
        items += [self._inbox.get() for _ in range(self._inbox.qsize())]
        return [item for item in items if item is not None]


class _Proposal(NamedTuple):
    plan: ClusterPlan
    failed: frozenset[str]  # The peers that counted as failed when it was made.


class StoreSync(Service):
    """While the store is unreachable no state arrives, so the instance goes on with the last plan."""

    def __init__(
        self,
        store: Store,
        on_store_state: Callable[[StoreState], None],
        on_problem: OnProblem,
    ) -> None:
        self._store, self._on_store_state, self._on_problem = store, on_store_state, on_problem
        self._liveness = Liveness()
        self._warned_s: float | None = None
        self._report: Report | None = None
        super().__init__("store", on_problem)
        hub.spawn(self._keep_running, "etcd watch", self._watch)
        hub.spawn(self._keep_running, "etcd lease", self._keep_lease)

    def publish(self, record: Report | ClusterPlan) -> None:
        self._inbox.put(record if isinstance(record, Report) else _Proposal(record, self._liveness.failed))

    def set_liveness(self, liveness: Liveness) -> None:
        """The store needs it to replace a failed leader before its lease expires."""
        self._liveness = liveness
        self._inbox.put(None)

    def update_history(self, change: Callable[[History], History]) -> None:
        """It is dropped if the store is unreachable."""
        self._inbox.put(change)

    def submit(self, directive: Directive | Forget, answer: Answer) -> None:
        """The answer is None once the directive is stored, or else the error."""
        self._inbox.put((directive, answer))

    def stop(self) -> None:
        super().stop()
        hub.joinall([self._thread])
        self._store.leave()

    def _run(self) -> None:
        while self._is_running:
            proposal, history_change, directives = None, None, []
            for record in self._receive(STORE_POLL_S):
                if isinstance(record, Report):
                    self._report = record
                elif isinstance(record, _Proposal):
                    proposal = record
                elif callable(record):
                    history_change = record
                else:
                    directives.append(record)
            report = self._report
            # This comes before any directive, because it restores those that etcd has lost.
            is_synced = report and self._is_running and self._exchange(report, proposal)
            if report and is_synced and history_change:
                self._store_history(history_change, report)
            for directive, answer in directives:
                answer(
                    self._store_directive(directive, report)
                    if report and is_synced
                    else StoreError(_NOT_IN_CLUSTER)
                )

    def _watch(self) -> None:
        """While the watch is broken, each exchange reads everything, so nothing is lost."""
        while self._is_running:
            for _ in self._store.changes():
                self._inbox.put(None)
            hub.sleep(STORE_POLL_S)

    def _keep_lease(self) -> None:
        while self._is_running:
            self._store.keep_lease()
            hub.sleep(LEASE_CHECK_S)

    def _exchange(self, report: Report, proposal: _Proposal | None) -> bool:
        def is_withdrawn() -> bool:
            """A plan that was made without a peer is wrong once that peer is back."""
            return proposal is not None and not proposal.failed <= self._liveness.failed

        try:
            stored = self._store.exchange(
                report, proposal.plan if proposal else None, self._liveness, is_withdrawn
            )
        except StoreError as error:
            if self._warned_s is None or time.monotonic() > self._warned_s + _REPEAT_WARNING_S:
                self._warned_s = time.monotonic()
                _log.warning("Keeping the last plan, because %s.", error)
            self._on_problem(Problem("etcd_error", f"The plan can't change, because {error}."), _ERROR_TTL_S)
            return False
        except Exception as error:  # Caught here, so that waiting directives are answered.
            self._faults.report("store", error)
            return False
        if self._warned_s is not None:
            self._warned_s = None
            _log.info("Rejoined the cluster.")
        self._on_store_state(stored)
        try:
            self._store.compact(time.monotonic())
        except StoreError as error:
            detail = f"etcd's history was not compacted, because {error}."
            self._on_problem(Problem("etcd_not_compacted", detail), _COMPACTION_ERROR_TTL_S)
        except Exception as error:
            self._faults.report("store", error)
        return True

    def _store_history(self, change: Callable[[History], History], report: Report) -> None:
        try:
            self._store.update_history(change)
        except StoreError as error:
            detail = f"Losses and changes are not recorded, because {error}."
            self._on_problem(Problem("history_not_stored", detail), _ERROR_TTL_S)
        except Exception as error:
            self._faults.report("store", error)
        else:
            self._exchange(report, None)

    def _store_directive(self, directive: Directive | Forget, report: Report) -> Exception | None:
        try:
            if isinstance(directive, Forget):
                self._store.update_history(directive.apply)
            else:
                self._store.update_directives(directive.apply)
        except (InputError, StoreError) as error:
            return error
        except Exception as error:
            return StoreError(self._faults.report("store", error))
        _log.info("Stored a directive: %s.", directive)
        self._exchange(report, None)
        return None
