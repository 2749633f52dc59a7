"""What we know of one switch's flow table, and the rules that must always be in it."""

import math

from ryu_apps.openflow.match import LLDP
from ryu_apps.openflow.messages import (
    OFPP_CONTROLLER,
    OFPP_IN_PORT,
    Action,
    Cookie,
    FlowAdd,
    FlowStats,
    Match,
    Priority,
    SetEthDst,
    SetEthSrc,
)
from ryu_apps.switch import bddp, lldp

# The controllers' copy of a probe gets this address. If another app floods it, the next switch drops it.
_REPORTED = bytes.fromhex("0353444e5002")
_MIN_BACKOFF_S, _MAX_BACKOFF_S = 1.0, 16.0


def base_rules(forwarding: bool, has_set_field: bool) -> list[FlowAdd]:
    """Return the rules that report probes and reflect LLDP's, and the table-miss rule."""

    def rule(priority: Priority, match: Match, *actions: Action) -> FlowAdd:
        return FlowAdd(Cookie.BASE, priority, match, actions, send_flow_removed=True)

    report = (SetEthDst(_REPORTED), OFPP_CONTROLLER) if has_set_field else (OFPP_CONTROLLER,)
    reflect = (SetEthSrc(lldp.REFLECTED), OFPP_IN_PORT, SetEthSrc(lldp.OUTBOUND)) if has_set_field else ()
    return [
        rule(Priority.REPORTED_PROBE, (("eth_dst", _REPORTED),)),
        rule(Priority.PROBE, (("eth_src", lldp.OUTBOUND), ("eth_type", LLDP)), *reflect, *report),
        rule(Priority.PROBE, (("eth_src", lldp.REFLECTED), ("eth_type", LLDP)), *report),
        rule(Priority.PROBE, (("eth_dst", bddp.DESTINATION), ("eth_type", bddp.ETHER_TYPE)), *report),
        *([rule(Priority.TABLE_MISS, (), OFPP_CONTROLLER)] if forwarding else []),
    ]


def missing_rules(wanted: list[FlowAdd], found: list[FlowStats]) -> list[FlowAdd]:
    """A rule whose output has been changed counts as missing."""
    present = {(one.priority, frozenset(one.match), one.out_ports) for one in found}
    return [
        rule
        for rule in wanted
        if (rule.priority, frozenset(rule.match), tuple(one for one in rule.actions if isinstance(one, int)))
        not in present
    ]


class FlowTable:
    def __init__(self) -> None:
        self.has_set_field = True
        self.has_rejected_base_rule = False
        self.audit_due_s = math.inf
        self.audited: list[FlowStats] = []  # The parts of the reply so far.
        self.flooded_probes: int | None = None
        self.label_version: int | None = None  # Of the routes for ingress setup that it holds.
        self.full_until_s = -math.inf
        self._backoff_s = _MIN_BACKOFF_S

    def on_full(self, now_s: float) -> None:
        """Send no new flows' rules for a while, and for twice as long if it is soon full again."""
        if now_s >= self.full_until_s:
            is_repeat = now_s < self.full_until_s + self._backoff_s + _MIN_BACKOFF_S
            self._backoff_s = min(2 * self._backoff_s, _MAX_BACKOFF_S) if is_repeat else _MIN_BACKOFF_S
            self.full_until_s = now_s + self._backoff_s
