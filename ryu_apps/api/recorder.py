"""Keeps, on the event loop, the history and statistics that the API serves."""

import math
from collections import deque
from collections.abc import Callable
from copy import deepcopy

from ryu_apps.api.counters import Statistics
from ryu_apps.api.history_keeper import HistoryKeeper
from ryu_apps.api.state import PlanChange, State
from ryu_apps.config.schema import Config
from ryu_apps.instance import Instance
from ryu_apps.planning.job import SolveFailure, SolveResult
from ryu_apps.records import ClusterPlan, History, StoreState

_CHANGES_KEPT = 30
# The store is read every second, and one of its members may time out first.
_SYNC_TIMEOUT_S = 4.0


class Recorder:
    def __init__(self, config: Config, instance: Instance) -> None:
        self.statistics = Statistics()
        self._own_name, self._instance = config.name, instance
        self._history = HistoryKeeper(config)
        self._other_masters: dict[int, str] = {}  # By switch: the last one planned.
        self._changes: deque[PlanChange] = deque(maxlen=_CHANGES_KEPT)
        self._synced_s = -math.inf

    def on_store_state(self, now_s: float, stored: StoreState) -> None:
        self._synced_s = now_s
        self._history.on_stored(now_s, stored.history)

    def on_tick(self, now_s: float, wall_clock_s: float) -> Callable[[History], History] | None:
        """Return a change to the cluster's history, if this instance is to make one."""
        return self._history.on_tick(now_s, wall_clock_s, self._instance.cluster_state())

    def on_plan(self, wall_clock_s: float, plan: ClusterPlan) -> None:
        self._changes.append(PlanChange(plan.version, plan.reason, wall_clock_s))
        masters = ((dpid, one.master) for dpid, one in plan.switches.items())
        self._other_masters |= {dpid: name for dpid, name in masters if name != self._own_name}

    def on_solve_result(self, result: SolveResult | SolveFailure) -> None:
        if not result.job.is_for_advice:
            self.statistics.solves.add(result.duration_s)
            self.statistics.failed_solves += isinstance(result, SolveFailure)

    def on_serving(self, dpid: int) -> None:
        has_failed = self._other_masters.pop(dpid, None) in self._instance.cluster_state().failed
        self.statistics.count_gain(self._own_name, self._instance.plan.switches.get(dpid), has_failed)

    def state(self, now_s: float) -> State:
        """It shares nothing that will change, so another thread may encode it."""
        return State(
            cluster=self._instance.cluster_state(),
            is_in_cluster=now_s < self._synced_s + _SYNC_TIMEOUT_S,
            waiting_for=self._instance.waiting_for(),
            changes=tuple(self._changes),
            statistics=deepcopy(self.statistics),
            topology_number=self._instance.topology_number(),
            rejected_messages=dict(self._instance.switch_errors.counts),
            history=self._history.latest,
            changed_at_s=self._history.changed_at_s,
        )
