"""Ask the providers which rules each switch that we serve should hold, and have its table write them."""

from collections.abc import Iterable
from typing import Protocol

from ryu_apps.openflow.messages import Cookie, FlowStats, Send
from ryu_apps.problems import Problems
from ryu_apps.records import Problem
from ryu_apps.switch.flow_table import RuleSet, Wanted
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.state import Switch
from ryu_apps.switch.tasks import Tasks

_PROBLEM_TTL_S = 60.0


class Provider(Protocol):
    def wanted(self, now_s: float, switch: Switch) -> Wanted:
        """Return all that it wants on this switch now. `switch.table` says how its earlier sets fared.

        It is asked after the switch has sent anything, and on `StandingRules.check`. So it must be quick when
        nothing has changed.
        """


class StandingRules:
    def __init__(self, switches: Switches, tasks: Tasks, problems: Problems) -> None:
        self.providers: list[Provider] = []
        self._switches, self._tasks, self._problems = switches, tasks, problems

    def check(self, dpid: int) -> None:
        """What is wanted on this switch may have changed."""
        self._tasks.add(self.write, dpid)

    def write(self, now_s: float, dpid: int) -> list[Send]:
        switch = self._switches.get(dpid)
        if switch is None or not switch.serves or switch.keepalive.is_late:
            return []
        wanted: dict[int, RuleSet] = {}
        for provider in self.providers:
            wanted.update(provider.wanted(now_s, switch))
        messages = switch.table.write(now_s, wanted)
        self._switches.wake(dpid, switch.table.due_s)
        return [Send(dpid, messages)] if messages else []

    def on_tick(self, now_s: float, awake: Iterable[Switch]) -> None:
        for switch in awake:
            if now_s < switch.table.due_s:
                self._switches.wake(switch.dpid, switch.table.due_s)
            elif switch.serves:
                self.check(switch.dpid)

    def on_confirmation(self, now_s: float, switch: Switch, token: bytes) -> None:
        switch.table.on_confirmation(now_s, token)
        self.check(switch.dpid)

    def on_group_stats(self, switch: Switch, groups: list[int], has_more: bool) -> None:
        switch.table.on_group_stats(groups, has_more)
        self.check(switch.dpid)

    def on_deleted(self, now_s: float, switch: Switch, cookie: int) -> None:
        """We never delete a wanted rule, so someone else has."""
        if switch.table.on_lost(now_s, cookie):
            self._on_restored(now_s, switch, cookie)

    def on_audit(self, now_s: float, switch: Switch, found: list[FlowStats]) -> None:
        """Only an audit finds a rule that was changed or replaced."""
        if switch.table.lacks_base_rules(found):
            switch.table.on_lost(now_s, Cookie.BASE)
            self._on_restored(now_s, switch, Cookie.BASE)
            self.check(switch.dpid)

    def _on_restored(self, now_s: float, switch: Switch, cookie: int) -> None:
        if cookie == Cookie.BASE:
            switch.discovery.sweep_fast(now_s)
        if cookie != Cookie.CONTROL_PATH and not switch.has_rejected_base_rules:
            detail = "was missing some of our rules, which have been installed again."
            self._problems.add(now_s, Problem("rules_restored", detail, switch.dpid), _PROBLEM_TTL_S)
