"""When each switch is sent echoes, probes and statistics requests, and which ones have stopped answering."""

import heapq
from collections.abc import Collection

from ryu_apps.clock import TICK_S
from ryu_apps.config.schema import Config
from ryu_apps.openflow.messages import Disconnect, Send
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint
from ryu_apps.switch.diagnosis import problems_of
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.tasks import Tasks

_ECHO_SPREAD_S = 1.0
_DIAGNOSIS_INTERVAL_S = 0.5
# Unless the probe interval needs more. New switches would otherwise take all of the processor's time.
_MAX_ROUNDS_PER_TICK = 100


class Poller:
    def __init__(self, config: Config, switches: Switches, tasks: Tasks, problems: Problems) -> None:
        self.unresponsive: set[int] = set()
        self._config, self._switches, self._tasks, self._problems = config, switches, tasks, problems
        self._next_diagnosis_s = 0.0
        self._foreign_ends: Collection[Endpoint] = ()

    def check_keepalives(self, now_s: float) -> list[Disconnect]:
        is_newly_late, unresponsive = False, set()
        for dpid, switch in self._switches.items():
            if (keepalive := switch.keepalive).is_waiting:
                was_late = keepalive.is_late
                keepalive.on_tick(TICK_S, switch.rtt_ms)
                is_newly_late |= keepalive.is_late and not was_late
                if keepalive.is_unresponsive:
                    unresponsive.add(dpid)
        if is_newly_late:
            self.echo_all_switches(now_s)
        self._switches.changed |= unresponsive ^ self.unresponsive
        self.unresponsive = unresponsive
        return [Disconnect(dpid) for dpid in unresponsive if self._switches[dpid].keepalive.is_timed_out]

    def echo_all_switches(self, now_s: float) -> None:
        """Find out which switches are still reachable; not all at once, which would delay the repair."""
        for index, switch in enumerate(self._switches.values()):
            due_s = now_s + _ECHO_SPREAD_S * index / len(self._switches)
            switch.discovery.next_sweep_s = min(switch.discovery.next_sweep_s, due_s)

    def diagnose(self, now_s: float, is_too_slow: bool) -> None:
        if now_s >= self._next_diagnosis_s:
            self._next_diagnosis_s = now_s + _DIAGNOSIS_INTERVAL_S
            for switch in self._switches.values():
                for problem in problems_of(now_s, switch, is_too_slow):
                    self._problems.add(now_s, problem, ttl_s=3 * _DIAGNOSIS_INTERVAL_S)

    def poll(self, now_s: float, foreign_ends: Collection[Endpoint]) -> None:
        """`foreign_ends` are the cluster's ports that lead to other clusters."""
        self._foreign_ends = foreign_ends
        # Probes sent all at once would queue behind each other and seem slower than they are.
        due = [switch for switch in self._switches.values() if switch.is_round_due(now_s)]
        needed = round(2 * len(self._switches) * TICK_S / self._config.probe_interval_s)
        count = min(1 + len(due) // 2, max(_MAX_ROUNDS_PER_TICK, needed))
        for switch in heapq.nsmallest(count, due, key=lambda switch: switch.discovery.next_sweep_s):
            self._tasks.add(self._start_round, switch.dpid)
        for dpid, switch in self._switches.items():
            if switch.are_stats_due(now_s):
                self._tasks.add(self._request_stats, dpid)

    def _start_round(self, now_s: float, dpid: int) -> list[Send]:
        """As a step of its own, a round leaves at the time from which it is measured."""
        switch = self._switches.get(dpid)
        return [Send(dpid, switch.poll(now_s, self._foreign_ends))] if switch else []

    def _request_stats(self, now_s: float, dpid: int) -> list[Send]:
        switch = self._switches.get(dpid)
        return [Send(dpid, switch.poll_port_stats(now_s))] if switch and switch.are_stats_due(now_s) else []
