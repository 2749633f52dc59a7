"""The leader's next plan: repair what is broken at once, and move towards the solver's result in rounds."""

import logging
import math
from collections.abc import Sequence, Set
from dataclasses import replace
from itertools import pairwise

from ryu_apps.cluster.reuse import reusing
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.openflow.generation_id import Generations, is_newer, newest
from ryu_apps.planning.delays import DelayChanges, Ends
from ryu_apps.planning.elastic import Elasticity, HookCall
from ryu_apps.planning.job import Choice, Job, SolveFailure, SolveResult
from ryu_apps.planning.plan_problems import plan_problems
from ryu_apps.planning.reasons import reason_for_repair
from ryu_apps.planning.trigger import Replanner
from ryu_apps.records import Advice, Assignment, ClusterPlan, PlannedLink, Problem, SwitchReport
from ryu_apps.timings import NEW_LEADER_WAIT_S, ROUND_TIMEOUT_S

# Without max_moves. Each round is a plan, so a large network moves more switches in each.
_MOVES_PER_ROUND, _MAX_ROUNDS = 8, 10
# Each plan costs every instance time for each switch. Meanwhile they fail over and reroute by themselves.
_MAX_SWITCHES_WITHOUT_GAP, _REPAIR_GAP_PER_SWITCH_S = 100, 0.003
# An instance with one of these problems reads replies late, and so measures wrong delays.
_TOO_SLOW = "overloaded", "instance_too_slow"

_log = logging.getLogger("placement_app")


class Leader:
    def __init__(self, config: Config, view: NetworkView) -> None:
        self._replanner, self._elasticity = Replanner(config, view), Elasticity(config, view)
        self._config, self._view = config, view
        self._generations = Generations(config.keys)
        self._round_began_s = self._next_repair_s = -math.inf
        self._delay_changes = DelayChanges(hold_s=config.probe_interval_s + config.stats_interval_s)
        self.name: str | None = None
        self._leads_from_s: float | None = None
        # What was last looked at. Comparing the same objects again costs nothing.
        self._needed_no_repair: object = None
        self._had_right_masters: object = None
        self._problems: tuple[object, list[Problem]] = None, []

    @property
    def advice(self) -> Advice | None:
        return self._replanner.advice

    def on_election(
        self, now_s: float, name: str | None, plan: ClusterPlan, failed: Set[str] = frozenset()
    ) -> None:
        """Note which instance leads, according to the store."""
        is_successor, self.name = self.name in failed, name
        if name != self._config.name:
            self._leads_from_s = None
            self._replanner.on_following(plan)
            self._elasticity.on_following()
        elif self._leads_from_s is None:
            self._leads_from_s = now_s + (NEW_LEADER_WAIT_S if self._config.etcd and not is_successor else 0)
            _log.info("%s leads the cluster.", name)

    def next_job(self, now_s: float, plan: ClusterPlan) -> list[Job]:
        job = self._replanner.next_job(now_s, plan) if self._leads(now_s) else None
        return [self._elasticity.permit(now_s, job)] if job else []

    def hook_calls(self, now_s: float, plan: ClusterPlan) -> list[HookCall]:
        return self._elasticity.hook_calls(now_s, plan) if self._leads(now_s) else []

    def problems(self, plan: ClusterPlan) -> Sequence[Problem]:
        """Only the leader reports the plan's problems, so that each appears once."""
        if self.name != self._config.name:
            return ()
        basis = plan, self._view.revision, self._view.reports
        if basis != self._problems[0]:
            self._problems = basis, list(plan_problems(self._config, self._view, plan))
        failure = self._replanner.failure
        failures = [Problem("solver_failed", f"The last plan stays, with repairs only. {failure}")]
        return self._problems[1] + failures * bool(failure)

    def on_solve_result(self, now_s: float, result: SolveResult | SolveFailure) -> None:
        self._replanner.on_solve_result(now_s, result)
        self._elasticity.on_solve_result(now_s, result)

    def propose(self, now_s: float, plan: ClusterPlan, stored: ClusterPlan | None) -> list[ClusterPlan]:
        """Return the plan to publish, if this instance leads and the store doesn't have it."""
        if not self._leads(now_s):
            return []
        following = self._next_plan(now_s, plan)
        return [following] if following.version and following != stored else []

    def _leads(self, now_s: float) -> bool:
        return self._leads_from_s is not None and now_s >= self._leads_from_s

    def _next_plan(self, now_s: float, plan: ClusterPlan) -> ClusterPlan:
        """Return the plan that should follow this one: the same one, if nothing calls for a change."""
        self._replanner.follow_view(now_s)
        view, target = self._view, self._replanner.target
        if target and self._is_round_over(now_s, plan):
            following = self._towards(target, plan)
            if following != plan:
                self._round_began_s = now_s
                return replace(following, version=plan.version + 1)
            self._replanner.on_target_reached()
        delays = self._delay_changes.due(now_s, plan.links, view.links, view.rough_links)
        if delays and (not self._config.replans or any(any(view.problems(one)) for one in _TOO_SLOW)):
            delays = {}
        basis = plan, view.revision, view.lans, delays, self._replanner.checked
        if basis == self._needed_no_repair or now_s < self._next_repair_s:
            return plan
        following = self._repaired(now_s, plan, delays)
        if following == plan:
            self._needed_no_repair = basis
            return plan
        gap_s = _REPAIR_GAP_PER_SWITCH_S * (len(plan.switches) - _MAX_SWITCHES_WITHOUT_GAP)
        self._next_repair_s = now_s + gap_s
        reason = reason_for_repair(plan, following, view.reports)
        return replace(following, version=plan.version + 1, reason=reason)

    def _is_round_over(self, now_s: float, plan: ClusterPlan) -> bool:
        is_done = all(
            one.has_outsider or self._view.server(dpid) == one.master for dpid, one in plan.switches.items()
        )
        return is_done or now_s > self._round_began_s + ROUND_TIMEOUT_S

    def _towards(self, target: SolveResult, plan: ClusterPlan) -> ClusterPlan:
        links = target.job.links
        switches = self._assignments(plan, links, target.choices)
        # Only a switch that is well served where it is can wait for a later round.
        kept = self._assignments(plan, links, {})
        moves = [
            dpid for dpid, one in kept.items() if one.control_path and one.master != switches[dpid].master
        ]
        shares = {frozenset((one.a[0], one.b[0])): one.background_mbps / one.capacity_mbps for one in links}

        def congestion(dpid: int) -> float:
            return max((shares[frozenset(step)] for step in pairwise(kept[dpid].control_path)), default=0)

        max_moves = self._config.max_moves or max(_MOVES_PER_ROUND, len(switches) // _MAX_ROUNDS)
        waiting = sorted(sorted(moves), key=congestion, reverse=True)[max_moves:]
        switches.update({dpid: kept[dpid] for dpid in waiting})
        reason = "No instance's site is among the connected switches"
        if target.summary:
            reason = f"{self._replanner.cause}, {target.summary}"
        if waiting:
            reason += f"; {len(waiting)} switches wait for a later round"
        solved_for = "" if waiting else self._view.fingerprint
        return ClusterPlan(plan.version, reason, switches, links, solved_for, lans=self._view.lans)

    def _repaired(self, now_s: float, plan: ClusterPlan, delays: dict[Ends, PlannedLink]) -> ClusterPlan:
        view, planned = self._view, {(link.a, link.b): link for link in plan.links} | delays
        links = tuple(planned.get((link.a, link.b), link) for link in view.links)
        if delays:
            self._delay_changes.on_planned(now_s)
        switches, basis = plan.switches, (plan.switches, view.revision)
        if basis != self._had_right_masters:
            switches = reusing(switches, self._assignments(plan, links, {}))
            self._had_right_masters = basis if switches is plan.switches else None
        is_solved = view.fingerprint in (plan.solved_for, self._replanner.checked)
        if is_solved and switches is not plan.switches and _loses_a_path(plan.switches, switches):
            is_solved = False  # A backup has taken over from a master that we still hear.
            self._replanner.start_over(now_s)
        solved_for = view.fingerprint if is_solved else ""
        return replace(plan, switches=switches, links=links, solved_for=solved_for, lans=view.lans)

    def _assignments(
        self, plan: ClusterPlan, links: tuple[PlannedLink, ...], choices: dict[int, Choice]
    ) -> dict[int, Assignment]:
        joined = {frozenset((link.a[0], link.b[0])) for link in links}
        assignments = {}
        for dpid in self._view.connections:
            one = self._assign(dpid, plan.switches.get(dpid), choices.get(dpid))
            is_intact = all(frozenset(step) in joined for step in pairwise(one.control_path))
            assignments[dpid] = reusing(
                plan.switches.get(dpid), one if is_intact else replace(one, control_path=())
            )
        return assignments

    def _assign(self, dpid: int, old: Assignment | None, choice: Choice | None) -> Assignment:
        """Give the switch to the first that can reach it: its pin, its master, a backup, or the nearest."""
        connected, directives = self._view.connections[dpid], self._view.directives
        seen = newest(switch.generation for switch in connected.values())
        if old and self._has_foreign_master(dpid, old, seen):
            return replace(old, control_path=(), predecessor=None, has_outsider=True)
        if old and seen is not None and is_newer(seen, old.generation):
            old = self._with_takeover(old, seen, self._generations.owner(seen, connected))
        preferred = choice or old or Choice("", (), ())
        pin = directives.pins.get(dpid)
        others = [*preferred.backups, *sorted(connected, key=lambda name: connected[name].rtt_ms)]
        ranked = [*([] if pin in directives.drained else [pin]), preferred.master]
        ranked += sorted(others, key=lambda name: name in directives.drained)
        master = next(name for name in ranked if name is not None and name in connected)

        if old and old.master == master and not self._needs_new_id(old, seen, connected[master]):
            generation, predecessor = old.generation, old.predecessor
        else:
            generation = self._generations.after([seen, old.generation if old else None], master)
            is_handover = old and old.master != master and old.master in connected and not old.has_outsider
            predecessor = old.master if old and is_handover else None
        return Assignment(
            switch_name=self._config.switch(dpid).name,
            master=master,
            generation=generation,
            backups=tuple(name for name in preferred.backups if name != master),
            control_path=preferred.control_path if preferred.master == master else (),
            predecessor=predecessor,
        )

    def _with_takeover(self, old: Assignment, seen: int, holder: str | None) -> Assignment:
        """Record a takeover that a backup has made on its own."""
        if holder is None:
            return old
        path = old.control_path if holder == old.master else ()
        return replace(
            old, master=holder, generation=seen, control_path=path, predecessor=None, has_outsider=False
        )

    def _needs_new_id(self, old: Assignment, seen: int | None, master: SwitchReport) -> bool:
        """A newer id alone is not enough: it may be a foreign master's that ours has not yet noticed."""
        if old.has_outsider or not self._generations.is_under_signing_key(old.generation, old.master):
            return True  # The second: the cluster's key has been changed.
        if seen is None or not is_newer(seen, old.generation):
            return False
        return master.refused_as_stale or self._generations.is_ours(seen)

    def _has_foreign_master(self, dpid: int, old: Assignment, seen: int | None) -> bool:
        """A foreign master keeps a switch until it is reclaimed, or it restarts and loses its id."""
        if seen is None or is_newer(old.generation, seen):
            return False
        if old.has_outsider:
            return self._view.directives.reclaims.get(dpid) != old.generation
        return any(one.is_ousted and one.generation == seen for one in self._view.connections[dpid].values())


def _loses_a_path(old: dict[int, Assignment], new: dict[int, Assignment]) -> bool:
    return any(
        dpid in old and old[dpid].control_path and not (one.control_path or one.has_outsider)
        for dpid, one in new.items()
    )
