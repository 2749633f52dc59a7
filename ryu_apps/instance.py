"""One controller instance, without I/O: each method takes the time and an event, and returns what to do."""

import logging
from collections.abc import Iterable
from typing import NamedTuple

from ryu_apps import control_paths, lldp
from ryu_apps.config import Config
from ryu_apps.forwarding import TABLE_MISS_RULE, Forwarder
from ryu_apps.jobs import Job, Outcome
from ryu_apps.leader import Leader
from ryu_apps.mastership import parse_marker
from ryu_apps.messages import Message, PortCounters, PortInfo, Role, RoleRequest, Send
from ryu_apps.records import ClusterPlan, Report, Snapshot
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
        self.switches: dict[int, Switch] = {}
        self._config = config
        self._view = NetworkView(config)
        self._forwarder = Forwarder(config, self.switches)
        self._paths = control_paths.ControlPaths(self.switches, self._view)
        self._leader = Leader(config, self._view)
        self._leads_from_s: float | None = None
        self._reported_shape: object = None
        self._next_report_s = 0.0

    def on_connect(
        self, now_s: float, dpid: int, ports: Iterable[PortInfo], addresses: tuple[str, str] | None
    ) -> list[Effect]:
        effects = self.on_disconnect(dpid)
        switch = self.switches[dpid] = Switch(now_s, dpid, ports, addresses, self._config)
        return [*effects, Send(dpid, [RoleRequest(Role.NOCHANGE), *switch.poll(now_s)])]

    def on_disconnect(self, dpid: int) -> list[Effect]:
        switch = self.switches.pop(dpid, None)
        return [RoleChanged(dpid, False)] if switch and switch.serves else []

    def on_port(self, now_s: float, dpid: int, port: PortInfo) -> None:
        self.switches[dpid].on_port(now_s, port)

    def on_counters(self, now_s: float, dpid: int, counters: Iterable[PortCounters]) -> None:
        self.switches[dpid].on_counters(now_s, counters)

    def on_echo(self, now_s: float, dpid: int, token: bytes) -> list[Send]:
        if token.startswith(control_paths.TOKEN_PREFIX):
            self._paths.on_confirmed(dpid, token)
            return self._paths.advance(now_s)
        self.switches[dpid].on_echo(now_s, token)
        return []

    def on_packet(self, now_s: float, dpid: int, in_port: int, frame: bytes) -> Iterable[Effect]:
        switch = self.switches[dpid]
        if in_port in switch.ports and not lldp.is_ours(frame):
            return self._forwarder.on_packet(now_s, (dpid, in_port), frame) if self._config.forwarding else []
        marker = parse_marker(in_port, frame)
        if marker is None:
            switch.on_probe(now_s, in_port, frame)
            return []
        owed = switch.mastership.on_marker(now_s, marker)
        effects = self._follow_mastership(now_s, switch)
        return [*effects, Send(dpid, owed, self._forwarder.last_due_s(dpid))] if owed else effects

    def on_role(self, now_s: float, dpid: int, role: Role, generation: int) -> list[Effect]:
        self.switches[dpid].mastership.on_reply(role, generation)
        return self._reconcile(now_s, self.switches[dpid])

    def on_stale_role(self, now_s: float, dpid: int) -> list[Effect]:
        switch = self.switches[dpid]
        return [Send(dpid, switch.mastership.on_stale()), *self._follow_mastership(now_s, switch)]

    def on_refused_as_slave(self, now_s: float, dpid: int) -> list[Effect]:
        """OpenFlow 1.3 doesn't tell a master of its demotion. It finds out when a probe is refused."""
        return [Send(dpid, [RoleRequest(Role.NOCHANGE)])] if self.switches[dpid].serves else []

    def on_tick(self, now_s: float) -> list[Effect]:
        effects: list[Effect] = [*self._forwarder.release_parked(now_s), *self._paths.advance(now_s)]
        self._forwarder.topology.prepare(dpid for dpid, switch in self.switches.items() if switch.serves)
        # Probes sent all at once would queue behind each other and seem slower than they are.
        due = [switch for switch in self.switches.values() if switch.next_round_s <= now_s]
        due.sort(key=lambda switch: switch.next_round_s)
        for switch in due[: 1 + len(due) // 2]:
            effects.append(Send(switch.dpid, switch.poll(now_s)))
        for switch in self.switches.values():
            if messages := switch.poll_counters(now_s) + switch.mastership.on_tick(now_s):
                effects.append(Send(switch.dpid, messages))
        if self._leads(now_s) and (job := self._leader.replanner.next_job(now_s, self.plan)):
            effects.append(job)
        return effects + self._report_if_due(now_s)

    def on_snapshot(self, now_s: float, snapshot: Snapshot) -> list[Effect]:
        effects: list[Effect] = []
        if self._view.update(snapshot.reports, snapshot.directives):
            effects += self._forwarder.on_view(self._view)
        if snapshot.plan and snapshot.plan != self.plan:
            self.plan = snapshot.plan
            effects += [PlanChanged(self.plan), *self._forwarder.on_plan(self.plan)]
            for switch in self.switches.values():
                effects += self._reconcile(now_s, switch)
        if self._config.in_band and not self._config.advise_only:
            effects += self._follow_paths(now_s)
        effects += self._forwarder.release_parked(now_s)

        if snapshot.leader != self._config.name:
            self._leads_from_s = None
        elif self._leads_from_s is None:
            self._leads_from_s = now_s + (_NEW_LEADER_WAIT_S if self._config.etcd else 0)
            _log.info("%s leads the cluster.", self._config.name)
        return effects + self._propose(now_s, snapshot.plan)

    def on_outcome(self, now_s: float, outcome: Outcome | None) -> list[Effect]:
        self._leader.replanner.on_outcome(now_s, outcome)
        return self._propose(now_s, self.plan)

    def _leads(self, now_s: float) -> bool:
        return self._leads_from_s is not None and now_s >= self._leads_from_s

    def _propose(self, now_s: float, stored: ClusterPlan | None) -> list[Effect]:
        if not self._leads(now_s):
            return []
        plan = self._leader.next_plan(now_s, self.plan)
        return [plan] if plan.version and plan != stored else []

    def _reconcile(self, now_s: float, switch: Switch) -> list[Effect]:
        assignment, effects = self.plan.switches.get(switch.dpid), list[Effect]()
        if assignment and self._config.advise_only:
            # The connection stays EQUAL, which may probe. The plan only says who does.
            switch.mastership.serves = assignment.master == self._config.name
        elif assignment and (messages := switch.mastership.reconcile(now_s, assignment, self._config.name)):
            effects.append(Send(switch.dpid, messages))
        return effects + self._follow_mastership(now_s, switch)

    def _follow_mastership(self, now_s: float, switch: Switch) -> list[Effect]:
        dpid = switch.dpid
        if switch.serves == switch.mastership.serves:
            return []
        if switch.serves:
            switch.stop_serving()
            return [*self._forwarder.give_back_parked(dpid), RoleChanged(dpid, False)]
        switch.start_serving(now_s, self._view.ports.get(dpid, {}))
        rules: list[Message] = [*lldp.PROBE_RULES, *([TABLE_MISS_RULE] if self._config.forwarding else [])]
        return [Send(dpid, rules), RoleChanged(dpid, True)]

    def _follow_paths(self, now_s: float) -> list[Send]:
        self._paths.update(self.plan, self._forwarder.topology)
        for dpid, assignment in self.plan.switches.items():
            switch = self.switches.get(dpid)
            is_news = switch and switch.serves and switch.timed_path != assignment.control_path
            if switch and is_news and control_paths.is_in_force(assignment, self._view):
                switch.time_new_path(now_s, assignment.control_path)
        return self._paths.advance(now_s)

    def _report_if_due(self, now_s: float) -> list[Effect]:
        """Report a change of shape at once, and mere figures once in each statistics interval."""
        shape = self.plan.version, [switch.shape() for switch in self.switches.values()]
        if shape == self._reported_shape and now_s < self._next_report_s:
            return []
        self._reported_shape, self._next_report_s = shape, now_s + self._config.stats_interval_s
        report = Report(
            name=self._config.name,
            site=self._config.site,
            switches={dpid: report for dpid, switch in self.switches.items() if (report := switch.report())},
            plan_version=self.plan.version,
            counters=self._forwarder.counters,
            demands=self._forwarder.demand.report(now_s),
        )
        return [report]
