"""Request the roles that the plan and failover call for, and say when we start or stop serving a switch."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass

from ryu_apps.cluster.failover import Failover
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.openflow.messages import Message, Role, Send
from ryu_apps.records import ClusterPlan
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.role import Marker
from ryu_apps.switch.state import Switch

_MAX_ECHOES_WITHOUT_ROLE, _ROLE_RETRY_S = 4, 1.0

_log = logging.getLogger("placement_app")


@dataclass(frozen=True)
class RoleChanged:
    dpid: int
    is_master: bool


RoleEffects = list[Send | RoleChanged]


class Roles:
    def __init__(self, config: Config, switches: Switches, view: NetworkView) -> None:
        self.failover = Failover(config, switches)
        self._config, self._switches, self._view = config, switches, view

    def on_plan(self, now_s: float, plan: ClusterPlan) -> RoleEffects:
        effects: RoleEffects = []
        for switch in self._switches.values():
            was_serving = switch.serves
            effects += self._outcome(now_s, switch, was_serving, self._reconcile(now_s, switch, plan))
        return effects

    def on_role_reply(
        self, now_s: float, switch: Switch, role: Role, generation: int, plan: ClusterPlan
    ) -> RoleEffects:
        was_serving, had_lost_role = switch.serves, switch.mastership.lost_master_role
        switch.mastership.on_reply(role, generation)
        if switch.mastership.lost_master_role and not had_lost_role:
            shown = self._switches.display_name(switch.dpid)
            _log.error("A foreign controller has become master of switch %s.", shown)
        effects = self._outcome(now_s, switch, was_serving, self._reconcile(now_s, switch, plan))
        return [*effects, *self.failover.on_role_reply(switch, plan)]

    def on_unsupported(self, now_s: float, switch: Switch, plan: ClusterPlan) -> RoleEffects:
        was_serving = switch.serves
        switch.mastership.on_unsupported()
        return self._outcome(now_s, switch, was_serving, self._reconcile(now_s, switch, plan))

    def on_unanswered(self, now_s: float, switch: Switch, plan: ClusterPlan) -> RoleEffects:
        """An echo was answered before the first role request. Some switches without roles send no error."""
        if switch.discovery.echo_replies >= _MAX_ECHOES_WITHOUT_ROLE:
            return self.on_unsupported(now_s, switch, plan)
        switch.discovery.next_sweep_s = now_s + _ROLE_RETRY_S
        return []

    def on_stale_role(self, now_s: float, switch: Switch) -> RoleEffects:
        was_serving = switch.serves
        return self._outcome(now_s, switch, was_serving, switch.mastership.on_stale())

    def on_is_slave_error(self, now_s: float, switch: Switch) -> RoleEffects:
        was_serving = switch.serves
        return self._outcome(now_s, switch, was_serving, switch.mastership.on_is_slave_error())

    def on_marker(self, now_s: float, switch: Switch, marker: Marker) -> tuple[RoleEffects, list[Message]]:
        """The messages must be sent after all that is pending for the switch."""
        was_serving = switch.serves
        messages = switch.mastership.on_marker(now_s, marker)
        return self._outcome(now_s, switch, was_serving, []), messages

    def on_tick(self, now_s: float, awake: Iterable[Switch]) -> list[Send]:
        sends = self.failover.on_tick(now_s)
        for switch in awake:
            if messages := switch.mastership.on_tick(now_s):
                sends.append(Send(switch.dpid, messages))
        return sends

    def waiting_for(self, plan: ClusterPlan) -> tuple[int, ...]:
        """Return the switches that the plan gives us, and that we don't serve."""
        served = {one.dpid for one in self._switches.served() if not one.has_rejected_base_rules}
        return tuple(
            dpid
            for dpid, one in plan.switches.items()
            if one.master == self._config.name and not one.has_outsider and dpid not in served
        )

    def _reconcile(self, now_s: float, switch: Switch, plan: ClusterPlan) -> list[Message]:
        assignment = plan.switches.get(switch.dpid)
        if assignment is None:
            return []
        if self._config.advise_only or not switch.mastership.has_roles:
            # The connection stays EQUAL, which may probe. The plan only says who does.
            switch.mastership.serves = assignment.master == self._config.name
            return []
        if messages := switch.mastership.reconcile(now_s, assignment, self._config.name):
            switch.keepalive.expect_reply()
        return messages

    def _outcome(self, now_s: float, switch: Switch, was_serving: bool, sent: list[Message]) -> RoleEffects:
        effects: RoleEffects = [Send(switch.dpid, sent)] if sent else []
        if switch.serves == was_serving:
            return effects
        if switch.serves:
            switch.start_serving(now_s, self._view.last_ports(switch.dpid))
        else:
            switch.stop_serving()
        return [*effects, RoleChanged(switch.dpid, switch.serves)]
