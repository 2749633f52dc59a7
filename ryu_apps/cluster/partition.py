"""What an instance can't reach. While any instance lacks etcd, heartbeats carry that in place of reports."""

import math
from collections.abc import Set

from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.records import ClusterPlan, Endpoint
from ryu_apps.switch.registry import Switches
from ryu_apps.timings import STORE_TIMEOUT_S

WHOLE_SWITCH = 0  # In place of a port's number.


class Partition:
    def __init__(self, switches: Switches) -> None:
        self.unreachable: frozenset[Endpoint] = frozenset()
        self._switches = switches
        self._synced_s = math.inf
        self._in_store: Set[str] = set()

    def on_store_state(self, now_s: float, instances: Set[str]) -> None:
        self._synced_s, self._in_store = now_s, instances

    def update(self, now_s: float, plan: ClusterPlan, liveness: Liveness) -> bool:
        """Return whether anything has changed."""
        before, self.unreachable = self.unreachable, frozenset()
        if now_s > self._synced_s + STORE_TIMEOUT_S or (liveness.alive | liveness.failed) - self._in_store:
            ends = {end for link in plan.links for end in (link.a, link.b)}
            lost = {(dpid, WHOLE_SWITCH) for dpid in plan.switches if not self._answers(dpid)}
            self.unreachable = frozenset(lost.union(filter(self._loses_probes, ends)))
        return self.unreachable != before

    def dead_ends(self, liveness: Liveness) -> set[Endpoint]:
        """Return the ports whose links lose frames in silence, as we and our live peers have found."""
        ends = self.unreachable.union(end for _, end in liveness.unreachable)
        return {end for end in ends if end[1] != WHOLE_SWITCH}

    def _answers(self, dpid: int) -> bool:
        return dpid in self._switches and not self._switches[dpid].keepalive.is_unresponsive

    def _loses_probes(self, end: Endpoint) -> bool:
        port = self._switches[end[0]].ports.get(end[1]) if self._answers(end[0]) else None
        return port is not None and port.delay_ms is None and not port.neighbours.has_ours
