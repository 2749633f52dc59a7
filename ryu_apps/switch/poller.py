"""When each switch is sent echoes, probes and statistics requests, and which ones have stopped answering."""

import logging

from ryu_apps.config.schema import Config
from ryu_apps.openflow.messages import Disconnect, Send
from ryu_apps.switch.registry import Switches

TICK_S = 0.1

_ECHO_SPREAD_S = 1.0

_log = logging.getLogger("placement_app")


class Poller:
    def __init__(self, config: Config, switches: Switches) -> None:
        self.unresponsive: set[int] = set()
        self._config, self._switches = config, switches

    def check_keepalives(self, now_s: float) -> list[Disconnect]:
        for switch in self._switches.values():
            was_late = switch.keepalive.is_late
            switch.keepalive.on_tick(TICK_S, switch.rtt_ms)
            if switch.keepalive.is_late and not was_late:
                self.echo_all_switches(now_s)
        before = self.unresponsive
        self.unresponsive = {dpid for dpid, one in self._switches.items() if one.keepalive.is_unresponsive}
        for dpid in sorted(self.unresponsive - before):
            _log.warning("Echo timeout: switch %s has stopped answering.", self._config.switch(dpid).name)
        return [Disconnect(dpid) for dpid in self.unresponsive if self._switches[dpid].keepalive.is_timed_out]

    def echo_all_switches(self, now_s: float) -> None:
        """Find out which switches are still reachable; not all at once, which would delay the repair."""
        for index, switch in enumerate(self._switches.values()):
            due_s = now_s + _ECHO_SPREAD_S * index / len(self._switches)
            switch.next_round_s = min(switch.next_round_s, due_s)

    def poll(self, now_s: float) -> list[Send]:
        # Probes sent all at once would queue behind each other and seem slower than they are.
        due = [switch for switch in self._switches.values() if switch.is_round_due(now_s)]
        due.sort(key=lambda switch: switch.next_round_s)
        sends = [Send(switch.dpid, switch.poll(now_s)) for switch in due[: 1 + len(due) // 2]]
        for switch in self._switches.values():
            if messages := switch.poll_port_stats(now_s):
                sends.append(Send(switch.dpid, messages))
        return sends
