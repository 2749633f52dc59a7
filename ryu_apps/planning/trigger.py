"""When the leader runs the solver, and when it acts on the result."""

import math
from dataclasses import replace

from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.planning.job import Job, SolveResult, build_job
from ryu_apps.records import ClusterPlan, Directives

SETTLE_S = 2.0

_RETRY_S = 10.0
_IDLE_PER_SOLVE = 3  # The solver is idle three times as long as it ran.
_REPORT_JITTER_S = 0.3


class Replanner:
    """The plan should move to `target`, for `cause`. `checked` is the fingerprint last solved for."""

    def __init__(self, config: Config, view: NetworkView) -> None:
        self.target: SolveResult | None = None
        self.cause = self.checked = ""
        self._config, self._view = config, view
        self._fingerprint = ""
        self._directives = Directives()
        self._loads: object = None
        self._submitted_s: float | None = None
        self._not_before_s = self._review_at_s = 0.0
        self._gain_lasts_at_s: float | None = None

    def next_job(self, now_s: float, plan: ClusterPlan) -> Job | None:
        view = self._view
        if view.fingerprint != self._fingerprint:
            self._fingerprint, self._not_before_s = view.fingerprint, now_s + SETTLE_S
            self.target, self._gain_lasts_at_s, self.checked = None, None, ""
        if self.target or self._submitted_s is not None or now_s < self._not_before_s or not view.connections:
            return None
        is_solved = view.fingerprint in (self.checked, plan.solved_for)
        is_due = now_s >= self._review_at_s or view.coarse_loads != self._loads
        if is_solved and not (is_due and self._config.replans):
            return None
        self._submitted_s, self._loads = now_s, view.coarse_loads
        job, old, new = build_job(self._config, view, plan), self._directives, view.directives
        # With no plan to compare with, the engine starts afresh, and renews its advice too.
        return job if (old.replans, old.priority) == (new.replans, new.priority) else replace(job, current={})

    def on_following(self, plan: ClusterPlan) -> None:
        """Directives that another leader has applied must not trigger a solve when we become leader."""
        if plan.solved_for == self._view.fingerprint:
            self._directives = self._view.directives

    def on_solve_result(self, now_s: float, result: SolveResult | None) -> None:
        """Take the solver's result, or None if it failed."""
        submitted_s, self._submitted_s = now_s if self._submitted_s is None else self._submitted_s, None
        config, view = self._config, self._view
        idle_time_s = _RETRY_S if result is None else min(_IDLE_PER_SOLVE * (now_s - submitted_s), _RETRY_S)
        if result and math.isinf(result.gain):
            idle_time_s = (
                0  # A first solve includes starting the solver process, and says nothing of the next.
            )
        self._not_before_s = max(self._not_before_s, now_s + idle_time_s)
        if result is None or result.job.fingerprint != view.fingerprint:
            return
        self._review_at_s = now_s + config.stats_interval_s
        is_directed, self._directives = view.directives != self._directives, view.directives
        if math.isinf(result.gain) or is_directed:
            self.target = result
        elif result.gain < config.replan_gain:
            self._gain_lasts_at_s = None
        elif config.replan_readings == 1 or submitted_s >= (self._gain_lasts_at_s or math.inf):
            self.target = result
        else:
            # One reading stands for a whole interval, so a gain lasts if the next reading shows it too.
            hold_s = config.stats_interval_s * (config.replan_readings - 1) + _REPORT_JITTER_S
            self._gain_lasts_at_s = self._gain_lasts_at_s or submitted_s + hold_s
            self._review_at_s = min(self._review_at_s, self._gain_lasts_at_s)
        if self.target:
            self._gain_lasts_at_s, self.checked = None, ""
            self.cause = "On the operator's directive" if is_directed else _cause(result.gain)
        else:
            self.checked = view.fingerprint

    def on_target_reached(self) -> None:
        self.target, self.checked = None, self._view.fingerprint


def _cause(gain: float) -> str:
    return "For a changed network or cluster" if math.isinf(gain) else f"For a lasting gain of {gain:.2f}"
