"""The rules that every switch needs: those for probes, and the table-miss rule."""

from functools import cache

from ryu_apps.config.schema import Config
from ryu_apps.openflow.errors import TABLE_FULL, SwitchError
from ryu_apps.openflow.match import LLDP
from ryu_apps.openflow.messages import (
    KIND_MASK,
    OFPP_CONTROLLER,
    OFPP_IN_PORT,
    Action,
    Cookie,
    FlowAdd,
    FlowDelete,
    FlowStats,
    Match,
    Priority,
    RuleXid,
    SetEthDst,
    SetEthSrc,
)
from ryu_apps.problems import Problems
from ryu_apps.records import Problem
from ryu_apps.switch import bddp, lldp
from ryu_apps.switch.flow_table import RuleSet, Wanted
from ryu_apps.switch.state import Switch

# The controllers' copy of a probe gets this address. If another app floods it, the next switch drops it.
_REPORTED = bytes.fromhex("0353444e5002")
_PROBLEM_TTL_S = 60.0


def base_rules(forwarding: bool, has_set_field: bool) -> list[FlowAdd]:
    """Return the rules that report probes and reflect LLDP's, and the table-miss rule."""

    def rule(priority: Priority, match: Match, *actions: Action) -> FlowAdd:
        return FlowAdd(Cookie.BASE, priority, match, actions, send_flow_removed=True, xid=RuleXid.BASE)

    report = (SetEthDst(_REPORTED), OFPP_CONTROLLER) if has_set_field else (OFPP_CONTROLLER,)
    reflect = (SetEthSrc(lldp.REFLECTED), OFPP_IN_PORT, SetEthSrc(lldp.OUTBOUND)) if has_set_field else ()
    return [
        rule(Priority.REPORTED_PROBE, (("eth_dst", _REPORTED),)),
        rule(Priority.PROBE, (("eth_src", lldp.OUTBOUND), ("eth_type", LLDP)), *reflect, *report),
        rule(Priority.PROBE, (("eth_src", lldp.REFLECTED), ("eth_type", LLDP)), *report),
        rule(Priority.PROBE, (("eth_dst", bddp.DESTINATION), ("eth_type", bddp.ETHER_TYPE)), *report),
        *([rule(Priority.TABLE_MISS, (), OFPP_CONTROLLER)] if forwarding else []),
    ]


def means_no_set_field(error: SwitchError) -> bool:
    return error.is_bad_action and error.xid == RuleXid.BASE and error.priority == Priority.PROBE


@cache
def _wanted(forwarding: bool, has_set_field: bool, needs_room: bool) -> Wanted:
    # Flows can do without their rules, but nothing works without these.
    room = [FlowDelete(Cookie.FLOW, (), KIND_MASK)] * needs_room
    return {RuleXid.BASE: RuleSet(Cookie.BASE, (*room, *base_rules(forwarding, has_set_field)))}


class BaseRules:
    def __init__(self, config: Config, problems: Problems) -> None:
        self._forwarding, self._problems = config.forwarding, problems

    def wanted(self, now_s: float, switch: Switch) -> Wanted:
        table = switch.table
        if errors := table.errors(RuleXid.BASE):
            table.has_set_field &= not any(map(means_no_set_field, errors))
        return _wanted(self._forwarding, table.has_set_field, any(one.means(TABLE_FULL) for one in errors))

    def on_audit(self, now_s: float, switch: Switch, found: list[FlowStats]) -> None:
        flooded = sum(rule.packet_count for rule in found if rule.priority == Priority.REPORTED_PROBE)
        if switch.flooded_probes is not None and flooded > switch.flooded_probes:
            self.on_foreign_forwarding(now_s, switch.dpid)
        switch.flooded_probes = flooded

    def on_foreign_forwarding(self, now_s: float, dpid: int) -> None:
        if self._forwarding:
            detail = (
                "carries packets that another app forwards too, so they may be duplicated. "
                "Stop that app, or set forwarding = false."
            )
            self._problems.add(now_s, Problem("foreign_forwarding", detail, dpid), _PROBLEM_TTL_S)
