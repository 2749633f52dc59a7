"""The cluster's shared state: in etcd, or in memory for a standalone instance."""

import logging
import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Protocol, TypeVar

from ryu_apps.cluster.etcd.election import Election
from ryu_apps.cluster.etcd.gateway import Entry, Gateway, Guard, StoreError, Watch
from ryu_apps.cluster.etcd.parts import HEAD, envelope, split
from ryu_apps.cluster.etcd.replica import DIRECTIVES, LEADER, PLAN, REPORTS, Replica
from ryu_apps.cluster.etcd.rollback import Seen, stamp_after
from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.config.schema import EtcdAccess
from ryu_apps.records import (
    FORMAT_VERSION,
    ClusterPlan,
    Directives,
    FormatError,
    History,
    Report,
    StoreState,
    decode,
    encode,
)
from ryu_apps.timings import LEASE_S, RENEW_S, RENEWAL_OVERDUE_S

__all__ = ["EtcdClient", "EtcdStore", "MemoryStore", "Store", "StoreError"]

HISTORY_S = 300.0
RETURN_INTERVAL_S = 10.0
MAX_FAILURES = 3  # In a row, at the same step. Then a leader steps down.

_HISTORY_KEY = "history"  # Releases before 0.3.0 pass over it.
_COMPACT_INTERVAL_S = 60.0
_MAX_WATCH_LAG_S = 4.0
_MAX_EXCHANGE_S = 60.0  # One that takes longer is stuck, and the lease may expire.
_NO_CREDENTIALS = EtcdAccess()
_UNHEARD = Liveness()

_Result = TypeVar("_Result")

_log = logging.getLogger("placement_app")


class Store(Protocol):
    def exchange(
        self,
        report: Report,
        proposal: ClusterPlan | None,
        liveness: Liveness = ...,
        is_withdrawn: Callable[[], bool] = ...,
    ) -> StoreState:
        """Publish our report, and our plan if we lead; then return the state of the whole cluster.

        An exchange can take seconds, so `is_withdrawn` is asked just before the plan is written.
        """

    def update_directives(self, change: Callable[[Directives], Directives]) -> None:
        """Change the directives without losing a change that someone else makes meanwhile."""

    def update_history(self, change: Callable[[History], History]) -> None:
        """The same for the history."""

    def changes(self) -> Iterator[None]:
        """Yield whenever another instance may have changed something. It may end at any time."""

    def keep_lease(self) -> None:
        """Call it often from another thread, so that an exchange need not wait for a renewal."""

    def compact(self, now_s: float) -> None:
        """Discard old history, if that is due."""

    def leave(self) -> None: ...


class MemoryStore:
    def __init__(self) -> None:
        self._plan: ClusterPlan | None = None
        self._directives, self._history = Directives(), History()

    def exchange(
        self,
        report: Report,
        proposal: ClusterPlan | None,
        liveness: Liveness = _UNHEARD,
        is_withdrawn: Callable[[], bool] = lambda: False,
    ) -> StoreState:
        if _follows(proposal, self._plan) and not is_withdrawn():
            self._plan = proposal
        return StoreState({report.name: report}, self._plan, report.name, self._directives, self._history)

    def update_directives(self, change: Callable[[Directives], Directives]) -> None:
        self._directives = change(self._directives)

    def update_history(self, change: Callable[[History], History]) -> None:
        self._history = change(self._history)

    def changes(self) -> Iterator[None]:
        yield from ()

    def keep_lease(self) -> None:
        pass

    def compact(self, now_s: float) -> None:
        pass

    def leave(self) -> None:
        pass


class EtcdClient:
    """Reads the cluster's state and gives directives, without being a member of the cluster."""

    def __init__(self, urls: Sequence[str], prefix: str, access: EtcdAccess = _NO_CREDENTIALS) -> None:
        self._gateway, self._replica = Gateway(urls, prefix, access), Replica()
        self._prefix = prefix
        self._attempts = len(urls) + (access.user is not None)  # Our token may only have expired.
        self._decoded_history: tuple[bytes | None, History] = None, History()

    def read(self) -> StoreState:
        self._replica.reset(*self._gateway.read())
        return self._state()

    def read_from_any_member(self) -> StoreState:
        return self._on_any_member(self.read)

    def update_directives(self, change: Callable[[Directives], Directives]) -> None:
        while True:
            entries, _ = self._gateway.read(DIRECTIVES)
            stored, revision = (entries[0].value, entries[0].revision) if entries else (None, 0)
            with self._format_errors():
                directives = Directives() if stored is None else decode(stored, Directives)
            changed = encode(change(directives), stored, stamp_after(envelope(stored or b"").stamp_ms))
            if self._write({DIRECTIVES: changed}, [Guard(DIRECTIVES, "mod_revision", revision)]):
                return

    def update_history(self, change: Callable[[History], History]) -> None:
        while True:
            entries, _ = self._gateway.read(_HISTORY_KEY)
            stored, revision = (entries[0].value, entries[0].revision) if entries else (None, 0)
            if stored and envelope(stored).format > FORMAT_VERSION:
                raise StoreError(f"under {self._prefix} in etcd, the history needs a later release")
            changed = encode(change(self._history_in(stored)))
            unchanged = Guard(_HISTORY_KEY, "mod_revision", revision)
            if changed == stored or self._write({_HISTORY_KEY: changed}, [unchanged]):
                return

    def _history_in(self, stored: bytes | None) -> History:
        """One that can't be read counts as empty, because the cluster must go on without it."""
        if stored != self._decoded_history[0]:
            self._decoded_history = stored, History()
            with suppress(FormatError):
                self._decoded_history = stored, decode(stored or b"", History)
        return self._decoded_history[1]

    def _state(self) -> StoreState:
        history = self._history_in(self._replica.head(_HISTORY_KEY).value)
        with self._format_errors():
            return replace(self._replica.state(), history=history)

    def _write(self, values: Mapping[str, bytes | None], guards: Sequence[Guard], lease_id: int = 0) -> bool:
        revision = self._gateway.write(values, guards, lease_id)
        if revision is not None:
            self._replica.apply(Entry(key, value, revision, lease_id) for key, value in values.items())
        return revision is not None

    def _on_any_member(self, attempt: Callable[[], _Result]) -> _Result:
        """A failure moves the gateway on to the next member."""
        for _ in range(self._attempts - 1):
            with suppress(StoreError):
                return attempt()
        return attempt()

    @contextmanager
    def _format_errors(self) -> Iterator[None]:
        try:
            yield
        except FormatError as error:
            raise StoreError(f"under {self._prefix} in etcd, {error}") from None


class EtcdStore(EtcdClient):
    """An instance's report and its leadership are attached to one lease, and expire with it.

    While another thread runs `changes`, an exchange reads nothing. Otherwise it reads every key.
    """

    def __init__(self, urls: Sequence[str], prefix: str, access: EtcdAccess = _NO_CREDENTIALS) -> None:
        super().__init__(urls, prefix, access)
        self._lease_id = 0
        self._renewed_s = self._keep_lease_until_s = -math.inf
        self._lease_gateway = Gateway(urls, prefix, access)
        self._try_first_member_at_s, self._first_member_answers = 0.0, False
        self._published: tuple[Report, int, int] | None = None  # With its format and its revision.
        self._latest: dict[str, Seen] = {}  # The plan and the directives.
        self._part_caches = self._replica.part_caches  # So what we have encoded is not decoded again.
        self._election = Election()
        self._failures: Counter[str] = Counter()
        self._watch: Watch | None = None
        self._followed: Watch | None = None  # The watch that was open before we last read every key.
        self._awaited = 0, 0.0  # A revision of ours, and the time by which the watch must bring it.
        self._history: deque[tuple[float, int]] = deque()

    def exchange(
        self,
        report: Report,
        proposal: ClusterPlan | None,
        liveness: Liveness = _UNHEARD,
        is_withdrawn: Callable[[], bool] = lambda: False,
    ) -> StoreState:
        self._keep_lease_until_s = time.monotonic() + _MAX_EXCHANGE_S
        if self._first_member_answers:
            self._first_member_answers = False
            self._gateway.use_first_member()
        try:
            return self._on_any_member(lambda: self._exchange(report, proposal, liveness, is_withdrawn))
        finally:
            self._keep_lease_until_s = time.monotonic() + RENEWAL_OVERDUE_S

    def keep_lease(self) -> None:
        now_s = time.monotonic()
        if self._lease_id and self._renewed_s + RENEW_S <= now_s < self._keep_lease_until_s:
            try:
                self._renewed_s = now_s if self._lease_gateway.renew(self._lease_id) else -math.inf
            except StoreError:  # The next exchange tries too, and reports what is wrong.
                self._renewed_s = -math.inf
        if self._gateway.is_on_first_member:
            self._try_first_member_at_s = now_s + RETURN_INTERVAL_S
        elif now_s > self._try_first_member_at_s:
            # The first is the nearest. It is tried here, because a timeout would hold up an exchange.
            self._try_first_member_at_s = now_s + RETURN_INTERVAL_S
            self._lease_gateway.use_first_member()
            with suppress(StoreError):
                self._lease_gateway.read(LEADER)
                self._first_member_answers = True

    def changes(self) -> Iterator[None]:
        for watch in self._gateway.watch():
            self._watch = watch
            yield

    def compact(self, now_s: float) -> None:
        """Every instance notes the revisions, so that a change of leader doesn't put compaction off."""
        if self._history and now_s < self._history[-1][0] + _COMPACT_INTERVAL_S:
            return
        self._history.append((now_s, self._replica.revision))
        revision = 0
        while self._history[0][0] <= now_s - HISTORY_S:
            _, revision = self._history.popleft()
        if revision and self._leads():
            self._gateway.compact(revision)

    def leave(self) -> None:
        if self._lease_id:
            with suppress(StoreError):
                self._gateway.revoke(self._lease_id)
                self._lease_id = 0

    def _exchange(
        self,
        report: Report,
        proposal: ClusterPlan | None,
        liveness: Liveness,
        is_withdrawn: Callable[[], bool],
    ) -> StoreState:
        self._hold_lease()
        with self._step("read"):
            self._catch_up()
        # This comes before decoding, so that instances of a later release learn which format we read.
        with self._step("report"):
            self._publish(report)
        with self._step("restore"):
            self._restore(DIRECTIVES)
            self._restore(PLAN)
        with self._step("decode"):
            state = self._state()
        term, now_s = self._replica.head(LEADER).revision, time.monotonic()
        if self._election.should_stand(now_s, report.name, state, term, liveness):
            is_elected = self._replace(LEADER, {HEAD: report.name.encode()}, lease_id=self._lease_id)
            if is_elected and state.leader:
                cause = "heartbeats have stopped" if state.leader in liveness.failed else "key is wrong"
                _log.info("Taking over as leader from %s, whose %s.", state.leader, cause)
        version, stamp_ms = self._replica.common_format(), self._replica.seen(PLAN).stamp_ms
        if proposal and self._leads() and _follows(proposal, state.plan):
            with self._step("plan"):
                parts = split(proposal, version, stamp_after(stamp_ms), self._part_caches[PLAN])
                if not is_withdrawn():
                    self._replace(PLAN, parts, Guard(LEADER, "lease", self._lease_id))
        elif state.plan and self._replica.format_of(PLAN) > version:
            # Anyone may do this, because the leader may be the instance that can't read the plan.
            self._replace(PLAN, split(state.plan, version, stamp_ms))
        state = self._state()
        self._latest = {record: self._replica.seen(record) for record in (DIRECTIVES, PLAN)}
        return state

    def _hold_lease(self) -> None:
        now_s = time.monotonic()
        if self._lease_id and now_s < self._renewed_s + RENEWAL_OVERDUE_S:
            return
        if not self._lease_id or not self._gateway.renew(self._lease_id):
            if self._lease_id:  # etcd may have lost its data, and then its revisions begin again.
                _log.warning("This instance's etcd lease has expired.")
                self._lease_id, self._followed, self._awaited = 0, None, (0, 0.0)
                if self._watch:
                    self._watch.close()
            self._history.clear()
            self._lease_id = self._gateway.grant(LEASE_S)
        self._renewed_s = now_s

    def _catch_up(self) -> None:
        watch, (revision, due_s) = self._watch, self._awaited
        if watch and watch.is_open:
            is_late = watch is self._followed and watch.revision < revision and time.monotonic() > due_s
            if is_late or watch.url != self._gateway.url:
                watch.close()
        if not (watch and watch.is_open and watch is self._followed):
            before = self._replica.revision
            self._replica.reset(*self._gateway.read())
            self._followed, self._awaited = watch, (0, 0.0)
            if self._replica.revision < before:  # A backup can hold our lease too, so that says nothing.
                self._history.clear()
        while watch and watch.is_open and watch.batches:
            self._replica.apply(watch.batches.popleft())

    def _publish(self, report: Report) -> None:
        record = REPORTS + report.name
        while True:
            head, version = self._replica.head(record), self._replica.common_format()
            if self._published == (report, version, head.revision) and head.lease_id == self._lease_id:
                return
            if head.lease_id not in (0, self._lease_id):
                raise StoreError(
                    f"another instance is named {report.name!r}. If this one has just restarted, the "
                    f"name is free again within {LEASE_S} s; else give each instance its own name"
                )
            if self._replace(
                record, split(report, version, 0, self._part_caches[record]), lease_id=self._lease_id
            ):
                break
            self._followed = None  # A write that timed out may have succeeded after all.
            self._catch_up()
        revision = self._replica.head(record).revision
        self._published = report, version, revision
        if self._watch and self._watch.revision >= self._awaited[0]:
            self._awaited = revision, time.monotonic() + _MAX_WATCH_LAG_S

    def _restore(self, record: str) -> None:
        """Any instance may do this, because the leader may have started after etcd went back."""
        latest = self._latest.get(record)
        while latest and self._replica.seen(record).is_older_than(latest):
            if self._replace(record, latest.parts):
                _log.warning("etcd has lost data or is restored from a backup. Wrote its %s back.", record)
                self._latest[record] = self._replica.seen(record)
                return
            self._followed = None
            self._catch_up()

    def _replace(self, record: str, parts: Mapping[str, bytes], *guards: Guard, lease_id: int = 0) -> bool:
        """Write the parts that differ from our copy, unless someone has changed the record since."""
        unchanged = Guard(record, "mod_revision", self._replica.head(record).revision)
        return self._write(self._replica.difference(record, parts), [unchanged, *guards], lease_id)

    def _leads(self) -> bool:
        return self._replica.head(LEADER).lease_id == self._lease_id != 0

    @contextmanager
    def _step(self, name: str) -> Iterator[None]:
        """A leader that can renew its lease but not do its work would otherwise lead for ever."""
        try:
            yield
        except Exception as error:
            self._renewed_s = -math.inf  # The cause may be that the lease has expired.
            if not isinstance(error, StoreError):
                self._followed = None  # Our copy may be half changed.
            self._failures[name] += 1
            if self._failures[name] >= MAX_FAILURES and self._leads():
                self._step_down(error)
            raise
        self._failures[name] = 0

    def _step_down(self, cause: Exception) -> None:
        _log.warning("Stepping down as leader, because %s.", cause)
        self._election.on_resigned(time.monotonic())
        try:
            self._write({LEADER: None}, [Guard(LEADER, "lease", self._lease_id)])
        except StoreError:
            self.leave()  # A full etcd refuses every transaction, but still revokes a lease.


def _follows(proposal: ClusterPlan | None, stored: ClusterPlan | None) -> bool:
    """A proposal made before the leader saw its own last plan is dropped."""
    return proposal is not None and (stored is None or proposal.version == stored.version + 1)
