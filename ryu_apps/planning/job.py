"""The solver's input and its result."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import pairwise

from placement import Node, Settings
from placement.plugins import Kind
from placement.settings import parse_priority
from ryu_apps.cluster.reuse import reusing
from ryu_apps.cluster.view import NetworkView
from ryu_apps.config.schema import Config
from ryu_apps.records import Advice, ClusterPlan, Directives, PlannedLink

# Loads go to the engine in steps, so that a tiny load doesn't decide between paths that are otherwise tied.
_UTILIZATION_STEP = 0.01
_NOISE_MS = 0.25  # Any new delay has every instance check all of its routes.


@dataclass(frozen=True)
class Choice:
    master: str
    backups: tuple[str, ...]
    control_path: tuple[int, ...]


@dataclass(frozen=True)
class Job:
    fingerprint: str
    nodes: dict[int, Node]
    links: tuple[PlannedLink, ...]
    demands: dict[tuple[int, int], float]
    sites: dict[int, str]  # The instance at each site that may serve.
    pins: dict[int, int]  # The site to which a switch is pinned.
    current: dict[int, Choice]
    k: int | None
    settings: Settings
    fixed_paths: dict[int, tuple[int, ...]] = field(default_factory=dict)
    packet_ins_per_s: dict[int, float] = field(default_factory=dict)
    max_packet_ins_per_s: float | None = None
    timeout_s: float = Config.solve_timeout_s
    is_for_advice: bool = False  # Then only the result's advice counts, and any other job interrupts it.
    objectives: tuple[str, ...] = Config.objectives
    solver: str = Config.solver
    plugins: tuple[tuple[Kind, str], ...] = ()
    has_own_goal: bool = False
    min_k: int | None = None  # With it, the number of active instances follows the load, up to `k`.
    may_shrink: bool = False
    backups_must_fit: bool = False
    stopped: dict[int, str] = field(default_factory=dict)  # The instances that the hook can start, by site.


@dataclass(frozen=True)
class SolveResult:
    """`gain` is what the choices would win over the current plan. It is infinite if that plan is broken.

    `is_users_choice` says that the user's own rule or goal asks for the change, so that it needs no gain.
    Neither does `resizing`, which says why the number of active instances changes.
    """

    job: Job
    choices: dict[int, Choice]
    gain: float
    advice: Advice | None = None
    summary: str = ""
    is_users_choice: bool = False
    resizing: str = ""
    could_shrink: bool = False
    wanted: tuple[str, ...] = ()  # The stopped instances that are needed.
    duration_s: float = 0.0


@dataclass(frozen=True)
class SolveFailure:
    job: Job
    cause: str  # One or more sentences.
    duration_s: float = 0.0


def build_job(config: Config, view: NetworkView, plan: ClusterPlan) -> Job:
    measured_mbps = {dpid: view.control_load_mbps(dpid) for dpid in view.connections}
    step_mbps = _UTILIZATION_STEP * min((link.capacity_mbps for link in view.links), default=1)
    nodes = {}
    for dpid, load_mbps in measured_mbps.items():
        own = config.switch(dpid)
        given_mbps = own.control_load_mbps
        nodes[dpid] = Node(
            own.name, control_load_mbps=_stepped(load_mbps, step_mbps) if given_mbps is None else given_mbps
        )

    # The engine adds the control load itself, so it must not be in the background too.
    control_mbps: defaultdict[frozenset[int], float] = defaultdict(float)
    for dpid, assignment in plan.switches.items() if config.in_band else ():
        for step in pairwise(assignment.control_path):
            control_mbps[frozenset(step)] += measured_mbps.get(dpid, 0)
    links = []
    for link in view.links:
        background_mbps = max(0, link.background_mbps - control_mbps[frozenset((link.a[0], link.b[0]))])
        stepped_mbps = _stepped(background_mbps, _UTILIZATION_STEP * link.capacity_mbps)
        links.append(
            link if stepped_mbps == link.background_mbps else replace(link, background_mbps=stepped_mbps)
        )

    demands: defaultdict[tuple[int, int], float] = defaultdict(float)
    for report in view.reports.values():
        for source, destination, flows in report.demands:
            demands[source, destination] += flows
    sites = _sites(view)
    site_of = {name: site for site, name in sites.items()}
    current = {dpid: Choice(one.master, one.backups, one.control_path) for dpid, one in plan.switches.items()}
    for site, name in sites.items():
        if site in plan.switches and plan.switches[site].has_outsider:
            current[site] = Choice(name, (), (site,))  # Else the plan would look broken for ever.
    return Job(
        fingerprint=view.fingerprint,
        nodes=nodes,
        links=tuple(links),
        demands=dict(demands),
        sites=sites,
        pins={dpid: site_of[name] for dpid, name in view.directives.pins.items() if name in site_of},
        current=current,
        k=config.controllers,
        settings=settings_in_force(config, view.directives),
        fixed_paths={dpid: path for dpid in nodes if (path := config.switch(dpid).control_path)},
        packet_ins_per_s=dict(view.packet_ins_per_s) if config.max_packet_ins_per_s else {},
        max_packet_ins_per_s=config.max_packet_ins_per_s,
        timeout_s=config.solve_timeout_s,
        objectives=config.objectives,
        solver=config.solver,
        plugins=config.plugins,
        has_own_goal=config.has_own_goal,
        min_k=config.min_controllers,
        backups_must_fit=config.backups_must_fit,
        stopped={
            site: name
            for name, site in config.on_demand.items()
            if name not in view.reports and name not in view.directives.drained
        },
    )


def with_planned_delays(job: Job, plan: ClusterPlan) -> Job:
    """Where the plan holds, keep its delays: noise then changes neither the solver's result nor a route."""
    served = {dpid for dpid, one in job.current.items() if one.control_path}
    planned = {(one.a, one.b): one for one in plan.links} if served else {}

    def steady(link: PlannedLink) -> PlannedLink:
        known = planned.get((link.a, link.b), link)
        if not {link.a[0], link.b[0]} <= served and abs(known.delay_ms - link.delay_ms) > _NOISE_MS:
            return link
        return reusing(
            known, PlannedLink(link.a, link.b, known.delay_ms, link.capacity_mbps, link.background_mbps)
        )

    return replace(job, links=tuple(map(steady, job.links)))


def settings_in_force(config: Config, directives: Directives) -> Settings:
    directed = directives.priority
    return config.settings if directed is None else _with_priority(config.settings, directed)


@lru_cache(maxsize=1)
def _with_priority(settings: Settings, priority: str) -> Settings:
    """Settings keep their weights, which can take a solver to find."""
    return replace(settings, priority=parse_priority(priority))


def _stepped(value: float, step: float) -> float:
    return round(value / step) * step


def _sites(view: NetworkView) -> dict[int, str]:
    """At a shared site, the first instance by name serves."""
    sites: dict[int, str] = {}
    for name in sorted(view.reports.keys() - view.directives.drained or view.reports):
        site = view.site(name)
        if site is not None and site in view.reports[name].switches:
            sites.setdefault(site, name)
    return sites
