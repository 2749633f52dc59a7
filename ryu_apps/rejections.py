"""Act on the errors that switches send, by the message that each one rejects."""

from collections import Counter
from collections.abc import Mapping

from ryu_apps.cluster.roles import RoleEffects, Roles
from ryu_apps.forwarding.base_rules import BaseRules
from ryu_apps.forwarding.labels.table import LabelTable
from ryu_apps.inband.control_paths import ControlPaths
from ryu_apps.openflow.errors import (
    GROUP_EXISTS,
    IS_SLAVE,
    OFPET_BAD_ACTION,
    STALE_ROLE,
    TABLE_FULL,
    SwitchError,
)
from ryu_apps.openflow.messages import KIND_MASK, Cookie, FlowQuery, Priority
from ryu_apps.problems import Problems
from ryu_apps.records import ClusterPlan, Problem
from ryu_apps.switch.state import Switch

_PROBLEM_TTL_S = 30.0
_BASE_PRIORITIES = Priority.TABLE_MISS, Priority.PROBE, Priority.REPORTED_PROBE


class Rejections:
    def __init__(
        self,
        roles: Roles,
        base_rules: BaseRules,
        paths: ControlPaths,
        label_tables: Mapping[int, LabelTable],
        problems: Problems,
    ) -> None:
        self.counts: Counter[str] = Counter()  # By the error's name.
        self._roles, self._base_rules, self._paths, self._problems = roles, base_rules, paths, problems
        self._label_tables = label_tables

    def on_error(self, now_s: float, switch: Switch, error: SwitchError, plan: ClusterPlan) -> RoleEffects:
        request = error.request
        if error.means(IS_SLAVE):
            return self._roles.on_is_slave_error(now_s, switch)
        if request is None:
            return []  # The app that sent the message gets the error too.
        if error.means(STALE_ROLE):
            return self._roles.on_stale_role(now_s, switch)
        self.counts[error.name] += 1
        if request == "role":
            return self._roles.on_unsupported(now_s, switch, plan)
        labels = self._label_tables.get(switch.dpid)
        if request == "group stats":
            self._paths.on_group_stats(switch.dpid, (), has_more=False)
            if labels:
                labels.on_group_stats((), has_more=False)
            return []
        if labels and request == "group-mod":
            if not error.means(GROUP_EXISTS):
                labels.on_group_rejected()
            return []
        if labels and request == "flow-mod" and error.cookie & KIND_MASK == Cookie.LABEL:
            labels.on_rule_rejected(error.cookie, error.name)
            return []
        if request == "flow-mod":
            return self._on_flow_mod_rejected(now_s, switch, error)
        message = {"other": "message", "packet-out": request}.get(request, f"request for {request}")
        self._report(now_s, switch, "message_rejected", f"rejected a {message} with {error.name}.")
        return [*self._base_rules.on_audit_rejected(switch)] if error.xid == FlowQuery.AUDIT else []

    def _on_flow_mod_rejected(self, now_s: float, switch: Switch, error: SwitchError) -> RoleEffects:
        is_base = error.cookie == Cookie.BASE and error.priority in _BASE_PRIORITIES
        # Each of the three probe rules sets a field, so up to three errors say that the switch can't.
        is_set_field = is_base and error.type == OFPET_BAD_ACTION and error.priority == Priority.PROBE
        if error.means(TABLE_FULL):
            switch.table.on_full(now_s)
            detail = f"has a full flow table ({error.name}), so new flows go through the controller."
            self._report(now_s, switch, "table_full", detail)
        elif not is_set_field:
            rule = "control path" if error.cookie == Cookie.CONTROL_PATH else "base" if is_base else "flow"
            self._report(now_s, switch, "rule_rejected", f"rejected a {rule} rule with {error.name}.")
        if error.cookie == Cookie.CONTROL_PATH:
            self._paths.on_rule_lost(now_s, switch.dpid, error.xid)
        if is_set_field:
            return [*self._base_rules.on_set_field_rejected(now_s, switch)]
        return [*self._base_rules.on_rule_rejected(now_s, switch, error)] if is_base else []

    def _report(self, now_s: float, switch: Switch, kind: str, detail: str) -> None:
        self._problems.add(now_s, Problem(kind, detail, switch.dpid), _PROBLEM_TTL_S)
