"""Act on the errors that switches send, by the message that each one rejects."""

from collections import Counter

from ryu_apps.cluster.roles import RoleEffects, Roles
from ryu_apps.forwarding.base_rules import means_no_set_field
from ryu_apps.openflow.errors import IS_SLAVE, STALE_ROLE, TABLE_FULL, SwitchError
from ryu_apps.openflow.messages import KIND_MASK, Cookie, FlowQuery, RuleXid
from ryu_apps.problems import Problems
from ryu_apps.records import ClusterPlan, Problem
from ryu_apps.switch.state import Switch

_PROBLEM_TTL_S = 30.0


class SwitchErrors:
    def __init__(self, roles: Roles, problems: Problems) -> None:
        self.counts: Counter[str] = Counter()  # By the error's name.
        self._roles, self._problems = roles, problems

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
        if request == "group stats":
            switch.table.on_group_stats((), has_more=False)
        elif request in ("flow-mod", "group-mod"):
            switch.table.on_error(now_s, error)
            # Ingress setup has problems of its own, for what it has to do without.
            if request == "flow-mod" and error.cookie & KIND_MASK != Cookie.LABEL:
                self._on_rule_rejected(now_s, switch, error)
        else:
            message = {"other": "message", "packet-out": request}.get(request, f"request for {request}")
            self._report(now_s, switch, "message_rejected", f"rejected a {message} with {error.name}.")
            if error.xid == FlowQuery.AUDIT:  # With no way to check the rules, they are written anyway.
                switch.table.on_lost(now_s, Cookie.BASE)
        return []

    def _on_rule_rejected(self, now_s: float, switch: Switch, error: SwitchError) -> None:
        if error.means(TABLE_FULL):
            switch.table.on_full(now_s)
            detail = f"has a full flow table ({error.name}), so new flows go through the controller."
            self._report(now_s, switch, "table_full", detail)
        elif not means_no_set_field(error):
            is_base = error.xid == RuleXid.BASE
            is_control = error.cookie in (Cookie.CONTROL_PATH, Cookie.CONTROL_ROUTE)
            rule = "control path" if is_control else "base" if is_base else "flow"
            self._report(now_s, switch, "rule_rejected", f"rejected a {rule} rule with {error.name}.")

    def _report(self, now_s: float, switch: Switch, kind: str, detail: str) -> None:
        self._problems.add(now_s, Problem(kind, detail, switch.dpid), _PROBLEM_TTL_S)
