"""The one owner of a switch's standing rules: those wanted, sent and confirmed, with audits and retries.

Flows' rules don't pass through it, because they are sent once and expire by themselves.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import count

from ryu_apps.openflow.errors import GROUP_EXISTS, SwitchError
from ryu_apps.openflow.messages import (
    KIND_MASK,
    BarrierRequest,
    Cookie,
    EchoRequest,
    FailoverGroupAdd,
    FlowAdd,
    FlowDelete,
    FlowQuery,
    FlowStats,
    FlowStatsRequest,
    GroupStatsRequest,
    Message,
)

TOKEN_PREFIX = b"rules "

_AUDIT_INTERVAL_S = 3.0
_MIN_REPAIR_GAP_S = 1.0
_MIN_BACKOFF_S, _MAX_BACKOFF_S = 1.0, 16.0

_tokens = count()

_Rules = Iterable[FlowAdd | FlowDelete]


@dataclass(frozen=True)
class RuleSet:
    """Rules that are written and confirmed together. Their xid names the set, in an error too.

    A deletion among them stands for rules that must be absent. A large set can make its rules as it is
    iterated, and must then compare equal to a set with the same rules.
    """

    cookie: int  # The loss of a rule with this cookie has the set written again.
    rules: _Rules
    groups: tuple[FailoverGroupAdd, ...] = ()
    renew_s: float = math.inf  # It is written again this often.
    retry_s: float = math.inf  # And this long after it was rejected.
    retire: Callable[[FlowAdd], Message] | None = None  # For a rule that is no longer wanted. Else it stays.


Wanted = Mapping[int, RuleSet]  # By xid.


@dataclass
class _Entry:
    written: RuleSet
    written_s: float
    token: bytes | None = None  # Of the echo whose reply will confirm the write, unless an error comes first.
    is_confirmed: bool = False
    new_errors: tuple[SwitchError, ...] = ()
    errors: tuple[SwitchError, ...] = ()  # Those of the last write that was answered.
    repair_s: float = math.inf  # When all of it is written again.
    repaired_s: float = -math.inf


class FlowTable:
    def __init__(self, dpid: int) -> None:
        self.has_set_field = True
        self.groups: set[int] | None = None  # Those that the switch has listed or confirmed.
        self.due_s = math.inf  # When `write` should next be called.
        self.full_until_s = -math.inf
        self._phase = (
            dpid * 0.618 % 1
        )  # Its place in a cycle of renewals, so that they don't come in a burst.
        self._entries: dict[int, _Entry] = {}
        self._backoff_s = _MIN_BACKOFF_S
        self._audit_s = self._list_groups_s = math.inf
        self._audited: list[FlowStats] = []  # The parts of the reply so far.
        self._listed_groups: set[int] | None = None  # The same, while a list is awaited.

    def forget(self) -> None:
        """Another master may write to the switch from now on."""
        self._entries, self._audit_s = {}, math.inf

    def is_confirmed(self, xid: int, wanted: RuleSet | None = None) -> bool:
        """Whether the switch holds a set of this name, or else exactly this set."""
        entry = self._entries.get(xid)
        if entry is None or not entry.is_confirmed:
            return False
        return wanted is None or (entry.token is None and self.is_written(xid, wanted))

    def is_written(self, xid: int, wanted: RuleSet) -> bool:
        return xid in self._entries and _has_same_rules(self._entries[xid].written, wanted)

    def confirmed(self, cookie: int) -> list[int]:
        return [
            xid for xid, one in self._entries.items() if one.is_confirmed and one.written.cookie == cookie
        ]

    def errors(self, xid: int) -> tuple[SwitchError, ...]:
        entry = self._entries.get(xid)
        return entry.errors if entry else ()

    def is_awaited(self, xid: int) -> bool:
        return xid in self._entries and self._entries[xid].token is not None

    def write(self, now_s: float, wanted: Wanted) -> list[Message]:
        """Return what brings the switch into line with all that is wanted."""
        messages: list[Message] = []
        for xid in [xid for xid in self._entries if xid not in wanted]:
            unwanted = self._entries.pop(xid).written
            messages += _retired(unwanted.retire, unwanted.rules, ())
        if now_s >= self._list_groups_s:
            messages += self.list_groups()
        token, self.due_s = TOKEN_PREFIX + b"%d" % next(_tokens), math.inf
        for xid, rule_set in wanted.items():
            if self._listed_groups is None or rule_set.cookie == Cookie.BASE:  # The others may use groups.
                messages += self._write_set(now_s, xid, rule_set, token)
        if any(entry.token == token for entry in self._entries.values()):
            messages += BarrierRequest(), EchoRequest(token)
        if self._audit_s == math.inf:
            self._audit_s = now_s + _AUDIT_INTERVAL_S
        elif now_s >= self._audit_s:
            self._audit_s = now_s + _AUDIT_INTERVAL_S
            messages.append(FlowStatsRequest(FlowQuery.AUDIT, Cookie.BASE))
        self.due_s = min(self.due_s, self._audit_s, self._list_groups_s)
        return messages

    def list_groups(self) -> list[Message]:
        """Writes that may use a group wait for the answer."""
        is_awaited = self._listed_groups is not None
        self._list_groups_s, self._listed_groups = math.inf, self._listed_groups or set()
        return [] if is_awaited else [GroupStatsRequest()]

    def list_groups_by(self, due_s: float) -> None:
        self._list_groups_s = min(self._list_groups_s, due_s)

    def on_group_stats(self, groups: Iterable[int], has_more: bool) -> None:
        if self._listed_groups is not None:
            self._listed_groups.update(groups)
            if not has_more:
                self.groups, self._listed_groups = self._listed_groups, None

    def on_confirmation(self, now_s: float, token: bytes) -> None:
        for entry in self._entries.values():
            if entry.token == token:
                entry.token = None
                self._conclude(now_s, entry)

    def on_error(self, now_s: float, error: SwitchError) -> None:
        """A group's error counts against each set that has groups."""
        for xid, entry in self._entries.items():
            if error.request == "group-mod":
                is_own = bool(entry.written.groups) and not error.means(GROUP_EXISTS)
            else:
                is_own = xid == error.xid and error.cookie & KIND_MASK == entry.written.cookie & KIND_MASK
            if is_own:
                entry.new_errors += (error,)
                if entry.token is None:  # A renewal has no echo.
                    self._conclude(now_s, entry)

    def on_lost(self, now_s: float, cookie: int) -> bool:
        """A rule with this cookie is missing. Return whether it is wanted."""
        lost = [entry for entry in self._entries.values() if entry.written.cookie == cookie]
        for entry in lost:
            entry.is_confirmed, entry.token = False, None
            self._repair(entry, max(now_s, entry.repaired_s + _MIN_REPAIR_GAP_S))
        return bool(lost)

    def on_audit(self, rules: list[FlowStats], has_more: bool) -> list[FlowStats] | None:
        """Return the base rules that the switch has, once its reply is complete."""
        self._audited += rules
        if has_more:
            return None
        found, self._audited = self._audited, []
        return found

    def lacks_base_rules(self, found: list[FlowStats]) -> bool:
        """A rule whose output has been changed counts as missing."""
        present = {(one.priority, frozenset(one.match), one.out_ports) for one in found}
        return any(
            (rule.priority, frozenset(rule.match), tuple(one for one in rule.actions if isinstance(one, int)))
            not in present
            for entry in self._entries.values()
            if entry.written.cookie == Cookie.BASE and entry.token is None
            for rule in entry.written.rules
            if isinstance(rule, FlowAdd)
        )

    def on_full(self, now_s: float) -> None:
        """Send no new flows' rules for a while, and for twice as long if it is soon full again."""
        if now_s >= self.full_until_s:
            is_repeat = now_s < self.full_until_s + self._backoff_s + _MIN_BACKOFF_S
            self._backoff_s = min(2 * self._backoff_s, _MAX_BACKOFF_S) if is_repeat else _MIN_BACKOFF_S
            self.full_until_s = now_s + self._backoff_s

    def _write_set(self, now_s: float, xid: int, wanted: RuleSet, token: bytes) -> list[Message]:
        entry, messages = self._entries.get(xid), list[Message]()
        if entry is None:
            entry = self._entries[xid] = _Entry(wanted, now_s, token)
            messages = self._with_groups(wanted, wanted.rules)
        elif not _has_same_rules(entry.written, wanted):
            rules, before = list(wanted.rules), list(entry.written.rules)
            held = set(before if not entry.errors and entry.repair_s == math.inf else ())
            messages = self._with_groups(wanted, (one for one in rules if one not in held))
            messages += _retired(entry.written.retire, before, rules)
            entry.token, entry.repair_s = token, math.inf
        elif now_s >= entry.repair_s:
            messages = self._with_groups(wanted, wanted.rules)
            entry.token, entry.repair_s, entry.written_s, entry.repaired_s = token, math.inf, now_s, now_s
        elif entry.is_confirmed and now_s >= self._renewal_s(entry.written_s, wanted):
            messages, entry.written_s = [*wanted.rules], now_s
        entry.written = wanted
        renewal_s = self._renewal_s(entry.written_s, wanted) if entry.is_confirmed else math.inf
        self.due_s = min(self.due_s, entry.repair_s, renewal_s)
        return messages

    def _with_groups(self, wanted: RuleSet, rules: _Rules) -> list[Message]:
        groups = [one for one in wanted.groups if one.group not in (self.groups or ())]
        return [*groups, BarrierRequest(), *rules] if groups else [*rules]

    def _renewal_s(self, written_s: float, wanted: RuleSet) -> float:
        if wanted.renew_s == math.inf:
            return math.inf
        return (math.floor(written_s / wanted.renew_s + self._phase) + 1 - self._phase) * wanted.renew_s

    def _conclude(self, now_s: float, entry: _Entry) -> None:
        entry.errors, entry.new_errors = entry.new_errors, ()
        entry.is_confirmed = not entry.errors
        if entry.errors:
            self._repair(entry, now_s + entry.written.retry_s)
        elif self.groups is not None:
            self.groups.update(one.group for one in entry.written.groups)

    def _repair(self, entry: _Entry, due_s: float) -> None:
        entry.repair_s = min(entry.repair_s, due_s)
        self.due_s = min(self.due_s, entry.repair_s)
        if entry.written.cookie != Cookie.BASE:  # Its groups may have gone too.
            self.list_groups_by(entry.repair_s)


def _has_same_rules(one: RuleSet, other: RuleSet) -> bool:
    return one is other or (one.rules, one.groups) == (other.rules, other.groups)


def _retired(retire: Callable[[FlowAdd], Message] | None, before: _Rules, kept: _Rules) -> list[Message]:
    if retire is None:
        return []
    places = {(one.priority, one.match) for one in kept if isinstance(one, FlowAdd)}
    return [
        retire(one) for one in before if isinstance(one, FlowAdd) and (one.priority, one.match) not in places
    ]
