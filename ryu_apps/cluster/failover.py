"""Take over a failed instance's switches at once, without waiting for the leader or for etcd.

The switch is the arbiter: of two claims it keeps the one with the later id, and the leader then writes into
the plan what the switch has decided. Each detected failure allows one takeover, so two live
instances in a partition don't keep taking the role from each other.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.cluster.partition import WHOLE_SWITCH
from ryu_apps.config.schema import Config
from ryu_apps.openflow.generation_id import Generations, newest
from ryu_apps.openflow.messages import Role, RoleRequest, Send
from ryu_apps.records import Assignment, ClusterPlan
from ryu_apps.switch.state import Switch

# Each backup waits this long for the one before it, which may be unable to reach the switch.
_BACKUP_DELAY_S = 0.6


@dataclass
class _Takeover:
    failed_peers: frozenset[str]
    query_at_s: float | None  # None once the switch has been asked who its master is.


def _lost_to(dpid: int, liveness: Liveness) -> frozenset[str]:
    """Return the peers that can't serve a switch: those that have failed, and those that can't reach it."""
    end = dpid, WHOLE_SWITCH
    return liveness.failed.union(name for name in liveness.alive if (name, end) in liveness.unreachable)


class Failover:
    def __init__(self, config: Config, switches: Mapping[int, Switch]) -> None:
        self._name, self._switches = config.name, switches
        self._generations = Generations(config.keys)
        self._takeovers: dict[int, _Takeover] = {}
        self._liveness = Liveness()

    def on_liveness(
        self, now_s: float, liveness: Liveness, plan: ClusterPlan, drained: frozenset[str]
    ) -> list[Send]:
        before, self._liveness = self._liveness, liveness
        for dpid, takeover in self._takeovers.items():
            takeover.failed_peers &= _lost_to(dpid, liveness)
        sends = []
        for dpid, assignment in plan.switches.items():
            switch, lost = self._switches.get(dpid), _lost_to(dpid, liveness)
            failed = lost - _lost_to(dpid, before)
            if not failed or switch is None or switch.serves:
                continue
            ranked = dict.fromkeys(
                [assignment.master, *assignment.backups, *sorted({self._name, *liveness.alive})]
            )
            backups = sorted((name for name in ranked if name not in lost), key=drained.__contains__)
            rank, earlier = backups.index(self._name), self._takeovers.get(dpid)
            failed_peers = failed | earlier.failed_peers if earlier else failed
            # What we know of its master may be out of date, so in any case the switch is asked later.
            self._takeovers[dpid] = _Takeover(failed_peers, now_s + _BACKUP_DELAY_S * max(rank, 0.5))
            if rank == 0 and liveness.is_isolated:
                # A claim would wait in TCP until we are connected again, and then unseat a healthy master.
                self._takeovers[dpid].query_at_s = None
                sends.append(Send(dpid, [RoleRequest(Role.NOCHANGE)]))
            elif rank == 0:
                sends += self._claim(switch, assignment, failed_peers)
        return sends

    def on_tick(self, now_s: float) -> list[Send]:
        sends = []
        for dpid, takeover in list(self._takeovers.items()):
            switch = self._switches.get(dpid)
            if switch is None or switch.serves or not takeover.failed_peers:
                del self._takeovers[dpid]
            elif takeover.query_at_s is not None and now_s >= takeover.query_at_s:
                takeover.query_at_s = None
                sends.append(Send(dpid, [RoleRequest(Role.NOCHANGE)]))
        return sends

    def on_role_reply(self, switch: Switch, plan: ClusterPlan) -> list[Send]:
        takeover, assignment = self._takeovers.get(switch.dpid), plan.switches.get(switch.dpid)
        if takeover is None or (takeover.query_at_s is not None and not switch.serves):
            return []
        del self._takeovers[switch.dpid]
        return (
            self._claim(switch, assignment, takeover.failed_peers) if assignment and not switch.serves else []
        )

    def _claim(self, switch: Switch, assignment: Assignment, failed_peers: frozenset[str]) -> list[Send]:
        known = newest([assignment.generation, switch.mastership.generation])
        if assignment.has_outsider or self._generations.owner(known, failed_peers) is None:
            return []
        messages = switch.mastership.take_over(self._generations.after([known], self._name))
        return [Send(switch.dpid, messages)] if messages else []
