"""The label rules and groups that one switch should hold, by what it has turned out to support."""

import math
from collections.abc import Iterable, Iterator

from ryu_apps.forwarding.labels import rules
from ryu_apps.forwarding.labels.host_ids import Holders
from ryu_apps.forwarding.labels.routes import LabelRoutes
from ryu_apps.forwarding.labels.rules import Backups
from ryu_apps.forwarding.labels.trees import Branch
from ryu_apps.openflow.messages import (
    Action,
    Cookie,
    FailoverGroupAdd,
    FlowAdd,
    FlowDelete,
    GroupAction,
    Message,
    RuleXid,
)
from ryu_apps.records import Problem
from ryu_apps.switch.flow_table import RuleSet, Wanted
from ryu_apps.switch.state import Switch

NO_BACKUPS = "no_backups"

# So long after we begin to serve a switch, its neighbours have connected, and flows have our labels.
_TAKEOVER_S = 30.0
_RETRY_S = 30.0
# Only a renewal restores a rule that was changed, which the switch doesn't report.
_MIN_RENEW_S, _ROUTES_RENEWED_PER_S = 60.0, 2.0

_SETS = RuleXid.LABEL_ROUTES, RuleXid.LABEL_HOSTS, RuleXid.LABEL_GUARDS
# After a rejection. Half of the rules would only take room from flows.
_NO_LABELS: Wanted = {RuleXid.LABEL_PURGE: RuleSet(Cookie.LABEL, tuple(rules.full_deletion()))}


class SwitchLabels:
    """It lasts for as long as we serve the switch."""

    def __init__(self, now_s: float, switch: Switch) -> None:
        self.switch = switch
        self.routes: LabelRoutes | None = None  # Those that it is to hold.
        self._backups = Backups.ALL
        self._route_set: tuple[LabelRoutes, Backups, RuleSet] | None = None
        self._host_set: tuple[LabelRoutes, Holders, RuleSet] | None = None
        self._guarded: set[int] = set()
        self._takeover_ends_s, self._retry_s = now_s + _TAKEOVER_S, -math.inf
        self._has_answered = False
        self._failure: str | None = None

    @property
    def is_settled(self) -> bool:
        """Whether the switch has answered a write of ours, so that we know what it can hold."""
        return self._has_answered or not self.switch.table.has_set_field

    def wanted(self, now_s: float, holders: Holders) -> Wanted:
        switch, routes = self.switch, self.routes
        if not switch.table.has_set_field:
            switch.label_routes = None
        if not switch.table.has_set_field or routes is None:
            return {}
        self._note_errors(now_s)
        if now_s < self._retry_s:
            return _NO_LABELS
        wanted: dict[int, RuleSet] = {
            RuleXid.LABEL_GUARDS: self._guards(now_s, routes),
            RuleXid.LABEL_HOSTS: self._hosts(routes, holders),
            RuleXid.LABEL_ROUTES: self._routes(routes),
        }
        if switch.table.is_confirmed(RuleXid.LABEL_ROUTES, wanted[RuleXid.LABEL_ROUTES]):
            switch.label_routes = routes.version, routes.digest
            self._has_answered, self._failure = True, None
            if now_s >= self._takeover_ends_s:  # We retire our own old rules, but not an earlier master's.
                wanted[RuleXid.LABEL_PURGE] = RuleSet(
                    Cookie.LABEL, rules.other_versions_deletions(routes.version)
                )
        return wanted

    def on_new_host(self, number: int, name: str, port: int) -> list[Message]:
        """Its rule can't wait for the table, because a frame for it may be on its way."""
        if self.routes is None or self.switch.label_routes is None:
            return []
        return [rules.host_rule(self.routes, self.switch.dpid, number, name, port)]

    def output(self, branch: Branch) -> Action:
        """A flow-mod may use only a group that the switch is known to have."""
        group = rules.group_of(branch, self._backups)
        return (
            GroupAction(group.group)
            if group and group.group in (self.switch.table.groups or ())
            else branch.port
        )

    def problems(self) -> Iterator[Problem]:
        dpid, per_domain = self.switch.dpid, "so the flows that cross it are set up per domain."
        if not self.switch.table.has_set_field:
            yield Problem("no_labels", f"doesn't support Set-Field, {per_domain}", dpid)
        elif self._failure:
            yield Problem("no_labels", f"rejected a label rule with {self._failure}, {per_domain}", dpid)
        elif self._backups is Backups.NONE:
            detail = (
                "rejected our fast-failover groups, so its flows wait for a controller when a link fails."
            )
            yield Problem(NO_BACKUPS, detail, dpid)
        elif self._backups is Backups.UNMARKED:
            detail = (
                "rejected Open vSwitch's load action, so it has a backup only where a neighbour is nearer "
                "to the destination."
            )
            yield Problem(NO_BACKUPS, detail, dpid)

    def _note_errors(self, now_s: float) -> None:
        table = self.switch.table
        errors = [error for xid in _SETS for error in table.errors(xid)]
        if not errors or any(map(table.is_awaited, _SETS)):
            return
        self.switch.label_routes = None
        if not any(error.request == "group-mod" for error in errors):
            self._has_answered, self._failure, self._retry_s = True, errors[-1].name, now_s + _RETRY_S
        elif self._route_set and table.is_written(RuleXid.LABEL_ROUTES, self._route_set[2]):
            # The rules that use the group were rejected too. A level with the same groups would fail again.
            rejected, routes = self._route_set[2].groups, self._route_set[0]
            while self._backups and self._routes(routes).groups == rejected:
                self._backups = Backups(self._backups - 1)

    def _routes(self, routes: LabelRoutes) -> RuleSet:
        if not (self._route_set and self._route_set[0] is routes and self._route_set[1] is self._backups):
            listed = rules.RouteRules(routes, self.switch.dpid, self._backups)
            self._route_set = routes, self._backups, _rule_set(routes, listed, listed.groups())
        return self._route_set[2]

    def _hosts(self, routes: LabelRoutes, holders: Holders) -> RuleSet:
        if not (self._host_set and self._host_set[0] is routes and self._host_set[1] == holders):
            dpid = self.switch.dpid
            listed = tuple(rules.host_rule(routes, dpid, at, *one) for at, one in holders.items() if one)
            self._host_set = routes, dict(holders), _rule_set(routes, listed, ())
        return self._host_set[2]

    def _guards(self, now_s: float, routes: LabelRoutes) -> RuleSet:
        """A port keeps its guard while it is down, or a host could shed it.

        After a restart, a link looks like an edge port without hosts until its far switch connects.
        """
        ports, is_sure = self.switch.ports.items(), now_s >= self._takeover_ends_s
        links = {number for number, port in ports if port.kind == "link"}
        edges = (number for number, port in ports if port.kind == "edge" and (is_sure or port.hosts.moves))
        self._guarded = self._guarded.union(edges) - links
        listed: list[FlowAdd | FlowDelete] = [*map(rules.guard_rule, sorted(self._guarded))]
        listed += map(rules.guard_deletion, sorted(links))
        # Under the routes' cookie, they are restored whenever the routes are.
        return RuleSet(rules.cookie(routes.version), listed, renew_s=_MIN_RENEW_S)


def _rule_set(
    routes: LabelRoutes, listed: Iterable[FlowAdd], groups: tuple[FailoverGroupAdd, ...]
) -> RuleSet:
    renew_s = max(_MIN_RENEW_S, len(routes.ids) / _ROUTES_RENEWED_PER_S)
    return RuleSet(rules.cookie(routes.version), listed, groups, renew_s, retire=rules.retired)
