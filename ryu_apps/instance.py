"""One controller instance, without I/O. Each method passes on an event, and returns the effects."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

from ryu_apps.clock import Arrival, Clock
from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.cluster.key_agreement import KeyAgreement
from ryu_apps.cluster.live_network import LiveNetwork
from ryu_apps.cluster.membership import Membership
from ryu_apps.cluster.partition import Partition
from ryu_apps.cluster.reporter import Reporter
from ryu_apps.cluster.roles import RoleChanged, RoleEffects, Roles
from ryu_apps.cluster.view import ClusterState, NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.forwarding.base_rules import BaseRules
from ryu_apps.forwarding.forwarder import Forwarder
from ryu_apps.forwarding.packet_in import PacketInHandler
from ryu_apps.forwarding.rate_limit import RateLimiter
from ryu_apps.inband.beacons import Beacon
from ryu_apps.inband.control import InBandControl, LinkLost
from ryu_apps.openflow.errors import SwitchError
from ryu_apps.openflow.messages import (
    OFPP_CONTROLLER,
    DescriptionRequest,
    Disconnect,
    FlowQuery,
    FlowStats,
    Message,
    PortDesc,
    PortStats,
    Role,
    RoleRequest,
    Send,
)
from ryu_apps.planning.elastic import HookCall
from ryu_apps.planning.job import Job, SolveFailure, SolveResult
from ryu_apps.planning.leader import Leader
from ryu_apps.problems import Problems
from ryu_apps.records import ClusterPlan, Directives, HeartbeatAddress, Report, StoreState
from ryu_apps.switch.diagnosis import FOREIGN_CLUSTER
from ryu_apps.switch.flow_table import TOKEN_PREFIX
from ryu_apps.switch.identity import Identities
from ryu_apps.switch.poller import Poller
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.role import parse_marker
from ryu_apps.switch.standing_rules import StandingRules
from ryu_apps.switch.state import Switch
from ryu_apps.switch.tasks import Tasks
from ryu_apps.switch_errors import SwitchErrors

DIRECTIVES_CHANGED = "The operator's directives have changed."  # `measure` waits for this in the logs.

# While probes have to wait, as when a large network connects, a plan for each few links would hold them up.
_BUSY_BACKLOG_S, _BUSY_REPORT_INTERVAL_S = 1.0, 2.0

_log = logging.getLogger("placement_app")


@dataclass(frozen=True)
class PlanChanged:
    plan: ClusterPlan


# A report or a plan is to be published, and a job solved.
Effect = (
    Send | Disconnect | Beacon | LinkLost | Report | ClusterPlan | Job | HookCall | RoleChanged | PlanChanged
)


class Instance:
    def __init__(self, config: Config) -> None:
        self.plan = ClusterPlan()
        self.switches = switches = Switches(config)
        self.problems = problems = Problems(switches.display_name)
        self._config = config
        self._clock, self._reported_s = Clock(), 0.0
        self.tasks = tasks = Tasks()
        self._poller = Poller(config, switches, tasks, problems)
        self._network = network = LiveNetwork(switches)
        self._view = view = NetworkView(config)
        self._membership, self._key_agreement = Membership(config.name), KeyAgreement(config)
        self._reporter = Reporter(config, switches, problems, self._membership)
        self.partition = Partition(switches)
        self.identities = Identities(config, switches)
        self._roles = Roles(config, switches, view)
        self._leader = Leader(config, view)
        self._standing = standing = StandingRules(switches, tasks, problems)
        self._base_rules = BaseRules(config, problems)
        self._in_band = InBandControl(config, switches, view, self._poller, standing, tasks, problems)
        standing.providers += [self._base_rules, *self._in_band.providers]
        rate_limiter = RateLimiter(config, problems)
        self._forwarder = Forwarder(config, switches, rate_limiter, problems, view, network, tasks, standing)
        self._packet_ins = PacketInHandler(config, problems, rate_limiter, self._forwarder)
        self.switch_errors = SwitchErrors(self._roles, problems)

    # Events from switches

    def on_connect(
        self, now_s: float, dpid: int, ports: Iterable[PortDesc], addresses: tuple[str, str] | None
    ) -> list[Effect]:
        effects = self.on_disconnect(dpid)
        switch = self.switches[dpid] = Switch(now_s, dpid, ports, addresses, self._config)
        self.switches.on_named(switch)
        self.switches.on_event(switch)
        requests: list[Message] = [
            RoleRequest(Role.NOCHANGE),
            *(switch.table.list_groups() if self._in_band.writes_rules else ()),
            *([DescriptionRequest()] if self.identities.needs_descriptions else ()),
        ]
        return [*effects, Send(dpid, requests + switch.poll(now_s)), *self._on_ports(now_s, dpid)]

    def on_disconnect(self, dpid: int) -> list[Effect]:
        switch = self.switches.pop(dpid, None)
        self.switches.changed.add(dpid)
        self._forwarder.on_not_serving(dpid)  # Its buffered frames are lost with the connection.
        return [RoleChanged(dpid, False)] if switch and switch.serves else []

    def on_port_status(self, now_s: float, dpid: int, port: PortDesc) -> list[Effect]:
        switch = self._sender(dpid)
        switch.on_port_status(now_s, port)
        self.switches.on_named(switch)
        return self._on_ports(now_s, dpid)

    def on_port_stats(self, now_s: float, dpid: int, stats: Iterable[PortStats]) -> None:
        self._sender(dpid).on_port_stats(now_s, stats)

    def on_group_stats(self, now_s: float, dpid: int, groups: Iterable[int], has_more: bool = False) -> None:
        self._standing.on_group_stats(self._sender(dpid), list(groups), has_more)

    def on_flow_stats(
        self, now_s: float, dpid: int, query: FlowQuery, rules: list[FlowStats], has_more: bool = False
    ) -> list[Send]:
        switch = self._sender(dpid)
        if query is not FlowQuery.AUDIT:
            return self._forwarder.on_flow_stats(now_s, dpid, query, rules, has_more)
        if (found := switch.table.on_audit(rules, has_more)) is not None and switch.serves:
            self._base_rules.on_audit(now_s, switch, found)
            self._standing.on_audit(now_s, switch, found)
        return []

    def on_flow_deleted(self, now_s: float, dpid: int, cookie: int) -> None:
        self._standing.on_deleted(now_s, self._sender(dpid), cookie)

    def on_foreign_packet_out(self, now_s: float, dpid: int) -> None:
        self._base_rules.on_foreign_forwarding(now_s, dpid)

    def on_echo_reply(
        self, now_s: float, dpid: int, token: bytes, arrival: Arrival | None = None
    ) -> Iterable[Effect]:
        switch = self._sender(dpid)
        if token.startswith(TOKEN_PREFIX):
            self._standing.on_confirmation(now_s, switch, token)
            return []
        echoes = switch.discovery.on_echo_reply(now_s, token, arrival or Arrival(now_s))
        effects: list[Effect] = [Send(dpid, echoes)] if echoes else []
        if switch.mastership.role is None:
            effects += self._with_rules(now_s, self._roles.on_unanswered(now_s, switch, self.plan))
        return effects

    def on_packet_in(
        self, now_s: float, dpid: int, in_port: int, frame: bytes, arrival: Arrival | None = None
    ) -> Iterable[Effect]:
        switch = self._sender(dpid)
        if in_port != OFPP_CONTROLLER:
            return self._packet_ins.on_packet_in(now_s, switch, in_port, frame, arrival)
        marker = parse_marker(in_port, frame)
        if marker is None:
            return []
        changes, last = self._roles.on_marker(now_s, switch, marker)
        effects = self._with_rules(now_s, changes)
        return [*effects, Send(dpid, last, self._forwarder.setup.last_due_s(dpid))] if last else effects

    def on_role_reply(self, now_s: float, dpid: int, role: Role, generation: int) -> list[Effect]:
        switch = self._sender(dpid)
        return self._with_rules(now_s, self._roles.on_role_reply(now_s, switch, role, generation, self.plan))

    def on_error(self, now_s: float, dpid: int, error: SwitchError) -> list[Effect]:
        return self._with_rules(
            now_s, self.switch_errors.on_error(now_s, self._sender(dpid), error, self.plan)
        )

    # Events from the timer, the other instances and the solver

    def on_tick(self, now_s: float) -> list[Effect]:
        backlog_s = self._poller.backlog_s(now_s)
        self._clock.on_tick(now_s, backlog_s)
        unresponsive, awake = self._poller.unresponsive, self.switches.take_awake(now_s)
        effects: list[Effect] = [*self._poller.check_keepalives(now_s, self._clock.ran_s, awake)]
        has_changed = self.partition.update(now_s, self.plan, self._membership.liveness)
        if has_changed or self._poller.unresponsive != unresponsive:
            effects += self._on_links(now_s)
        effects += [*self._roles.on_tick(now_s, awake), *self._forwarder.on_tick(now_s, awake)]
        effects += self._in_band.on_tick(now_s, self.plan)
        self._reporter.site = self._in_band.site.dpid, self._in_band.site.port
        if self._view.expire(now_s):
            effects += self._forwarder.on_view(now_s)
        self._poller.diagnose(now_s, awake, self._clock.is_too_slow)
        for problem in (
            *self._clock.problems(),
            *self._leader.problems(self.plan),
            *self._membership.problems(now_s),
            *self._key_agreement.problems,
            *self.identities.problems(self._view.directives),
        ):
            self.problems.add(now_s, problem, ttl_s=1)
        foreign = [*self._view.problems(FOREIGN_CLUSTER), *self.problems.current(now_s)]
        foreign_ends = {(one.dpid or 0, one.port or 0) for one in foreign if one.kind == FOREIGN_CLUSTER}
        self._poller.poll(now_s, awake, foreign_ends)
        self._standing.on_tick(now_s, awake)
        effects += [*self._leader.next_job(now_s, self.plan), *self._leader.hook_calls(now_s, self.plan)]
        may_report = backlog_s < _BUSY_BACKLOG_S or now_s >= self._reported_s + _BUSY_REPORT_INTERVAL_S
        if self._reporter.is_due(now_s, self.plan.version) and may_report:
            self._reported_s = now_s
            counters, demands = self._forwarder.setup.counters, self._forwarder.setup.demand.report(now_s)
            effects.append(
                self._reporter.report(now_s, self.plan.version, counters, demands, self._leader.advice)
            )
        return effects

    def on_beacon_answer(self, now_s: float, switch_address: str, port: int) -> None:
        self._in_band.site.on_answer(switch_address, port)

    def on_listening(self, now_s: float, heartbeat: HeartbeatAddress) -> None:
        self._reporter.on_listening(now_s, heartbeat)

    def on_liveness(self, now_s: float, liveness: Liveness) -> list[Effect]:
        self._membership.on_liveness(liveness)
        effects, directives = list[Effect](), self._view.directives
        if not self._config.advise_only:
            effects += self._roles.failover.on_liveness(now_s, liveness, self.plan, directives.drained)
        return [*effects, *self._update_view(now_s, directives), *self._on_links(now_s)]

    def on_store_state(self, now_s: float, stored: StoreState) -> list[Effect]:
        stored = self._key_agreement.admit(stored)
        self.partition.on_store_state(now_s, stored.reports.keys())
        self._membership.on_reports(now_s, stored.reports)
        effects: list[Effect] = [*self._update_view(now_s, stored.directives)]
        if stored.plan and stored.plan != self.plan:
            self.plan = stored.plan
            self._forwarder.setup.reset_margins()
            effects += [PlanChanged(self.plan), *self._on_links(now_s)]
            effects += self._with_rules(now_s, self._roles.on_plan(now_s, self.plan))
        self._in_band.on_store_state(now_s, self.plan)
        effects += self._forwarder.on_store_state(now_s)
        self._leader.on_election(now_s, stored.leader, self.plan, self._membership.liveness.failed)
        return [*effects, *self._leader.propose(now_s, self.plan, stored.plan)]

    def on_solve_result(self, now_s: float, result: SolveResult | SolveFailure) -> list[ClusterPlan]:
        self._leader.on_solve_result(now_s, result)
        return self._leader.propose(now_s, self.plan, self.plan)

    # State for the API

    @property
    def view(self) -> NetworkView:
        return self._view

    def cluster_state(self) -> ClusterState:
        failed = self._membership.failed_reports()
        return self._view.cluster_state(failed, self._reporter.latest, self.plan, self._leader.name)

    def topology_number(self) -> int:
        return self._network.topology.number

    def waiting_for(self) -> tuple[int, ...]:
        return self._roles.waiting_for(self.plan)

    def _sender(self, dpid: int) -> Switch:
        """Return the switch that a message came from. Any message counts as a keepalive."""
        switch = self.switches[dpid]
        switch.keepalive.on_message()
        self.switches.on_event(switch)
        return switch

    def _update_view(self, now_s: float, directives: Directives) -> list[Send]:
        if directives != self._view.directives:
            _log.info(DIRECTIVES_CHANGED)
        has_changed = self._view.update(self._membership.reports(), directives)
        return self._forwarder.on_view(now_s) if has_changed else []

    def _on_ports(self, now_s: float, dpid: int) -> list[Effect]:
        return [] if self._network.is_current_at(dpid) else self._on_links(now_s)

    def _on_links(self, now_s: float) -> list[Effect]:
        if not self._network.update(self.plan, self.partition.dead_ends(self._membership.liveness)):
            return []
        self._forwarder.on_topology(now_s)
        if recovery := self._in_band.on_topology(now_s, self._network.topology):
            self._reporter.on_link_lost(now_s)
        return [*recovery]

    def _with_rules(self, now_s: float, changes: RoleEffects) -> list[Effect]:
        """Other apps hear of a new role only after our own rules have been sent."""
        effects: list[Effect] = []
        for change in changes:
            self.switches.on_event(self.switches[change.dpid])
            if isinstance(change, RoleChanged) and change.is_master:
                effects += self._standing.write(now_s, change.dpid)
                effects += self._forwarder.on_serving(now_s, change.dpid)
            elif isinstance(change, RoleChanged):
                effects += self._forwarder.on_not_serving(change.dpid)
            effects.append(change)
        return effects
