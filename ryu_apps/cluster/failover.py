"""Take over a silent instance's switches at once, without waiting for the leader or for etcd.

The switch is the arbiter: of two claims it keeps the one with the later id, and the leader then writes into
the plan what the switch has decided. Each silence allows one takeover, so two live instances that can't hear
each other don't fight.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from ryu_apps.cluster.heartbeat import Liveness
from ryu_apps.config.schema import Config
from ryu_apps.openflow.generation_id import Generations, newest
from ryu_apps.openflow.messages import Role, RoleRequest, Send
from ryu_apps.records import Assignment, ClusterPlan
from ryu_apps.switch.state import Switch

# Each backup leaves this long to the one before it, which may be unable to reach the switch.
_TURN_S = 0.6


@dataclass
class _Suspicion:
    suspects: frozenset[str]
    ask_at_s: float | None  # None once the switch has been asked who its master is.


class Failover:
    def __init__(self, config: Config, switches: Mapping[int, Switch]) -> None:
        self._name, self._switches = config.name, switches
        self._generations = Generations(config.cluster_key)
        self._suspicions: dict[int, _Suspicion] = {}

    def on_silence(
        self,
        now_s: float,
        fallen: frozenset[str],
        liveness: Liveness,
        plan: ClusterPlan,
        drained: frozenset[str],
    ) -> list[Send]:
        for suspicion in self._suspicions.values():
            suspicion.suspects &= liveness.silent
        sends = []
        for dpid, assignment in plan.switches.items() if fallen else ():
            switch = self._switches.get(dpid)
            if switch is None or switch.serves:
                continue
            ranked = dict.fromkeys(
                [assignment.master, *assignment.backups, *sorted({self._name, *liveness.alive})]
            )
            heirs = sorted((name for name in ranked if name not in liveness.silent), key=drained.__contains__)
            turn, earlier = heirs.index(self._name), self._suspicions.get(dpid)
            suspects = fallen | earlier.suspects if earlier else fallen
            # What we know of its master may be out of date, so in any case the switch is asked later.
            self._suspicions[dpid] = _Suspicion(suspects, now_s + _TURN_S * max(turn, 0.5))
            if turn == 0:
                sends += self._claim(switch, assignment, suspects)
        return sends

    def on_tick(self, now_s: float) -> list[Send]:
        sends = []
        for dpid, suspicion in list(self._suspicions.items()):
            switch = self._switches.get(dpid)
            if switch is None or switch.serves or not suspicion.suspects:
                del self._suspicions[dpid]
            elif suspicion.ask_at_s is not None and now_s >= suspicion.ask_at_s:
                suspicion.ask_at_s = None
                sends.append(Send(dpid, [RoleRequest(Role.NOCHANGE)]))
        return sends

    def on_role(self, switch: Switch, plan: ClusterPlan) -> list[Send]:
        suspicion, assignment = self._suspicions.get(switch.dpid), plan.switches.get(switch.dpid)
        if suspicion is None or (suspicion.ask_at_s is not None and not switch.serves):
            return []
        del self._suspicions[switch.dpid]
        return self._claim(switch, assignment, suspicion.suspects) if assignment and not switch.serves else []

    def _claim(self, switch: Switch, assignment: Assignment, suspects: frozenset[str]) -> list[Send]:
        known = newest([assignment.generation, switch.mastership.generation])
        if assignment.has_outsider or self._generations.owner(known, suspects) is None:
            return []
        messages = switch.mastership.take_over(self._generations.after([known], self._name))
        return [Send(switch.dpid, messages)] if messages else []
