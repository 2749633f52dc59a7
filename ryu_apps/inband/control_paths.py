"""Put the plan's control paths on the switches, in both directions, without cutting what they carry.

A rule is written only when the next switch on its path has confirmed its own. So traffic follows either
the old path or a complete suffix of the new one, and never loops. Rules expire unless renewed, the first of
a path soonest, which returns an abandoned path to the bootstrap rules just as safely.
"""

import socket
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import count
from typing import NamedTuple

from msgspec.structs import replace

from ryu_apps.cluster.view import NetworkView
from ryu_apps.openflow.match import IPV4
from ryu_apps.openflow.messages import (
    Action,
    BarrierRequest,
    Cookie,
    EchoRequest,
    FlowAdd,
    GroupAction,
    GroupStatsRequest,
    Message,
    Priority,
    Send,
    failover_group,
    is_failover_group,
)
from ryu_apps.problems import Problems
from ryu_apps.records import Assignment, ClusterPlan, Problem
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.state import Switch

RENEW_S = 5
TOKEN_PREFIX = b"path rules "

_FIRST_RULE_TIMEOUT_S = 3 * RENEW_S
_RETRY_S = 1.0


class _Step(NamedTuple):
    rule: FlowAdd  # Without its action.
    ports: list[int]  # Those that lead to the next switch, the fastest first.
    next_dpid: int
    next_label: int | None  # None where the next switch is the path's end.


def _labelled(assignment: Assignment) -> Iterator[tuple[bool, tuple[int, ...], list[int]]]:
    """Yield each direction of the path, with a label for each switch's rule and all that follows it."""
    up = assignment.control_path
    for is_up, path in ((True, up), (False, up[::-1])):
        names = (repr((up[0], assignment.master, is_up, path[at:])) for at in range(len(path) - 1))
        yield is_up, path, [zlib.crc32(name.encode()) for name in names]


def is_in_force(assignment: Assignment, view: NetworkView) -> bool:
    """A direction's first rule is written last, so it confirms the rest."""
    return all(
        labels[0] in view.control_rules(path[0]) for _, path, labels in _labelled(assignment) if labels
    )


class ControlPaths:
    def __init__(self, switches: Switches, view: NetworkView, problems: Problems) -> None:
        self._switches, self._view, self._problems = switches, view, problems
        self._retry_at_s: dict[int, float] = {}
        self._listed_groups: dict[int, set[int]] = {}
        self._wanted: dict[int, dict[int, _Step]] = {}
        self._basis: object = None
        self._renew_at_s: dict[int, float] = {}
        self._tokens = count()

    def update(self, now_s: float, plan: ClusterPlan) -> list[Send]:
        self._derive_rules(plan)
        for switch in self._switches.served():
            assignment = plan.switches.get(switch.dpid)
            is_changed = assignment and switch.timed_path != assignment.control_path
            if assignment and is_changed and is_in_force(assignment, self._view):
                switch.time_new_path(now_s, assignment.control_path)
        return self.advance(now_s)

    def _derive_rules(self, plan: ClusterPlan) -> None:
        connections = {
            dpid: self._view.connections.get(dpid, {}).get(one.master) for dpid, one in plan.switches.items()
        }
        addresses = {
            dpid: report.addresses for dpid, report in connections.items() if report and report.addresses
        }
        if (plan, addresses) == self._basis:
            return
        self._basis, self._wanted = (plan, addresses), defaultdict(dict)
        ports = defaultdict(list)
        for link in sorted(plan.links, key=lambda link: link.delay_ms):
            for near, far in ((link.a, link.b), (link.b, link.a)):
                ports[near[0], far[0]].append(near[1])
        for dpid, ends in addresses.items():
            for is_up, path, labels in _labelled(plan.switches[dpid]):
                source, destination = map(socket.inet_aton, ends if is_up else ends[::-1])
                match = ("eth_type", IPV4), ("ipv4_src", source), ("ipv4_dst", destination)
                for at, label in enumerate(labels):
                    timeout_s = _FIRST_RULE_TIMEOUT_S + at * (RENEW_S + 1)
                    rule = FlowAdd(
                        Cookie.CONTROL_PATH,
                        Priority.CONTROL_PATH,
                        match,
                        (),
                        hard_timeout_s=timeout_s,
                        send_flow_removed=True,
                        xid=label,
                    )
                    next_label = labels[at + 1] if at + 1 < len(labels) else None
                    self._wanted[path[at]][label] = _Step(
                        rule, ports[path[at], path[at + 1]], path[at + 1], next_label
                    )
        for dpid, switch in self._switches.items():
            wanted = self._wanted[dpid]
            switch.path_rules = {
                label: token for label, token in switch.path_rules.items() if label in wanted
            }

    def advance(self, now_s: float) -> list[Send]:
        sends = []
        for dpid, switch in self._switches.items():
            if not switch.serves or switch.groups is None or switch.keepalive.is_late:
                continue
            if dpid in self._retry_at_s:
                if now_s >= self._retry_at_s[dpid]:  # Its groups may have gone too, so they are listed first.
                    del self._retry_at_s[dpid]
                    switch.groups = None
                    sends.append(Send(dpid, [GroupStatsRequest()]))
                continue
            is_renewal = now_s >= self._renew_at_s.get(dpid, 0)
            if is_renewal:
                # Each switch keeps its own place in the cycle, so that renewals don't come in a burst.
                self._renew_at_s[dpid] = now_s + RENEW_S - (now_s + dpid * 0.618) % RENEW_S
            wanted = self._wanted.get(dpid, {}).items()
            rules = {
                label: self._rule(now_s, switch, step)
                for label, step in wanted
                if (is_renewal or label not in switch.path_rules) and self._is_ready(step)
            }
            due = {label: rule for label, rule in rules.items() if rule}
            messages: list[Message] = list(due.values())
            if is_renewal and rules and (len(due) < len(rules) or not switch.groups):
                messages.append(GroupStatsRequest())  # It may have been bootstrapped again.
            if fresh := due.keys() - switch.path_rules.keys():
                token = TOKEN_PREFIX + b"%d" % next(self._tokens)
                switch.path_rules.update(dict.fromkeys(fresh, token))
                messages += [BarrierRequest(), EchoRequest(token)]
            if messages:
                sends.append(Send(dpid, messages))
        return sends

    def on_confirmed(self, dpid: int, token: bytes) -> None:
        rules = self._switches[dpid].path_rules
        rules.update({label: None for label, awaited in rules.items() if awaited == token})

    def on_rule_lost(self, now_s: float, dpid: int, label: int | None) -> None:
        """A rule was rejected, or (None) some were deleted. What is not confirmed is sent again."""
        switch = self._switches[dpid]
        if label is None:
            switch.path_rules, self._retry_at_s[dpid] = {}, now_s
        else:
            switch.path_rules.pop(label, None)
            self._retry_at_s[dpid] = now_s + _RETRY_S

    def on_group_stats(self, dpid: int, groups: Iterable[int], has_more: bool) -> None:
        listed = self._listed_groups.pop(dpid, set()).union(filter(is_failover_group, groups))
        if has_more:
            self._listed_groups[dpid] = listed
        else:
            self._switches[dpid].groups = listed

    def _rule(self, now_s: float, switch: Switch, step: _Step) -> FlowAdd | None:
        groups = switch.groups or set()
        actions: list[Action] = [
            GroupAction(failover_group(port)) for port in step.ports if failover_group(port) in groups
        ]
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

    def _is_ready(self, step: _Step) -> bool:
        if step.next_label is None:
            return True
        if self._switches.serves(step.next_dpid):
            return step.next_label in self._switches[step.next_dpid].confirmed_path_rules()
        return step.next_label in self._view.control_rules(step.next_dpid)
