"""When each switch is sent echoes, probes and statistics requests, and which ones have stopped answering."""

from collections.abc import Collection

from ryu_apps.openflow.messages import Disconnect, Send
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint
from ryu_apps.switch.diagnosis import problems_of
from ryu_apps.switch.registry import Switches

TICK_S = 0.1

_ECHO_SPREAD_S = 1.0
_DIAGNOSIS_INTERVAL_S = 0.5


class Poller:
    def __init__(self, switches: Switches, problems: Problems) -> None:
        self.unresponsive: set[int] = set()
        self._switches, self._problems = switches, problems
        self._next_diagnosis_s = 0.0

    def check_keepalives(self, now_s: float) -> list[Disconnect]:
        for switch in self._switches.values():
            was_late = switch.keepalive.is_late
            switch.keepalive.on_tick(TICK_S, switch.rtt_ms)
            if switch.keepalive.is_late and not was_late:
                self.echo_all_switches(now_s)
        self.unresponsive = {dpid for dpid, one in self._switches.items() if one.keepalive.is_unresponsive}
        return [Disconnect(dpid) for dpid in self.unresponsive if self._switches[dpid].keepalive.is_timed_out]

    def echo_all_switches(self, now_s: float) -> None:
        """Find out which switches are still reachable; not all at once, which would delay the repair."""
        for index, switch in enumerate(self._switches.values()):
            due_s = now_s + _ECHO_SPREAD_S * index / len(self._switches)
            switch.discovery.next_sweep_s = min(switch.discovery.next_sweep_s, due_s)

    def diagnose(self, now_s: float) -> None:
        if now_s >= self._next_diagnosis_s:
            self._next_diagnosis_s = now_s + _DIAGNOSIS_INTERVAL_S
            for switch in self._switches.values():
                for problem in problems_of(now_s, switch):
                    self._problems.add(now_s, problem, ttl_s=3 * _DIAGNOSIS_INTERVAL_S)

    def poll(self, now_s: float, foreign_ends: Collection[Endpoint]) -> list[Send]:
        """`foreign_ends` are the cluster's ports that lead to other clusters."""
        # Probes sent all at once would queue behind each other and seem slower than they are.
        due = [switch for switch in self._switches.values() if switch.is_round_due(now_s)]
        due.sort(key=lambda switch: switch.discovery.next_sweep_s)
        sends = [Send(switch.dpid, switch.poll(now_s, foreign_ends)) for switch in due[: 1 + len(due) // 2]]
        for switch in self._switches.values():
            if messages := switch.poll_port_stats(now_s):
                sends.append(Send(switch.dpid, messages))
        return sends
