"""Compute masters and control paths for the discovered network. This runs in the solver process."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

from placement import InputError, Limits, Link, Network, Settings, Solution, evaluate, plan, plugins
from placement.network import connected_parts
from placement.routes import Routes
from ryu_apps.cluster.routes import fastest_links
from ryu_apps.planning.capacity import overload_cost, shed
from ryu_apps.planning.job import Choice, Job, SolveResult
from ryu_apps.records import Advice

_ADVICE_EVALUATIONS = 2000
_ADVICE_TIME_LIMIT_S = 10.0
# Optimal assignment returns its best so far after this long, so that a repair is never held up.
_OPTIMAL_TIME_LIMIT_S = 2.0
# Every pair counts as this many flows besides those seen, so that a handful of flows moves nothing.
ASSUMED_FLOWS = 1.0

Paths = dict[str, tuple[str, ...]]


def solve(job: Job, should_stop: Callable[[], bool] | None = None) -> SolveResult:
    """Plan each connected part that has an instance. The largest is the one described and advised on.

    `should_stop` ends a search for advice early.
    """
    for kind, name in job.plugins:
        plugins.load(kind, name, job.settings.plugin_timeout_s)
    names = {dpid: node.name for dpid, node in job.nodes.items()}
    links = engine_links(job, names)
    site_names = {names[site] for site in job.sites}
    parts = [
        _Part(job, set(members), links)
        for members in connected_parts(list(names.values()), links)
        if site_names.intersection(members)
    ]
    if not parts:
        return SolveResult(job, {}, 0.0)
    if job.is_for_advice:
        return SolveResult(job, {}, 0.0, parts[0].advice(should_stop))
    choices = {dpid: choice for part in parts for dpid, choice in part.choices().items()}
    gain = sum(part.gain() for part in parts)
    is_users_choice = any(part.is_users_choice() for part in parts)
    return SolveResult(job, choices, gain, summary=parts[0].summary(), is_users_choice=is_users_choice)


def engine_links(job: Job, names: dict[int, str]) -> list[Link]:
    return [
        Link(
            names[one.a[0]],
            names[one.b[0]],
            one.delay_ms,
            one.capacity_mbps,
            background_mbps=one.background_mbps,
        )
        for one in fastest_links(job.links)
    ]


def engine_demands(job: Job, names: dict[int, str]) -> dict[tuple[str, str], float]:
    """Return the flows that were seen, to which the engine adds `ASSUMED_FLOWS` for every pair."""
    return {(names[a], names[b]): flows for (a, b), flows in job.demands.items() if a in names and b in names}


def cost(solution: Solution, settings: Settings) -> float:
    """Put a solution on one scale, weighed as the user weighs control paths.

    Logarithms make gains in time and hops relative; utilization and violations are shares already.
    """
    delay, hops, utilization = settings.weights.values if settings.rule.uses_priority else (1, 0, 0)
    hop_count = sum(len(path) - 1 for path in solution.control_paths.values())
    return (
        sum(violation.degree for violation in solution.violations)
        + delay * math.log(max(solution.metrics.flow_setup_ms, 1.0))
        + hops * math.log(max(hop_count, 1))
        + utilization * solution.metrics.mlucp
    )


def _masters(paths: Paths) -> dict[str, str]:
    return {name: path[-1] for name, path in paths.items()}


class _Part:
    """One connected part of the network, and the engine's solution for it."""

    def __init__(self, job: Job, members: set[str], links: list[Link]) -> None:
        self._job = job
        self._dpids = {node.name: dpid for dpid, node in job.nodes.items() if node.name in members}
        self._names = names = {dpid: name for name, dpid in self._dpids.items()}
        self._instances = {names[site]: instance for site, instance in job.sites.items() if site in names}
        links = [link for link in links if link.a in members]
        demands = engine_demands(job, names)
        self._network = Network(
            [job.nodes[dpid] for dpid in names],
            links,
            demands=demands or None,
            base_demand=ASSUMED_FLOWS if demands else 0.0,
        )
        self._routes = Routes((link.a, link.b, link.delay_ms) for link in links)
        self._rates = {name: job.packet_ins_per_s.get(dpid, 0) for dpid, name in names.items()}
        self._k = min(job.k or len(self._instances), len(self._instances))
        self._time_limit_s = _OPTIMAL_TIME_LIMIT_S if job.settings.rule.is_optimised else job.timeout_s / 2
        self._solution = plan(
            self._network,
            self._k,
            job.settings,
            solver=job.solver,
            objectives=job.objectives,
            candidates=self._instances,
            time_limit_s=self._time_limit_s,
        ).recommended
        pinned = {
            names[dpid]: self._routes.towards(names[dpid], names[site])
            for dpid, site in job.pins.items()
            if dpid in names and site in names
        }
        self._fixed = {name: path for name, path in self._usable_fixed_paths() if name not in pinned}
        self._given = self._fixed | pinned  # These are not the engine's to move.
        self._paths = self._within_capacity({**self._solution.control_paths, **self._given})

    def choices(self) -> dict[int, Choice]:
        return {
            self._dpids[name]: Choice(
                master=self._instances[path[-1]],
                backups=tuple(
                    self._instances[site] for site in self._nearest_sites(name) if site != path[-1]
                ),
                control_path=tuple(self._dpids[step] for step in path),
            )
            for name, path in self._paths.items()
        }

    def is_users_choice(self) -> bool:
        """A user's rule has the last word on paths, and a user's solver or objectives on the sites."""
        job = self._job
        if not job.has_own_goal:
            return False
        new = self.choices()
        old = {dpid: job.current.get(dpid, Choice("", (), ())) for dpid in new}
        if job.settings.rule.is_plugin:
            return any(old[dpid].control_path != one.control_path for dpid, one in new.items())
        return {one.master for one in old.values()} != {one.master for one in new.values()}

    def gain(self) -> float:
        current: Paths = {}
        for name, dpid in self._dpids.items():
            choice = self._job.current.get(dpid, Choice("", (), ()))
            path = tuple(self._names.get(step, "") for step in choice.control_path)
            if (
                not path
                or self._instances.get(path[-1]) != choice.master
                or self._fixed.get(name, path) != path
            ):
                return math.inf
            current[name] = path
        if current == self._paths:
            return 0.0
        try:
            return self._cost(current) - self._cost(self._paths)
        except InputError:  # A path has lost a link, or the wrong number of sites is active.
            return math.inf

    def summary(self) -> str:
        network, solution = self._network, self._solution
        moved = sum(self._paths[name] != path for name, path in solution.control_paths.items())
        return (
            f"{len(network.nodes)} switches and {len(network.links)} links planned from "
            f"{', '.join(solution.controllers)}: "
            f"modelled flow setup {solution.metrics.flow_setup_ms:.2f} ms, "
            f"limit violations {len(solution.violations)}"
        ) + f"; pins, fixed paths or capacity then changed {moved} of its paths" * bool(moved)

    def advice(self, should_stop: Callable[[], bool] | None) -> Advice | None:
        current, settings = self._solution, self._job.settings
        best = plan(
            self._network,
            self._k,
            settings,
            solver="mfcpo",
            evaluations=_ADVICE_EVALUATIONS,
            time_limit_s=min(self._time_limit_s, _ADVICE_TIME_LIMIT_S),
            should_stop=should_stop,
        ).recommended
        setup_gain_ms = current.metrics.flow_setup_ms - best.metrics.flow_setup_ms
        latency_gain_ms = current.metrics.inter_controller_ms - best.metrics.inter_controller_ms
        fewer_violations = len(current.violations) - len(best.violations)
        # Default limits that no sites meet are no reason to move a controller.
        is_moot = bool(best.violations) and settings.limits == Limits()
        if (0 if is_moot else fewer_violations, setup_gain_ms > 0 and latency_gain_ms >= 0) <= (0, False):
            return None
        sites = tuple(self._dpids[site] for site in best.controllers)
        return Advice(sites, setup_gain_ms, latency_gain_ms, fewer_violations)

    def _usable_fixed_paths(self) -> Iterator[tuple[str, tuple[str, ...]]]:
        joined = {frozenset((link.a, link.b)) for link in self._network.links}
        for dpids in self._job.fixed_paths.values():
            path = tuple(self._names.get(dpid, "") for dpid in dpids)
            if path[-1] in self._instances and joined.issuperset(map(frozenset, pairwise(path))):
                yield path[0], path

    def _within_capacity(self, paths: Paths) -> Paths:
        if (capacity := self._job.max_packet_ins_per_s) is None:
            return paths
        movable = paths.keys() - self._given.keys() - set(self._solution.controllers)
        moves = shed(_masters(paths), self._rates, capacity, movable, self._delay_ms)
        return paths | {name: self._routes.towards(name, site) for name, site in moves.items()}

    def _cost(self, paths: Paths) -> float:
        """To the engine, a switch with a given path counts as being at its nearest site."""
        sites = {path[-1] for name, path in paths.items() if name not in self._given}
        sites |= self._given.keys() & set(self._solution.controllers)
        if len(sites) != self._k:
            raise InputError("The plan has another number of sites.")
        nearest = {
            name: self._routes.towards(name, next(one for one in self._nearest_sites(name) if one in sites))
            for name in self._given
        }
        settings = self._job.settings
        overload = overload_cost(_masters(paths), self._rates, self._job.max_packet_ins_per_s)
        return overload + cost(
            evaluate(self._network, sites, settings, control_paths=paths | nearest), settings
        )

    def _delay_ms(self, name: str, site: str) -> float:
        return self._routes.delay_ms(self._routes.towards(name, site))

    def _nearest_sites(self, name: str) -> list[str]:
        return sorted(self._instances, key=lambda site: (self._delay_ms(name, site), site != name, site))
