"""A local copy of the cluster's keys, from which only the records that have changed are decoded again.

The records are `leader`, `plan`, `directives`, and `instances/NAME` for each report. The parts of a record
are under `parts/RECORD/`.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from ryu_apps.cluster.etcd.gateway import Entry
from ryu_apps.cluster.etcd.parts import HEAD, SPLIT_FORMAT, Envelope, PartCache, envelope, join
from ryu_apps.cluster.etcd.rollback import Seen
from ryu_apps.cluster.reuse import reusing
from ryu_apps.records import FORMAT_VERSION, ClusterPlan, Directives, Report, StoreState, decode

LEADER, PLAN, DIRECTIVES, REPORTS = "leader", "plan", "directives", "instances/"

_PARTS = "parts/"


class Replica:
    def __init__(self) -> None:
        self.revision = 0  # The latest that we know of.
        self._read_revision = 0
        self._entries: defaultdict[str, dict[str, Entry]] = defaultdict(dict)
        self._changed: set[str] = set()
        self._decoded: dict[str, Any] = {}
        self.part_caches: defaultdict[str, PartCache] = defaultdict(dict)
        self._envelopes: dict[str, tuple[Entry, Envelope]] = {}

    def reset(self, entries: Iterable[Entry], revision: int) -> None:
        """Start again from a read of every key. The revision falls if etcd has lost its data."""
        before, changed = self._entries, self._changed
        self._entries, self._changed, self._read_revision = defaultdict(dict), set(), 0
        self.apply(entries)
        records = before.keys() | self._entries.keys()
        self._changed = changed | {one for one in records if before.get(one) != self._entries.get(one)}
        self.revision = self._read_revision = revision

    def apply(self, entries: Iterable[Entry]) -> None:
        """Our own writes are applied before the watch brings them, so an older entry may come later."""
        for entry in entries:
            record, part = entry.key, HEAD
            if record.startswith(_PARTS):
                record, _, part = record.removeprefix(_PARTS).rpartition("/")
            known = self._entries[record].get(part)
            if entry.revision > (known.revision if known else self._read_revision):
                self._entries[record][part] = entry
                self._changed.add(record)
                self.revision = max(self.revision, entry.revision)

    def head(self, record: str) -> Entry:
        """As in etcd's comparisons, an absent key has the revision 0."""
        entry = self._entries.get(record, {}).get(HEAD)
        return entry if entry and entry.value is not None else Entry(record, None, 0)

    def difference(self, record: str, parts: Mapping[str, bytes]) -> dict[str, bytes | None]:
        """Return the keys to write or delete. The head is among them, as its revision guards the rest."""
        stored = self._parts(record)
        changed = (name for name in sorted({*stored, *parts} - {HEAD}) if stored.get(name) != parts.get(name))
        return {record: parts[HEAD]} | {f"{_PARTS}{record}/{name}": parts.get(name) for name in changed}

    def format_of(self, record: str) -> int:
        return self._envelope(record).format

    def seen(self, record: str) -> Seen:
        return Seen(self._parts(record), self._envelope(record).stamp_ms, self.head(record).revision)

    def common_format(self) -> int:
        """Return the latest format that every instance reads."""
        reports = [one for one in self._entries if one.startswith(REPORTS) and self.head(one).revision]
        return max(FORMAT_VERSION, min([SPLIT_FORMAT, *(self._envelope(one).reads for one in reports)]))

    def state(self) -> StoreState:
        for record in sorted(self._changed):
            self._decode(record)
            self._changed.remove(record)
        decoded = self._decoded
        reports = {decoded[key].name: decoded[key] for key in sorted(decoded) if key.startswith(REPORTS)}
        leader = (self.head(LEADER).value or b"").decode(errors="replace") or None
        return StoreState(reports, decoded.get(PLAN), leader, decoded.get(DIRECTIVES, Directives()))

    def _envelope(self, record: str) -> Envelope:
        head = self.head(record)
        if record not in self._envelopes or self._envelopes[record][0] != head:
            self._envelopes[record] = head, envelope(head.value or b"")
        return self._envelopes[record][1]

    def _parts(self, record: str) -> dict[str, bytes]:
        entries = self._entries.get(record, {})
        return {name: entry.value for name, entry in entries.items() if entry.value is not None}

    def _decode(self, record: str) -> None:
        parts = self._parts(record)
        if HEAD not in parts:
            self._decoded.pop(record, None)
            self.part_caches.pop(record, None)
        elif record == DIRECTIVES:
            self._decoded[record] = decode(parts[HEAD], Directives)
        elif record == PLAN or record.startswith(REPORTS):
            kind: Any = ClusterPlan if record == PLAN else Report
            joined = join(parts, kind, self.part_caches[record])
            self._decoded[record] = _reusing_fields(self._decoded.get(record), joined)


def _reusing_fields(old: Any, new: Any) -> Any:
    if old is None:
        return new
    kept = {name: reusing(getattr(old, name), value) for name, value in vars(new).items()}
    return reusing(old, replace(new, **kept))
