"""Keep the probe rules and the table-miss rule on each switch that we serve, whoever changes its table."""

from ryu_apps.config.schema import Config
from ryu_apps.openflow.errors import TABLE_FULL, SwitchError
from ryu_apps.openflow.messages import (
    KIND_MASK,
    Cookie,
    FlowAdd,
    FlowDelete,
    FlowQuery,
    FlowStats,
    FlowStatsRequest,
    Message,
    Priority,
    Send,
)
from ryu_apps.problems import Problems
from ryu_apps.records import Problem
from ryu_apps.switch.flow_table import base_rules, missing_rules
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.state import Switch

_AUDIT_INTERVAL_S = 3.0
_PROBLEM_TTL_S = 60.0


class BaseRules:
    """A deletion causes a flow-removed message. Only an audit finds a rule that was changed or replaced."""

    def __init__(self, config: Config, switches: Switches, problems: Problems) -> None:
        self._forwarding, self._switches, self._problems = config.forwarding, switches, problems

    def install(self, now_s: float, switch: Switch) -> list[Send]:
        switch.table.audit_due_s, switch.table.flooded_probes = now_s + _AUDIT_INTERVAL_S, None
        return [Send(switch.dpid, [*self._wanted(switch)])]

    def on_tick(self, now_s: float) -> list[Send]:
        sends = []
        for switch in self._switches.served():
            if now_s >= switch.table.audit_due_s and not switch.keepalive.is_late:
                switch.table.audit_due_s = now_s + _AUDIT_INTERVAL_S
                sends.append(Send(switch.dpid, [FlowStatsRequest(FlowQuery.AUDIT, Cookie.BASE)]))
        return sends

    def on_flow_removed(self, now_s: float, switch: Switch) -> None:
        switch.table.audit_due_s = now_s

    def on_audit(self, now_s: float, switch: Switch, rules: list[FlowStats], has_more: bool) -> list[Send]:
        table = switch.table
        table.audited += rules
        if has_more:
            return []
        found, table.audited = table.audited, []
        if not switch.serves:
            return []
        flooded = sum(rule.packet_count for rule in found if rule.priority == Priority.REPORTED_PROBE)
        if table.flooded_probes is not None and flooded > table.flooded_probes:
            self.on_foreign_forwarding(now_s, switch.dpid)
        table.flooded_probes = flooded
        missing = missing_rules(self._wanted(switch), found)
        if not missing:
            table.has_rejected_base_rule = False
            return []
        if not table.has_rejected_base_rule:
            detail = "was missing some of our rules, which have been installed again."
            self._problems.add(now_s, Problem("rules_restored", detail, switch.dpid), _PROBLEM_TTL_S)
        switch.discovery.sweep_fast(now_s)
        return [Send(switch.dpid, [*missing])]

    def on_foreign_forwarding(self, now_s: float, dpid: int) -> None:
        if self._forwarding:
            detail = (
                "carries packets that another app forwards too, so they may be duplicated. "
                "Stop that app, or set forwarding = false."
            )
            self._problems.add(now_s, Problem("foreign_forwarding", detail, dpid), _PROBLEM_TTL_S)

    def on_audit_rejected(self, switch: Switch) -> list[Send]:
        """Flow statistics are the only way to check the rules, so without them they are written anyway."""
        return [Send(switch.dpid, [*self._wanted(switch)])] if switch.serves else []

    def on_set_field_rejected(self, now_s: float, switch: Switch) -> list[Send]:
        had_set_field, switch.table.has_set_field = switch.table.has_set_field, False
        return self.install(now_s, switch) if had_set_field and switch.serves else []

    def on_rule_rejected(self, now_s: float, switch: Switch, error: SwitchError) -> list[Send]:
        table = switch.table
        was_rejected, table.has_rejected_base_rule = table.has_rejected_base_rule, True
        if error.means(TABLE_FULL) and not was_rejected and switch.serves:
            # Flows can do without their rules, but nothing works without these.
            room: list[Message] = [FlowDelete(Cookie.FLOW, (), KIND_MASK)]
            return [Send(switch.dpid, room), *self.install(now_s, switch)]
        return []

    def _wanted(self, switch: Switch) -> list[FlowAdd]:
        return base_rules(self._forwarding, switch.table.has_set_field)
