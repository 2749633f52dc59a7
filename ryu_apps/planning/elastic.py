"""When the cluster may shrink, and when the hook starts and stops an instance."""

import math
from dataclasses import dataclass, replace
from typing import Literal

from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.planning.job import Job, SolveFailure, SolveResult
from ryu_apps.records import ClusterPlan

HOOK_RETRY_S = 60.0
# With fewer, nobody would be left to notice a failure and to start another.
_MIN_RUNNING = 2


@dataclass(frozen=True)
class HookCall:
    action: Literal["start", "stop"]
    instance: str


class Elasticity:
    """Growing needs only the usual readings. Shrinking also waits, so that a lull changes nothing."""

    def __init__(self, config: Config, view: NetworkView) -> None:
        self._config, self._view = config, view
        self._could_shrink_since_s = math.inf
        self._wanted: tuple[str, ...] = ()
        self._idle_since_s: dict[str, float] = {}
        self._called_s: dict[HookCall, float] = {}

    def on_following(self) -> None:
        self._could_shrink_since_s, self._wanted, self._idle_since_s = math.inf, (), {}

    def permit(self, now_s: float, job: Job) -> Job:
        may_shrink = now_s >= self._could_shrink_since_s + self._config.shrink_after_s
        return replace(job, may_shrink=True) if may_shrink else job

    def on_solve_result(self, now_s: float, result: SolveResult | SolveFailure) -> None:
        if isinstance(result, SolveResult) and not result.job.is_for_advice:
            self._could_shrink_since_s = (
                min(self._could_shrink_since_s, now_s) if result.could_shrink else math.inf
            )
            self._wanted = result.wanted

    def hook_calls(self, now_s: float, plan: ClusterPlan) -> list[HookCall]:
        """A call is repeated until it has had its effect."""
        view, config = self._view, self._config
        if not config.on_demand:
            return []
        busy = {one.master for one in plan.switches.values()} | {view.server(dpid) for dpid in plan.switches}
        busy |= {*view.directives.pins.values(), *self._wanted, config.name}
        idle = sorted(config.on_demand.keys() & view.reports.keys() - busy)
        self._idle_since_s = {name: self._idle_since_s.get(name, now_s) for name in idle}
        stopped = sorted(config.on_demand.keys() - view.reports.keys() - view.directives.drained)
        serving = len(view.reports.keys() - view.directives.drained)
        starting = [name for name in stopped if name in self._wanted] or stopped[
            : max(0, _MIN_RUNNING - serving)
        ]
        calls = [HookCall("start", name) for name in starting]
        if plan.solved_for == view.fingerprint and not calls:
            due = [name for name in idle if now_s >= self._idle_since_s[name] + config.shrink_after_s]
            calls = [HookCall("stop", name) for name in due[: max(0, serving - _MIN_RUNNING)]]
        for name in config.on_demand:
            self._called_s.pop(HookCall("start" if name in view.reports else "stop", name), None)
        calls = [call for call in calls if now_s >= self._called_s.get(call, -math.inf) + HOOK_RETRY_S]
        self._called_s |= dict.fromkeys(calls, now_s)
        return calls
