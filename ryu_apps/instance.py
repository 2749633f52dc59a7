"""One controller instance, without I/O: each method takes the time and an event, and returns what to do."""

import logging
from collections.abc import Iterable
from typing import NamedTuple

from ryu_apps import lldp
from ryu_apps.config import Config
from ryu_apps.forwarding import TABLE_MISS_RULE, Forwarder
from ryu_apps.leader import Leader
from ryu_apps.messages import Message, PortCounters, PortInfo, Role, RoleRequest, Send
from ryu_apps.records import ClusterPlan, Report, Snapshot
from ryu_apps.solving import Job, Outcome
from ryu_apps.switch import Switch
from ryu_apps.view import NetworkView

TICK_S = 0.1

# After etcd restarts, the first instance back must not take the others for dead.
_NEW_LEADER_WAIT_S = 1.5

_log = logging.getLogger("placement_app")


class RoleChanged(NamedTuple):
    dpid: int
    is_master: bool


class PlanChanged(NamedTuple):
    plan: ClusterPlan


# A report or a plan is to be published, and a job solved.
Effect = Send | Report | ClusterPlan | Job | RoleChanged | PlanChanged


class Instance:
    def __init__(self, config: Config) -> None:
        self.plan = ClusterPlan()
        self._config = config
        self._switches: dict[int, Switch] = {}
        self._view = NetworkView(config)
        self._forwarder = Forwarder(config, self._switches)
        self._leader = Leader(config, self._view)
        self._leading_since_s: float | None = None
        self._reported_shape: object = None
        self._next_report_s = 0.0

    def on_connect(self, now_s: float, dpid: int, ports: Iterable[PortInfo]) -> list[Effect]:
        effects = self.on_disconnect(dpid)
        switch = self._switches[dpid] = Switch(now_s, dpid, ports, self._config)
        return [*effects, Send(dpid, [RoleRequest(Role.NOCHANGE), *switch.poll(now_s)])]

    def on_disconnect(self, dpid: int) -> list[Effect]:
        switch = self._switches.pop(dpid, None)
        return [RoleChanged(dpid, False)] if switch and switch.is_master else []

    def on_port(self, now_s: float, dpid: int, port: PortInfo) -> None:
        self._switches[dpid].on_port(now_s, port)

    def on_counters(self, now_s: float, dpid: int, counters: Iterable[PortCounters]) -> None:
        self._switches[dpid].on_counters(now_s, counters)

    def on_echo(self, now_s: float, dpid: int, token: bytes) -> None:
        self._switches[dpid].on_echo(now_s, token)

    def on_packet(self, now_s: float, dpid: int, in_port: int, frame: bytes) -> list[Send]:
        if lldp.is_ours(frame):
            self._switches[dpid].on_probe(now_s, in_port, frame)
            return []
        return self._forwarder.on_packet(now_s, (dpid, in_port), frame) if self._config.forwarding else []

    def on_role(self, now_s: float, dpid: int, role: Role, generation: int) -> list[Effect]:
        switch = self._switches[dpid]
        was_master = switch.is_master
        switch.mastership.on_reply(role, generation)
        effects: list[Effect] = []
        if switch.is_master and not was_master:
            switch.take_over(now_s, self._view.ports.get(dpid, {}))
            rules: list[Message] = [
                *lldp.PROBE_RULES,
                *([TABLE_MISS_RULE] if self._config.forwarding else []),
            ]
            effects = [Send(dpid, rules), RoleChanged(dpid, True)]
        elif was_master and not switch.is_master:
            switch.ports = {}
            effects = [RoleChanged(dpid, False)]
        return effects + self._reconcile(switch)

    def on_stale_role(self, now_s: float, dpid: int) -> list[Effect]:
        return [Send(dpid, [self._switches[dpid].mastership.on_stale()])]

    def on_refused_as_slave(self, now_s: float, dpid: int) -> list[Effect]:
        """OpenFlow 1.3 doesn't tell a master of its demotion. It finds out when a probe is refused."""
        return [Send(dpid, [RoleRequest(Role.NOCHANGE)])] if self._switches[dpid].is_master else []

    def on_tick(self, now_s: float) -> list[Effect]:
        effects: list[Effect] = [*self._forwarder.release_parked(now_s)]
        # Probes sent all at once would queue behind each other and seem slower than they are.
        due = [switch for switch in self._switches.values() if switch.is_due(now_s)]
        for switch in due[: 1 + len(due) // 2]:
            effects.append(Send(switch.dpid, switch.poll(now_s)))
        for switch in self._switches.values():
            if request := switch.poll_counters(now_s):
                effects.append(Send(switch.dpid, request))
        return effects + self._report_if_due(now_s)

    def on_snapshot(self, now_s: float, snapshot: Snapshot) -> list[Effect]:
        effects: list[Effect] = []
        if self._view.update(snapshot.reports):
            effects += self._forwarder.on_view(self._view)
        if snapshot.plan and snapshot.plan != self.plan:
            self.plan = snapshot.plan
            effects += [PlanChanged(self.plan), *self._forwarder.on_plan(self.plan)]
            for switch in self._switches.values():
                effects += self._reconcile(switch)
        effects += self._forwarder.release_parked(now_s)
        return effects + self._lead(now_s, snapshot)

    def on_outcome(self, now_s: float, outcome: Outcome | None) -> None:
        self._leader.on_outcome(now_s, outcome)

    def _lead(self, now_s: float, snapshot: Snapshot) -> list[Effect]:
        if snapshot.leader != self._config.name:
            self._leading_since_s = None
            return []
        if self._leading_since_s is None:
            self._leading_since_s = now_s
            _log.info("%s leads the cluster.", self._config.name)
        if self._config.etcd and now_s < self._leading_since_s + _NEW_LEADER_WAIT_S:
            return []
        job = self._leader.next_job(now_s, self.plan)
        plan = self._leader.next_plan(self.plan)
        is_unpublished = plan.version and plan != snapshot.plan
        return [*([job] if job else []), *([plan] if is_unpublished else [])]

    def _reconcile(self, switch: Switch) -> list[Effect]:
        assignment = self.plan.switches.get(switch.dpid)
        if assignment is None:
            return []
        request = switch.mastership.reconcile(assignment.master == self._config.name, assignment.generation)
        return [Send(switch.dpid, [request])] if request else []

    def _report_if_due(self, now_s: float) -> list[Effect]:
        """Report a change of shape at once, and mere figures once in each statistics interval."""
        shape = self.plan.version, [switch.shape() for switch in self._switches.values()]
        if shape == self._reported_shape and now_s < self._next_report_s:
            return []
        self._reported_shape, self._next_report_s = shape, now_s + self._config.stats_interval_s
        switches = {dpid: report for dpid, switch in self._switches.items() if (report := switch.report())}
        return [
            Report(
                self._config.name, self._config.site, switches, self.plan.version, self._forwarder.counters
            )
        ]
