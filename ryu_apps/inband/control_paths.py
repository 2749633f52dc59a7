"""Put the plan's control paths on the switches, in both directions, without cutting what they carry.

A rule is written only when the next switch on its path has confirmed its own. So traffic follows either
the old path or a complete suffix of the new one, and never loops. Rules expire unless renewed, the first of
a path soonest, which returns an abandoned path to the trees just as safely.
"""

import math
import socket
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

from msgspec.structs import replace

from ryu_apps.cluster.view import NetworkView
from ryu_apps.openflow.match import IPV4
from ryu_apps.openflow.messages import (
    Action,
    Cookie,
    FlowAdd,
    GroupAction,
    Priority,
    failover_group,
    is_failover_group,
)
from ryu_apps.problems import Problems
from ryu_apps.records import Assignment, ClusterPlan, ControlReport, Problem
from ryu_apps.switch.flow_table import RuleSet, Wanted
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.standing_rules import StandingRules
from ryu_apps.switch.state import Switch

RENEW_S = 5

_FIRST_RULE_TIMEOUT_S = 3 * RENEW_S
_RETRY_S = 1.0
_CACHED_PATHS = 4096


class _Step(NamedTuple):
    rule: FlowAdd  # Without its action.
    ports: list[int]  # Those that lead to the next switch, the fastest first.
    next_dpid: int
    next_id: int | None  # That of the next switch's rule, or None where it is the path's end.


@lru_cache(maxsize=_CACHED_PATHS)
def _directions(up: tuple[int, ...], master: str) -> list[tuple[bool, tuple[int, ...], list[int]]]:
    """Return each direction of a path, with an id for each switch's rule: a hash of all that follows it."""
    directions = []
    for is_up, path in ((True, up), (False, up[::-1])):
        names = (repr((up[0], master, is_up, path[at:])) for at in range(len(path) - 1))
        directions.append((is_up, path, [zlib.crc32(name.encode()) for name in names]))
    return directions


def is_in_force(assignment: Assignment, view: NetworkView) -> bool:
    """A direction's first rule is written last, so it confirms the rest."""
    directions = _directions(assignment.control_path, assignment.master)
    return all(ids[0] in view.control_rules(path[0]) for _, path, ids in directions if ids)


class ControlPaths:
    def __init__(
        self, switches: Switches, view: NetworkView, standing: StandingRules, problems: Problems
    ) -> None:
        self._switches, self._view, self._standing, self._problems = switches, view, standing, problems
        self._steps: dict[int, dict[int, _Step]] = {}  # By switch, and then by the rule's id.
        self._basis: object = None
        # By switch and the id of its rule: the switch whose own rule waits for that.
        self._waiting: defaultdict[int, dict[int, int]] = defaultdict(dict)

    def update(self, now_s: float, plan: ClusterPlan, controls: Mapping[int, ControlReport]) -> None:
        self._derive_steps(plan, controls)
        for switch in self._switches.served():
            assignment = plan.switches.get(switch.dpid)
            is_changed = assignment and switch.timed_path != assignment.control_path
            if assignment and is_changed and is_in_force(assignment, self._view):
                switch.time_new_path(now_s, assignment.control_path)
                self._switches.wake(switch.dpid)
        for dpid in list(self._waiting):
            self._release_waiting(dpid)

    def wanted(self, now_s: float, switch: Switch) -> Wanted:
        self._release_waiting(switch.dpid)
        if switch.table.groups is None:
            return {}
        groups, wanted = set(filter(is_failover_group, switch.table.groups)), {}
        for rule_id, step in self._steps.get(switch.dpid, {}).items():
            is_ready = step.next_id is None or self._holds(step.next_dpid, step.next_id)
            if step.next_id is not None and not is_ready:
                self._waiting[step.next_dpid][step.next_id] = switch.dpid
            # The next switch may only have a new master. Meanwhile the rule stands, but is not renewed.
            if (is_ready or switch.table.is_confirmed(rule_id)) and (
                rule := self._rule(now_s, switch, groups, step)
            ):
                renew_s = RENEW_S if is_ready else math.inf
                wanted[rule_id] = RuleSet(Cookie.CONTROL_PATH, (rule,), renew_s=renew_s, retry_s=_RETRY_S)
        return wanted

    def _derive_steps(self, plan: ClusterPlan, controls: Mapping[int, ControlReport]) -> None:
        connections = {
            dpid: self._view.connections.get(dpid, {}).get(one.master) for dpid, one in plan.switches.items()
        }
        addresses = {
            dpid: report.addresses for dpid, report in connections.items() if report and report.addresses
        }
        admitting = {dpid: one.ports for dpid, one in controls.items() if one.takes_routes}
        if (plan, addresses, admitting) == self._basis:
            return
        before, self._basis, self._steps = self._steps, (plan, addresses, admitting), {}
        ports = defaultdict(list)
        for link in sorted(plan.links, key=lambda link: link.delay_ms):
            for near, far in ((link.a, link.b), (link.b, link.a)):
                if far[1] in admitting.get(far[0], far[1:]):  # Else the far end's master names the problem.
                    ports[near[0], far[0]].append(near[1])
        for dpid, ends in addresses.items():
            for step_dpid, step in _steps_of(plan.switches[dpid], ends, ports):
                self._steps.setdefault(step_dpid, {})[step.rule.xid] = step
        self._waiting.clear()
        for dpid in sorted(before.keys() | self._steps.keys()):
            self._standing.check(dpid)

    def _release_waiting(self, dpid: int) -> None:
        waiting = self._waiting.get(dpid, {})
        for rule_id in [one for one in waiting if self._holds(dpid, one)]:
            self._standing.check(waiting.pop(rule_id))

    def _holds(self, dpid: int, rule_id: int) -> bool:
        if self._switches.serves(dpid):
            return self._switches[dpid].table.is_confirmed(rule_id)
        return rule_id in self._view.control_rules(dpid)

    def _rule(self, now_s: float, switch: Switch, groups: set[int], step: _Step) -> FlowAdd | None:
        actions: list[Action] = [
            GroupAction(failover_group(port)) for port in step.ports if failover_group(port) in groups
        ]
        if not step.ports:
            return None
        if not groups:
            self._report(now_s, switch, None, "has no failover groups, so its control paths have no backup")
            actions = list(step.ports)
        elif not actions:
            # The far end's guard rules would drop whatever came over this link.
            detail = "has a link that the bootstrap doesn't know, so no control path can use it"
            self._report(now_s, switch, step.ports[0], detail)
            return None
        return replace(step.rule, actions=(actions[0],))

    def _report(self, now_s: float, switch: Switch, port: int | None, detail: str) -> None:
        problem = Problem("not_bootstrapped", f"{detail}. See `sdnplace bootstrap`.", switch.dpid, port)
        self._problems.add(now_s, problem, ttl_s=2 * RENEW_S)
        switch.table.list_groups_by(now_s + RENEW_S)  # It may be bootstrapped again.


def _steps_of(
    assignment: Assignment, addresses: tuple[str, str], ports: dict[tuple[int, int], list[int]]
) -> Iterator[tuple[int, _Step]]:
    for is_up, path, ids in _directions(assignment.control_path, assignment.master):
        source, destination = map(socket.inet_aton, addresses if is_up else addresses[::-1])
        match = ("eth_type", IPV4), ("ipv4_src", source), ("ipv4_dst", destination)
        for at, rule_id in enumerate(ids):
            rule = FlowAdd(
                Cookie.CONTROL_PATH,
                Priority.CONTROL_PATH,
                match,
                (),
                hard_timeout_s=_FIRST_RULE_TIMEOUT_S + at * (RENEW_S + 1),
                send_flow_removed=True,
                xid=rule_id,
            )
            next_id = ids[at + 1] if at + 1 < len(ids) else None
            yield path[at], _Step(rule, ports[path[at], path[at + 1]], path[at + 1], next_id)
