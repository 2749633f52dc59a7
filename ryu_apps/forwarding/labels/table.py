"""Keep the label rules and groups on one switch that we serve, whoever changes its table."""

import math
from collections.abc import Iterable, Iterator
from itertools import count

from ryu_apps.forwarding.labels import rules
from ryu_apps.forwarding.labels.host_ids import Holders
from ryu_apps.forwarding.labels.routes import LabelRoutes
from ryu_apps.forwarding.labels.rules import Backups
from ryu_apps.forwarding.labels.trees import Branch
from ryu_apps.openflow.messages import (
    Action,
    BarrierRequest,
    EchoRequest,
    FlowAdd,
    GroupAction,
    GroupStatsRequest,
    Match,
    Message,
    Priority,
)
from ryu_apps.records import Problem
from ryu_apps.switch.state import Switch

TOKEN_PREFIX = b"label rules "
NO_BACKUPS = "no_backups"

# So long after we begin to serve a switch, its neighbours have connected, and flows have our labels.
_TAKEOVER_S = 30.0
_RETRY_S = 30.0
_MIN_REWRITE_GAP_S = 1.0
# Only a rewrite restores a rule that was changed, which the switch doesn't report.
_MIN_REWRITE_INTERVAL_S, _REWRITTEN_PER_S = 60.0, 5.0

_tokens = count()


class LabelTable:
    """Each write ends with an echo request. Its reply confirms the write, unless an error came first."""

    def __init__(self, now_s: float, switch: Switch) -> None:
        self.switch, self.backups = switch, Backups.ALL
        self._written: dict[tuple[Priority, Match], FlowAdd] = {}
        self._routes: LabelRoutes | None = None
        self._route_rules: list[FlowAdd] = []
        self._holders: Holders = {}
        self._guarded: set[int] = set()
        self._links: set[int] = set()
        self._groups: set[int] = set()
        self._confirmed_groups: set[int] = set()
        self._is_listing = self._is_group_rejected = self._has_answered = False
        self._token: bytes | None = None
        self._rejection: str | None = None
        self._rewrite_s, self._rewritten_s = now_s, -math.inf
        self._takeover_ends_s, self._is_purged = now_s + _TAKEOVER_S, False
        self._failure: str | None = None

    @property
    def is_settled(self) -> bool:
        """Whether the switch has answered a write of ours, so that we know what it can hold."""
        return self._has_answered or not self.switch.table.has_set_field

    def on_tick(self, now_s: float, routes: LabelRoutes, holders: Holders) -> list[Message]:
        switch = self.switch
        if not switch.table.has_set_field or switch.dpid not in routes.ids:
            switch.table.label_version = None
            return []
        if self._token or self._is_listing or switch.keepalive.is_late:
            return []
        if now_s >= self._rewrite_s:
            interval_s = max(_MIN_REWRITE_INTERVAL_S, len(self._written) / _REWRITTEN_PER_S)
            self._rewrite_s, self._rewritten_s = now_s + interval_s, now_s
            self._routes, self._groups, self._is_listing, self._rejection = None, set(), True, None
            return [GroupStatsRequest()]
        if self._rejection:
            return []
        messages = self._guard_changes(now_s) + self._changes(routes, holders)
        if now_s >= self._takeover_ends_s and not self._is_purged:
            self._is_purged = True
            messages += rules.other_versions_deletions(routes.version)
        if not messages:
            switch.table.label_version = routes.version
            return []
        self._token = TOKEN_PREFIX + b"%d" % next(_tokens)
        return [*messages, BarrierRequest(), EchoRequest(self._token)]

    def on_new_host(self, number: int, name: str, port: int) -> list[Message]:
        """Its rule can't wait for the next tick, because a frame for it may be on its way."""
        if self._routes is None or self.switch.table.label_version is None:
            return []
        return [rules.host_rule(self._routes, self.switch.dpid, number, name, port)]

    def output(self, branch: Branch) -> Action:
        """Until a new master has listed the groups, it can't know that a flow-mod may use one."""
        group = rules.group_of(branch, self.backups)
        return GroupAction(group.group) if group and group.group in self._confirmed_groups else branch.port

    def on_group_stats(self, groups: Iterable[int], has_more: bool) -> None:
        if self._is_listing:
            self._groups.update(groups)
            self._is_listing = has_more

    def on_group_rejected(self) -> None:
        self._is_group_rejected = True

    def on_rule_rejected(self, cookie: int, error_name: str) -> None:
        if self._token and cookie != rules.RETIRED_COOKIE:  # A retired rule's group may have been deleted.
            self._rejection = error_name

    def on_confirmed(self, now_s: float, token: bytes) -> list[Message]:
        if token != self._token or self._routes is None:
            return []
        self._token, table = None, self.switch.table
        if self._is_group_rejected:  # So were the rules that use the group.
            self.backups, self._is_group_rejected = Backups(max(0, self.backups - 1)), False
            table.label_version, self._rewrite_s = None, now_s
            return []
        self._failure, self._has_answered = self._rejection, True
        if self._rejection:  # Half of the rules would only take room from flows.
            table.label_version, self._rewrite_s, self._written = None, now_s + _RETRY_S, {}
            return [*rules.full_deletion()]
        table.label_version, self._confirmed_groups = self._routes.version, set(self._groups)
        return []

    def on_rule_lost(self, now_s: float, cookie: int) -> bool:
        """Return whether it is one that we want."""
        version = self.switch.table.label_version
        if version is None or cookie != rules.cookie(version):
            return False
        self._rewrite_s = min(self._rewrite_s, max(now_s, self._rewritten_s + _MIN_REWRITE_GAP_S))
        return True

    def problems(self) -> Iterator[Problem]:
        dpid, per_domain = self.switch.dpid, "so the flows that cross it are set up per domain."
        if not self.switch.table.has_set_field:
            yield Problem("no_labels", f"doesn't support Set-Field, {per_domain}", dpid)
        elif self._failure:
            yield Problem("no_labels", f"rejected a label rule with {self._failure}, {per_domain}", dpid)
        elif self.backups is Backups.NONE:
            detail = (
                "rejected our fast-failover groups, so its flows wait for a controller when a link fails."
            )
            yield Problem(NO_BACKUPS, detail, dpid)
        elif self.backups is Backups.UNMARKED:
            detail = (
                "rejected Open vSwitch's load action, so it has a backup only where a neighbour is nearer "
                "to the destination."
            )
            yield Problem(NO_BACKUPS, detail, dpid)

    def _changes(self, routes: LabelRoutes, holders: Holders) -> list[Message]:
        dpid, is_rewrite = self.switch.dpid, self._routes is None
        messages: list[Message] = []
        if routes is not self._routes:
            groups = [
                one for one in rules.groups(routes, dpid, self.backups) if one.group not in self._groups
            ]
            self._groups.update(one.group for one in groups)
            messages += [*groups, BarrierRequest()]
            self._route_rules = list(rules.route_rules(routes, dpid, self.backups))
        elif holders == self._holders:
            return messages
        self._routes, self._holders = routes, dict(holders)
        hosts = (rules.host_rule(routes, dpid, number, *one) for number, one in holders.items() if one)
        before = self._written
        self._written = {(one.priority, one.match): one for one in (*hosts, *self._route_rules)}
        messages += (one for key, one in self._written.items() if is_rewrite or before.get(key) != one)
        return messages + [rules.retired(one) for key, one in before.items() if key not in self._written]

    def _guard_changes(self, now_s: float) -> list[Message]:
        """A port keeps its guard while it is down, or a host could shed it.

        After a restart, a link looks like an edge port without hosts until its far switch connects.
        """
        ports, is_sure = self.switch.ports.items(), now_s >= self._takeover_ends_s
        links = {number for number, port in ports if port.kind == "link"}
        edges = (number for number, port in ports if port.kind == "edge" and (is_sure or port.hosts.moves))
        guarded = self._guarded.union(edges) - links
        is_rewrite = self._routes is None
        added, deleted = (guarded, links) if is_rewrite else (guarded - self._guarded, links - self._links)
        self._guarded, self._links = guarded, links
        return [*map(rules.guard_rule, added), *map(rules.guard_deletion, deleted)]
