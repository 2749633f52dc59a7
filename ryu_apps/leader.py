"""The leader's decisions: mend the plan at once, and ask the engine once the network has settled."""

from dataclasses import replace

from placement import Node
from ryu_apps.config import Config
from ryu_apps.mastership import is_newer, newest, next_generation
from ryu_apps.records import Assignment, ClusterPlan, PlannedLink
from ryu_apps.solving import Choice, Job, Outcome
from ryu_apps.view import NetworkView

SETTLE_S = 2.0
_RETRY_S = 10.0


class Leader:
    def __init__(self, config: Config, view: NetworkView) -> None:
        self._config, self._view = config, view
        self._fingerprint = ""
        self._solve_from_s = 0.0
        self._is_solving = False
        self._outcome: Outcome | None = None

    def next_job(self, now_s: float, plan: ClusterPlan) -> Job | None:
        view = self._view
        if view.fingerprint != self._fingerprint:
            self._fingerprint, self._solve_from_s, self._outcome = view.fingerprint, now_s + SETTLE_S, None
        is_solved = plan.solved_for == view.fingerprint or self._outcome is not None
        if is_solved or self._is_solving or now_s < self._solve_from_s or not view.connections:
            return None
        self._is_solving = True
        configs = {dpid: self._config.switch(dpid) for dpid in view.connections}
        nodes = {
            dpid: Node(own.name, control_load_mbps=own.control_load_mbps) for dpid, own in configs.items()
        }
        return Job(
            view.fingerprint,
            nodes,
            view.links,
            self._sites(),
            self._config.controllers,
            self._config.settings,
        )

    def on_outcome(self, now_s: float, outcome: Outcome | None) -> None:
        """Take the engine's answer, or None if it failed."""
        self._is_solving, self._outcome = False, outcome
        if outcome is None:
            self._solve_from_s = now_s + _RETRY_S
        elif outcome.job.fingerprint != self._view.fingerprint:
            self._outcome = None

    def next_plan(self, plan: ClusterPlan) -> ClusterPlan:
        """Return the plan that should follow this one: the same one, if nothing calls for a change."""
        view, outcome = self._view, self._outcome
        if outcome and outcome.job.fingerprint == view.fingerprint != plan.solved_for:
            switches = {
                dpid: self._assign(dpid, plan, outcome.choices.get(dpid)) for dpid in view.connections
            }
            reason = outcome.summary or "no instance's site is among the connected switches"
            return ClusterPlan(
                plan.version + 1, reason, switches, outcome.job.links, view.fingerprint, outcome.advice
            )

        switches = {dpid: self._assign(dpid, plan, None) for dpid in view.connections}
        # A link keeps the figures that it was planned with, so that noise moves no route.
        planned: dict[object, PlannedLink] = {(link.a, link.b): link for link in plan.links}
        links = tuple(planned.get((link.a, link.b), link) for link in view.links)
        if (switches, links) == (plan.switches, plan.links):
            return plan
        reason = f"{len(switches)} switches, {len(links)} links and {len(view.reports)} instances are up"
        solved_for = plan.solved_for if plan.solved_for == view.fingerprint else ""
        return replace(
            plan,
            version=plan.version + 1,
            reason=reason,
            switches=switches,
            links=links,
            solved_for=solved_for,
        )

    def _assign(self, dpid: int, plan: ClusterPlan, choice: Choice | None) -> Assignment:
        """Give the switch to the first that can reach it: the chosen master, a backup, or the nearest."""
        connected, old = self._view.connections[dpid], plan.switches.get(dpid)
        wish = choice or old
        nearest = sorted(connected, key=lambda name: connected[name].rtt_ms)
        master = next(
            name for name in ([wish.master, *wish.backups] if wish else []) + nearest if name in connected
        )

        seen = newest(switch.generation for switch in connected.values())
        if old and old.master == master:
            outrun = (
                connected[master].refused_as_stale and seen is not None and is_newer(seen, old.generation)
            )
            generation = next_generation([seen]) if outrun else old.generation
        else:
            generation = next_generation([seen, old.generation if old else None])
        return Assignment(
            switch_name=self._config.switch(dpid).name,
            master=master,
            generation=generation,
            backups=tuple(name for name in wish.backups if name != master) if wish else (),
            control_path=wish.control_path if wish and wish.master == master else (),
        )

    def _sites(self) -> dict[int, str]:
        """At a shared site, the first instance by name serves. One with no site is at its nearest switch."""
        sites: dict[int, str] = {}
        for name, report in sorted(self._view.reports.items()):
            site = report.site
            if site is None and report.switches:
                site = min((switch.rtt_ms, dpid) for dpid, switch in report.switches.items())[1]
            if site is not None and site in report.switches:
                sites.setdefault(site, name)
        return sites
