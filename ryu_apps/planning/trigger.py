"""When the leader runs the solver, and when it acts on the result."""

import logging
import math
from dataclasses import replace

from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.planning.job import Job, SolveFailure, SolveResult, build_job, with_planned_delays
from ryu_apps.records import Advice, ClusterPlan, Directives
from ryu_apps.timings import SETTLE_S

_RETRY_S = 10.0
_CORRECTION_S = 1.0
_IDLE_PER_SOLVE = 3  # The solver is idle three times as long as it ran.
_REPORT_JITTER_S = 0.3

_log = logging.getLogger("placement_app")


class Replanner:
    """The plan should move to `target`, for `cause`. `checked` is the fingerprint last solved for.

    `failure` says why the last solve failed, until one succeeds.
    """

    def __init__(self, config: Config, view: NetworkView) -> None:
        self.target: SolveResult | None = None
        self.advice: Advice | None = None
        self.cause = self.checked = self.failure = ""
        self._config, self._view = config, view
        self._fingerprint_changes = 0
        self._directives = Directives()
        self._loads: object = None
        self._submitted_s: float | None = None
        self._is_outdated = False  # What the running job was given no longer holds.
        self._fruitless: SolveResult | None = None  # The last result, if it gained too little.
        self._advised_for = ""
        self._advice_jobs = 0
        self._not_before_s = self._review_at_s = 0.0
        self._gain_lasts_at_s: float | None = None

    def next_job(self, now_s: float, plan: ClusterPlan) -> Job | None:
        view = self._view
        self.follow_view(now_s)
        if self.target or self._submitted_s is not None or now_s < self._not_before_s or not view.connections:
            return None
        is_solved = view.fingerprint in (self.checked, plan.solved_for)
        if is_solved and self._advised_for != view.fingerprint and not self._config.has_own_goal:
            self._advised_for, self._advice_jobs = view.fingerprint, self._advice_jobs + 1
            if self._loads is None:  # A new leader's first review would cut the search short.
                self._loads = view.coarse_loads
            return replace(self._job(plan), is_for_advice=True)
        is_due = (now_s >= self._review_at_s and not self._advice_jobs) or view.coarse_loads != self._loads
        if is_solved and not (is_due and self._config.replans):
            return None
        job, self._loads = self._job(plan), view.coarse_loads
        if is_solved and self._fruitless and _must_end_alike(self._fruitless, job):
            self._review_at_s = now_s + self._config.stats_interval_s
            return None
        self._submitted_s, self._is_outdated = now_s, False
        return job

    def follow_view(self, now_s: float) -> None:
        if self._fingerprint_changes != self._view.fingerprint_changes:
            self._fingerprint_changes = self._view.fingerprint_changes
            self.start_over(now_s)
        if self._view.rough_links:  # Their corrections come first, or they would call for another solve.
            self._not_before_s = max(self._not_before_s, now_s + _CORRECTION_S)

    def start_over(self, now_s: float) -> None:
        """Drop what was solved or is being solved, and solve again once things have settled."""
        self._not_before_s, self._is_outdated = now_s + SETTLE_S, True
        self.target, self._gain_lasts_at_s, self.checked = None, None, ""

    def on_following(self, plan: ClusterPlan) -> None:
        """Directives that another leader has applied must not trigger a solve when we become leader."""
        self.target, self.advice, self._is_outdated = None, None, True
        self.failure = self._advised_for = ""
        if plan.solved_for == self._view.fingerprint:
            self._directives = self._view.directives

    def on_solve_result(self, now_s: float, result: SolveResult | SolveFailure) -> None:
        self.follow_view(now_s)
        if result.job.is_for_advice:
            self._on_advice(result)
            return
        submitted_s, self._submitted_s = now_s if self._submitted_s is None else self._submitted_s, None
        config, view, self._fruitless = self._config, self._view, None
        if isinstance(result, SolveFailure):
            self.failure, self._not_before_s = result.cause, max(self._not_before_s, now_s + _RETRY_S)
            return
        self.failure = ""
        # A first solve includes starting the solver process, and says nothing of the next.
        if not math.isinf(result.gain) and not self._is_outdated:
            idle_time_s = min(_IDLE_PER_SOLVE * (now_s - submitted_s), _RETRY_S)
            self._not_before_s = max(self._not_before_s, now_s + idle_time_s)
        if self._is_outdated:
            return
        self._review_at_s = now_s + config.stats_interval_s
        is_directed, self._directives = view.directives != self._directives, view.directives
        if math.isinf(result.gain) or is_directed:
            self.target = result
        elif not config.replans or not (
            result.gain >= config.replan_gain or result.is_users_choice or result.resizing
        ):
            self._gain_lasts_at_s, self._fruitless = None, result
        elif config.replan_readings == 1 or submitted_s >= (self._gain_lasts_at_s or math.inf):
            self.target = result
        else:
            # One reading stands for a whole interval, so a gain lasts if the next reading shows it too.
            hold_s = config.stats_interval_s * (config.replan_readings - 1) + _REPORT_JITTER_S
            self._gain_lasts_at_s = self._gain_lasts_at_s or submitted_s + hold_s
            self._review_at_s = min(self._review_at_s, self._gain_lasts_at_s)
        if self._advised_for != view.fingerprint:
            self.advice = None
        if self.target:
            self._gain_lasts_at_s, self.checked = None, ""
            self.cause = "On the operator's directive" if is_directed else _cause(result)
        else:
            self.checked = view.fingerprint

    def on_target_reached(self) -> None:
        self.target, self.checked = None, self._view.fingerprint

    def _job(self, plan: ClusterPlan) -> Job:
        job, old, new = build_job(self._config, self._view, plan), self._directives, self._view.directives
        if (old.replans, old.priority) != (new.replans, new.priority):
            return replace(job, current={})  # With no plan to compare with, the engine starts afresh.
        return with_planned_delays(job, plan)

    def _on_advice(self, result: SolveResult | SolveFailure) -> None:
        self._advice_jobs = max(0, self._advice_jobs - 1)
        if result.job.fingerprint != self._view.fingerprint:
            self._advised_for = ""
        elif isinstance(result, SolveFailure):
            _log.warning("The search for advice on better sites has ended without any. %s", result.cause)
        elif self._advised_for:
            self.advice = result.advice


def _must_end_alike(last: SolveResult, job: Job) -> bool:
    """A solve takes time in the square of the switches, so none is run whose result is known."""
    uses_every_site = job.k is None or job.k >= len(job.sites)
    if job.plugins or last.could_shrink:
        return False  # They may go by the time of day, or by anything else.
    if last.gain == 0 and uses_every_site and not job.settings.rule.is_optimised:
        job = replace(job, demands=last.job.demands)  # They weigh the paths, but don't choose them.
    return job == last.job


def _cause(result: SolveResult) -> str:
    if math.isinf(result.gain):
        return "For a changed network or cluster"
    if result.resizing:
        return result.resizing
    return (
        "By the configured rule or goal"
        if result.is_users_choice
        else f"For a lasting gain of {result.gain:.2f}"
    )
