"""One controller instance, without I/O: each method takes the time and an event, and returns what to do."""

import logging
from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from ryu_apps.cluster.failover import Failover
from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.cluster.membership import Membership
from ryu_apps.cluster.view import ClusterState, NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.forwarding.forwarder import TABLE_MISS_RULE, Forwarder
from ryu_apps.forwarding.rate_limit import SETUP_COST, Policer
from ryu_apps.inband import control_paths
from ryu_apps.inband.beacons import Beacon, Beacons
from ryu_apps.openflow.messages import (
    Echo,
    GroupStatsRequest,
    HangUp,
    Message,
    PortCounters,
    PortInfo,
    Role,
    RoleRequest,
    Send,
    is_failover_group,
)
from ryu_apps.planning.job import Job, Outcome
from ryu_apps.planning.leader import Leader
from ryu_apps.records import ClusterPlan, Directives, Endpoint, HeartbeatAddress, Report, Snapshot
from ryu_apps.switch import lldp
from ryu_apps.switch.role import parse_marker
from ryu_apps.switch.state import Switch

TICK_S = 0.1

# After etcd restarts, the first instance back must not take the others for dead.
_NEW_LEADER_WAIT_S = 1.5
_ROLL_CALL_S = 1.0

_log = logging.getLogger("placement_app")


class RoleChanged(NamedTuple):
    dpid: int
    is_master: bool


class PlanChanged(NamedTuple):
    plan: ClusterPlan


# A report or a plan is to be published, and a job solved.
Effect = Send | HangUp | Beacon | Report | ClusterPlan | Job | RoleChanged | PlanChanged


class Instance:
    def __init__(self, config: Config) -> None:
        self.plan = ClusterPlan()
        self.switches: dict[int, Switch] = {}
        self._config = config
        self._view = NetworkView(config)
        self._membership = Membership(config.name)
        self._failover = Failover(config, self.switches)
        self._policer = Policer(config)
        self._forwarder = Forwarder(config, self.switches, self._policer)
        self._writes_paths = config.in_band and not config.advise_only
        self._paths = control_paths.ControlPaths(config, self.switches, self._view)
        self._beacons = Beacons(self.switches)
        self._leader = Leader(config, self._view)
        self._leader_name: str | None = None
        self._leads_from_s: float | None = None
        self._report: Report | None = None
        self._heartbeat: HeartbeatAddress | None = None
        self._live_links: set[tuple[Endpoint, Endpoint]] = set()
        self._silent: set[int] = set()
        self._reported_shape: object = None
        self._next_report_s = 0.0

    def on_connect(
        self, now_s: float, dpid: int, ports: Iterable[PortInfo], addresses: tuple[str, str] | None
    ) -> list[Effect]:
        effects = self.on_disconnect(dpid)
        switch = self.switches[dpid] = Switch(now_s, dpid, ports, addresses, self._config)
        questions: list[Message] = [RoleRequest(Role.NOCHANGE), *([GroupStatsRequest()] * self._writes_paths)]
        return [*effects, Send(dpid, questions + switch.poll(now_s)), *self._follow_links(now_s)]

    def on_disconnect(self, dpid: int) -> list[Effect]:
        switch = self.switches.pop(dpid, None)
        return [RoleChanged(dpid, False)] if switch and switch.serves else []

    def on_port(self, now_s: float, dpid: int, port: PortInfo) -> list[Send]:
        self._heard(dpid).on_port(now_s, port)
        return self._follow_links(now_s)

    def on_counters(self, now_s: float, dpid: int, counters: Iterable[PortCounters]) -> None:
        self._heard(dpid).on_counters(now_s, counters)

    def on_groups(self, now_s: float, dpid: int, groups: Iterable[int]) -> None:
        """A switch that refuses to list its groups has none."""
        switch = self._heard(dpid)
        switch.groups = {*(switch.groups or ()), *filter(is_failover_group, groups)}

    def on_echo(self, now_s: float, dpid: int, token: bytes) -> list[Send]:
        switch = self._heard(dpid)
        if token.startswith(control_paths.TOKEN_PREFIX):
            self._paths.on_confirmed(dpid, token)
            return self._paths.advance(now_s)
        switch.on_echo(now_s, token)
        return []

    def on_packet(self, now_s: float, dpid: int, in_port: int, frame: bytes) -> Iterable[Effect]:
        switch = self._heard(dpid)
        if port := switch.ports.get(in_port):
            ingress = dpid, in_port
            if port.kind != "link" and self._policer.is_blocked(now_s, ingress):
                return []
            if not lldp.is_ours(frame):
                return self._forwarder.on_packet(now_s, ingress, frame) if self._config.forwarding else []
            switch.on_probe(now_s, in_port, frame)
            return [] if port.kind == "link" else self._policer.charge(now_s, ingress, SETUP_COST)
        marker = parse_marker(in_port, frame)
        if marker is None:
            return []
        owed = switch.mastership.on_marker(now_s, marker)
        effects = self._follow_mastership(now_s, switch)
        return [*effects, Send(dpid, owed, self._forwarder.last_due_s(dpid))] if owed else effects

    def on_role(self, now_s: float, dpid: int, role: Role, generation: int) -> list[Effect]:
        switch = self._heard(dpid)
        was_ousted = switch.mastership.is_ousted
        switch.mastership.on_reply(role, generation)
        if switch.mastership.is_ousted and not was_ousted:
            _log.error(
                "A controller from outside the cluster has taken switch %s, so we no longer write to it. "
                "To take it back, use `sdnplace reclaim`.",
                self._config.switch(dpid).name,
            )
        return [*self._reconcile(now_s, switch), *self._failover.on_role(switch, self.plan)]

    def on_stale_role(self, now_s: float, dpid: int) -> list[Effect]:
        switch = self._heard(dpid)
        return [Send(dpid, switch.mastership.on_stale()), *self._follow_mastership(now_s, switch)]

    def on_refused_as_slave(self, now_s: float, dpid: int) -> list[Effect]:
        switch = self._heard(dpid)
        question = switch.mastership.on_refused_as_slave()
        return [Send(dpid, question), *self._follow_mastership(now_s, switch)] if question else []

    def on_tick(self, now_s: float) -> list[Effect]:
        effects: list[Effect] = [*self._watch_switches(now_s), *self._failover.on_tick(now_s)]
        effects += [*self._forwarder.release_parked(now_s), *self._paths.advance(now_s)]
        if self._writes_paths:
            effects += self._beacons.on_tick(now_s)
        self._forwarder.topology.prepare(dpid for dpid, switch in self.switches.items() if switch.serves)
        # Probes sent all at once would queue behind each other and seem slower than they are.
        due = [switch for switch in self.switches.values() if switch.is_round_due(now_s)]
        due.sort(key=lambda switch: switch.next_round_s)
        for switch in due[: 1 + len(due) // 2]:
            effects.append(Send(switch.dpid, switch.poll(now_s)))
        for switch in self.switches.values():
            if messages := switch.poll_counters(now_s) + switch.mastership.on_tick(now_s):
                effects.append(Send(switch.dpid, messages))
        if self._leads(now_s) and (job := self._leader.replanner.next_job(now_s, self.plan)):
            effects.append(job)
        return effects + self._report_if_due(now_s)

    def on_listening(self, now_s: float, heartbeat: HeartbeatAddress) -> None:
        self._heartbeat, self._next_report_s = heartbeat, now_s

    def on_liveness(self, now_s: float, liveness: Liveness) -> list[Effect]:
        fallen, directives = self._membership.on_liveness(liveness), self._view.directives
        effects: list[Effect] = []
        if not self._config.advise_only:
            effects += self._failover.on_silence(now_s, fallen, liveness, self.plan, directives.drained)
        return effects + self._follow_reports(now_s, directives)

    def on_snapshot(self, now_s: float, snapshot: Snapshot) -> list[Effect]:
        self._membership.on_reports(now_s, snapshot.reports)
        effects = self._follow_reports(now_s, snapshot.directives)
        if snapshot.plan and snapshot.plan != self.plan:
            self.plan = snapshot.plan
            effects += [PlanChanged(self.plan), *self._follow_links(now_s)]
            for switch in self.switches.values():
                effects += self._reconcile(now_s, switch)
        if self._writes_paths:
            effects += self._follow_paths(now_s)
        effects += self._forwarder.release_parked(now_s)

        self._leader_name = snapshot.leader
        if snapshot.leader != self._config.name:
            self._leads_from_s = None
            self._leader.replanner.on_following(self.plan)
        elif self._leads_from_s is None:
            self._leads_from_s = now_s + (_NEW_LEADER_WAIT_S if self._config.etcd else 0)
            _log.info("%s leads the cluster.", self._config.name)
        return effects + self._propose(now_s, snapshot.plan)

    def on_outcome(self, now_s: float, outcome: Outcome | None) -> list[Effect]:
        self._leader.replanner.on_outcome(now_s, outcome)
        return self._propose(now_s, self.plan)

    def cluster_state(self) -> ClusterState:
        view, silent = self._view, self._membership.silent_reports()
        sites = {name: report.site for name, report in silent.items()}
        sites |= {name: view.site(name) for name in view.reports}
        return ClusterState(
            reports=view.reports,
            silent=silent,
            own_report=self._report,
            sites={name: site for name, site in sites.items() if site is not None},
            links=view.links,
            fingerprint=view.fingerprint,
            plan=self.plan,
            leader=self._leader_name,
            directives=view.directives,
        )

    def waiting_for(self) -> tuple[int, ...]:
        """Return the switches that the plan gives us, and that we don't serve."""
        served = {dpid for dpid, switch in self.switches.items() if switch.serves}
        return tuple(
            dpid
            for dpid, one in self.plan.switches.items()
            if one.master == self._config.name and not one.has_outsider and dpid not in served
        )

    def _heard(self, dpid: int) -> Switch:
        switch = self.switches[dpid]
        switch.watchdog.on_heard()
        return switch

    def _watch_switches(self, now_s: float) -> list[Effect]:
        for switch in self.switches.values():
            was_late = switch.watchdog.is_late
            switch.watchdog.on_tick(TICK_S, switch.rtt_ms)
            if switch.watchdog.is_late and not was_late:
                self._call_the_roll(now_s)
        before = self._silent
        self._silent = {dpid for dpid, switch in self.switches.items() if switch.watchdog.is_silent}
        effects: list[Effect] = [
            HangUp(dpid) for dpid in self._silent if self.switches[dpid].watchdog.is_lost
        ]
        for dpid in sorted(self._silent - before):
            _log.warning("Switch %s has stopped answering.", self._config.switch(dpid).name)
        return effects if self._silent == before else [*effects, *self._follow_links(now_s)]

    def _call_the_roll(self, now_s: float) -> None:
        """Ask every switch whether it still hears us; not all at once, which would hold up the repair."""
        for turn, switch in enumerate(self.switches.values()):
            switch.next_round_s = min(switch.next_round_s, now_s + _ROLL_CALL_S * turn / len(self.switches))

    def _follow_reports(self, now_s: float, directives: Directives) -> list[Effect]:
        has_changed = self._view.update(self._membership.reports(), directives)
        return list(self._forwarder.on_view(now_s, self._view)) if has_changed else []

    def _follow_links(self, now_s: float) -> list[Send]:
        """Every instance hears of a dead port from the switch, and routes round it without the leader."""

        def is_down(end: Endpoint) -> bool:
            return end[0] in self.switches and self.switches[end[0]].is_port_down(end[1])

        links = tuple(link for link in self.plan.links if not is_down(link.a) and not is_down(link.b))
        live, before = replace(self.plan, links=links), self._live_links
        self._live_links = {(link.a, link.b) for link in links}
        self._beacons.on_links(live)
        lost = {frozenset((a[0], b[0])) for a, b in before - self._live_links}
        if lost and self._beacons.missing_links > 1:  # Detours cover just one.
            self._call_the_roll(now_s)
        # TCP resends what died with the link as soon as something later arrives, else only after 200 ms.
        nudges = [
            Send(dpid, [Echo(b"")])
            for dpid, switch in self.switches.items()
            if lost.intersection(map(frozenset, pairwise(switch.timed_path)))
        ]
        return nudges + self._forwarder.on_plan(now_s, live)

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
            switch.watchdog.expect_answer()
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
        return [Send(dpid, rules), *self._forwarder.reroute(dpid), RoleChanged(dpid, True)]

    def _follow_paths(self, now_s: float) -> list[Send]:
        self._paths.update(self.plan)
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
        self._report = Report(
            name=self._config.name,
            site=self._config.site,
            switches={dpid: report for dpid, switch in self.switches.items() if (report := switch.report())},
            plan_version=self.plan.version,
            counters=self._forwarder.counters,
            demands=self._forwarder.demand.report(now_s),
            heartbeat=self._heartbeat,
        )
        return [self._report]
