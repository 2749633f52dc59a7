"""Keeps, on the event loop, what the API tells of the past."""

import math
from collections import deque
from copy import deepcopy

from ryu_apps.api.counters import Tallies
from ryu_apps.api.state import PlanChange, State
from ryu_apps.instance import Instance
from ryu_apps.records import ClusterPlan

_CHANGES_KEPT = 30
# The store is read every second, and one of its members may time out first.
_OUT_OF_TOUCH_S = 4.0


class Recorder:
    def __init__(self, instance: Instance) -> None:
        self.tallies = Tallies()
        self._instance = instance
        self._changes: deque[PlanChange] = deque(maxlen=_CHANGES_KEPT)
        self._in_touch_s = -math.inf

    def on_snapshot(self, now_s: float) -> None:
        self._in_touch_s = now_s

    def on_plan(self, wall_clock_s: float, plan: ClusterPlan) -> None:
        self._changes.append(PlanChange(plan.version, plan.reason, wall_clock_s))

    def state(self, now_s: float) -> State:
        """It shares nothing that will change, so another thread may encode it."""
        return State(
            cluster=self._instance.cluster_state(),
            is_in_cluster=now_s < self._in_touch_s + _OUT_OF_TOUCH_S,
            waiting_for=self._instance.waiting_for(),
            changes=tuple(self._changes),
            tallies=deepcopy(self.tallies),
        )
