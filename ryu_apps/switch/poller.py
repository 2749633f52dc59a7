"""When each switch is sent echoes, probes and statistics requests, and which ones have stopped answering."""

from collections.abc import Collection, Sequence
from itertools import islice

from ryu_apps.clock import TICK_S
from ryu_apps.config.schema import Config
from ryu_apps.openflow.messages import Disconnect, Send
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint
from ryu_apps.switch.diagnosis import problems_of
from ryu_apps.switch.registry import Switches
from ryu_apps.switch.state import Switch
from ryu_apps.switch.tasks import Tasks
from ryu_apps.timings import ECHO_SPREAD_S

_DIAGNOSIS_INTERVAL_S = 0.5
# Unless the probe interval needs more. New switches would otherwise take all of the processor's time.
_MAX_ROUNDS_PER_TICK = 100


class Poller:
    """A tick visits only the switches that are awake, and says when each is to wake next."""

    def __init__(self, config: Config, switches: Switches, tasks: Tasks, problems: Problems) -> None:
        self.unresponsive: set[int] = set()
        self._config, self._switches, self._tasks, self._problems = config, switches, tasks, problems
        self._rounds_due_s: dict[int, float] = {}  # The oldest first.
        self._undiagnosed: set[int] = set()
        self._next_diagnosis_s = 0.0
        self._foreign_ends: Collection[Endpoint] = ()

    def backlog_s(self, now_s: float) -> float:
        """Return how long a round of probes has had to wait."""
        return now_s - next(iter(self._rounds_due_s.values()), now_s)

    def check_keepalives(self, now_s: float, ran_s: float, awake: Sequence[Switch]) -> list[Disconnect]:
        is_newly_late, unresponsive = False, set()
        for switch in awake:
            keepalive, was_late = switch.keepalive, switch.keepalive.is_late
            keepalive.on_tick(ran_s, switch.rtt_ms)
            is_newly_late |= keepalive.is_late and not was_late
            if keepalive.is_unresponsive:
                unresponsive.add(switch.dpid)
        if is_newly_late:
            self.echo_all_switches(now_s)
        self._switches.changed |= unresponsive ^ self.unresponsive
        self.unresponsive = unresponsive
        return [Disconnect(dpid) for dpid in unresponsive if self._switches[dpid].keepalive.is_timed_out]

    def echo_all_switches(self, now_s: float) -> None:
        """Find out which switches are still reachable; not all at once, which would delay the repair."""
        for index, switch in enumerate(self._switches.values()):
            due_s = now_s + ECHO_SPREAD_S * index / len(self._switches)
            switch.discovery.next_sweep_s = min(switch.discovery.next_sweep_s, due_s)
            self._switches.wake(switch.dpid, due_s)

    def diagnose(self, now_s: float, awake: Sequence[Switch], is_too_slow: bool) -> None:
        """A switch with a problem is looked at again, even if it sleeps."""
        self._undiagnosed.update(switch.dpid for switch in awake)
        if now_s >= self._next_diagnosis_s:
            self._next_diagnosis_s = now_s + _DIAGNOSIS_INTERVAL_S
            dpids, self._undiagnosed = self._undiagnosed & self._switches.keys(), set()
            for dpid in sorted(dpids):
                for problem in problems_of(now_s, self._switches[dpid], is_too_slow):
                    self._problems.add(now_s, problem, ttl_s=3 * _DIAGNOSIS_INTERVAL_S)
                    self._undiagnosed.add(dpid)

    def poll(self, now_s: float, awake: Sequence[Switch], foreign_ends: Collection[Endpoint]) -> None:
        """`foreign_ends` are the cluster's ports that lead to other clusters."""
        self._foreign_ends, due = foreign_ends, self._rounds_due_s
        for switch in awake:
            dpid = switch.dpid
            if switch.keepalive.is_waiting or switch.mastership.is_waiting:
                self._switches.wake(dpid)
            if switch.keepalive.is_late:  # More requests would only queue behind the last.
                continue
            if now_s >= (round_s := switch.discovery.next_round_s):
                due.setdefault(dpid, now_s)
            else:
                self._switches.wake(dpid, round_s)
            if now_s >= switch.next_stats_s:
                self._tasks.add(self._request_stats, dpid)
            else:
                self._switches.wake(dpid, switch.next_stats_s)
        # Probes sent all at once would queue behind each other and seem slower than they are.
        needed = round(2 * len(self._switches) * TICK_S / self._config.probe_interval_s)
        for dpid in islice(due, min(1 + len(due) // 2, max(_MAX_ROUNDS_PER_TICK, needed))):
            self._tasks.add(self._start_round, dpid, is_urgent=True)  # Or links would time out.

    def _start_round(self, now_s: float, dpid: int) -> list[Send]:
        """As a step of its own, a round leaves at the time from which it is measured."""
        del self._rounds_due_s[dpid]
        if (switch := self._switches.get(dpid)) is None:
            return []
        self._switches.wake(dpid)
        return [Send(dpid, switch.poll(now_s, self._foreign_ends))]

    def _request_stats(self, now_s: float, dpid: int) -> list[Send]:
        if (switch := self._switches.get(dpid)) is None or now_s < switch.next_stats_s:
            return []
        messages = switch.poll_port_stats(now_s)
        self._switches.wake(dpid, switch.next_stats_s)
        return [Send(dpid, messages)]
