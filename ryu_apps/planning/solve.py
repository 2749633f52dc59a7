"""Compute masters and control paths for the discovered network. This runs in the solver process."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

from placement import InputError, Limits, Link, Network, Settings, Solution, evaluate, plan, plugins
from placement.network import connected_parts
from placement.routes import Routes
from placement.series import TARGET_UTILIZATION
from ryu_apps.cluster.routes import fastest_links
from ryu_apps.planning.job import Choice, Job, SolveResult
from ryu_apps.records import Advice

if TYPE_CHECKING:
    from ryu_apps.planning.load_model import LoadModel

_ADVICE_EVALUATIONS = 2000
_ADVICE_TIME_LIMIT_S = 10.0
# Optimal assignment returns its best so far after this long, so that a repair is never held up.
_OPTIMAL_TIME_LIMIT_S = 2.0
# Every pair counts as this many flows besides those seen, so that a handful of flows moves nothing.
ASSUMED_FLOWS = 1.0
# Fewer instances must stay this far below what makes the cluster grow, so that it doesn't grow straight back.
_SHRINK_PRESSURE = 0.75
# More instances must bring the pressure down to this share. No number of them helps with one busy switch.
_GROWTH_SHARE = 0.95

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
    return SolveResult(
        job,
        choices,
        gain,
        summary=parts[0].summary(),
        is_users_choice=is_users_choice,
        resizing=next((text for part in parts if (text := part.resizing())), ""),
        could_shrink=any(part.could_shrink for part in parts),
        wanted=tuple(name for part in parts for name in part.wanted()),
    )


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


@dataclass(frozen=True)
class _Option:
    """The engine's solution for one k, and what pins, fixed paths and the load make of it.

    `backups` are the active sites that have room. Above a `pressure` of 1, more instances are needed.
    """

    solution: Solution
    paths: Paths
    sites: frozenset[str]
    backups: Mapping[str, str]
    pressure: float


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
        self._time_limit_s = _OPTIMAL_TIME_LIMIT_S if job.settings.rule.is_optimised else job.timeout_s / 2
        pinned = {
            names[dpid]: self._routes.towards(names[dpid], names[site])
            for dpid, site in job.pins.items()
            if dpid in names and site in names
        }
        self._fixed = {name: path for name, path in self._usable_fixed_paths() if name not in pinned}
        self._given = self._fixed | pinned  # These are not the engine's to move.
        site_of = {instance: site for site, instance in self._instances.items()}
        self._current = {
            name: job.current.get(dpid, Choice("", (), ())) for name, dpid in self._dpids.items()
        }
        self._load = self._load_model(
            {name: site_of.get(one.master, "") for name, one in self._current.items()}
        )

        self._most = min(job.k or len(self._instances), len(self._instances))
        self._least = min(job.min_k or self._most, self._most)
        active = {
            one.master for name, one in self._current.items() if one.control_path and name not in self._given
        }
        active |= {
            one.master for name, one in self._current.items() if one.control_path == (self._dpids[name],)
        }
        self._steady = self._option(
            min(max(self._least, len(active & site_of.keys())), self._most), self._instances
        )
        self._chosen = self._grown(self._steady, self._most, self._instances)
        smaller = self._shrunk() if self._steady.pressure <= 1 else self._steady
        self.could_shrink = smaller is not self._steady
        if self.could_shrink and job.may_shrink:
            self._chosen = smaller
        self._paths = self._chosen.paths

    def choices(self) -> dict[int, Choice]:
        return {
            self._dpids[name]: Choice(
                master=self._instances[path[-1]],
                backups=tuple(self._instances[site] for site in self._backups(name)),
                control_path=tuple(self._dpids[step] for step in path),
            )
            for name, path in self._paths.items()
        }

    def resizing(self) -> str:
        before, after = len(self._steady.sites), len(self._chosen.sites)
        change = "more load" if after > before else "less load"
        return f"For {change}, with {after} of the instances active instead of {before}" * (before != after)

    def wanted(self) -> list[str]:
        """Return the stopped instances that the engine would use, if those that run are not enough."""
        job, running = self._job, len(self._instances)
        stopped = {self._names[site]: name for site, name in job.stopped.items() if site in self._names}
        sites = stopped | self._instances
        most = min(job.k or len(sites), len(sites))
        least = min(job.min_k or most, most)
        if running >= most or (running >= least and self._chosen.pressure <= 1):
            return []
        best = self._grown(self._option(max(least, running + 1), sites), most, sites)
        is_better = running < least or best.pressure < _GROWTH_SHARE * self._chosen.pressure
        return sorted(sites[site] for site in best.sites.difference(self._instances) if is_better)

    def is_users_choice(self) -> bool:
        """A user's rule has the last word on paths, and a user's solver or objectives on the sites."""
        job = self._job
        if not job.has_own_goal:
            return False
        new = self.choices()
        old = {dpid: self._current[self._names[dpid]] for dpid in new}
        if job.settings.rule.is_plugin:
            return any(old[dpid].control_path != one.control_path for dpid, one in new.items())
        return {one.master for one in old.values()} != {one.master for one in new.values()}

    def gain(self) -> float:
        current: Paths = {}
        for name, choice in self._current.items():
            path = tuple(self._names.get(step, "") for step in choice.control_path)
            if (
                not path
                or self._instances.get(path[-1]) != choice.master
                or self._fixed.get(name, path) != path
            ):
                return math.inf
            current[name] = path
        if current == self._paths and self._load is None:
            return 0.0
        site_of = {instance: site for site, instance in self._instances.items()}
        old_backups = {
            name: site
            for name, one in self._current.items()
            if (site := next((site_of[backup] for backup in one.backups if backup in site_of), None))
        }
        try:
            old_cost = self._cost(current, old_backups, self._steady)
            new_backups = {name: site for name in self._paths for site in self._backups(name)[:1]}
            return old_cost - self._cost(self._paths, new_backups, self._chosen)
        except InputError:  # A path has lost a link, or the wrong number of sites is active.
            return math.inf

    def summary(self) -> str:
        network, solution = self._network, self._chosen.solution
        moved = sum(self._paths[name] != path for name, path in solution.control_paths.items())
        return (
            f"{len(network.nodes)} switches and {len(network.links)} links planned from "
            f"{', '.join(sorted(self._chosen.sites))}: "
            f"modelled flow setup {solution.metrics.flow_setup_ms:.2f} ms, "
            f"limit violations {len(solution.violations)}"
        ) + f"; pins, fixed paths or capacity then changed {moved} of its paths" * bool(moved)

    def advice(self, should_stop: Callable[[], bool] | None) -> Advice | None:
        current, settings = self._chosen.solution, self._job.settings
        best = plan(
            self._network,
            len(current.controllers),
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

    def _load_model(self, masters: Mapping[str, str]) -> "LoadModel | None":
        job = self._job
        if job.max_packet_ins_per_s is None:
            return None
        from ryu_apps.planning.load_model import LoadModel

        measured = {name: job.packet_ins_per_s.get(dpid, 0) for name, dpid in self._dpids.items()}
        rate = job.max_packet_ins_per_s
        return LoadModel(
            self._network, job.settings, rate, measured, masters, backups_must_fit=job.backups_must_fit
        )

    def _option(self, k: int, candidates: Mapping[str, str]) -> _Option:
        job = self._job
        solution = plan(
            self._network,
            k,
            job.settings,
            solver=job.solver,
            objectives=job.objectives,
            candidates=candidates,
            time_limit_s=self._time_limit_s,
        ).recommended
        paths, sites = {**solution.control_paths, **self._given}, frozenset(solution.controllers)
        if self._load is None:
            return _Option(solution, paths, sites, {}, 0.0)
        spares = () if job.has_own_goal else candidates.keys() - sites
        masters = self._load.relieved(_masters(paths), sites, self._given, spares)
        paths |= {
            name: self._routes.towards(name, site)
            for name, site in masters.items()
            if site != paths[name][-1]
        }
        sites = frozenset(site for name, site in masters.items() if name not in self._given) | (
            sites & self._given.keys()
        )
        backups = self._load.backups(masters)
        load = self._load.load(masters, backups)
        pressure = load.utilization / TARGET_UTILIZATION
        if job.backups_must_fit:
            pressure = max(pressure, load.failover_utilization if backups else math.inf)
        return _Option(solution, paths, sites, backups, pressure)

    def _grown(self, option: _Option, most: int, candidates: Mapping[str, str]) -> _Option:
        """Add instances until they are enough. If none are, take those that come nearest."""
        for k in range(len(option.solution.controllers) + 1, most + 1):
            if option.pressure <= 1:
                break
            if (larger := self._option(k, candidates)).pressure < _GROWTH_SHARE * option.pressure:
                option = larger
        return option

    def _shrunk(self) -> _Option:
        option = self._steady
        for k in reversed(range(self._least, len(option.solution.controllers))):
            if (smaller := self._option(k, self._instances)).pressure > _SHRINK_PRESSURE:
                break
            option = smaller
        return option

    def _backups(self, name: str) -> list[str]:
        """The nearest come first, but of the active sites, the one that has room."""
        sites = [site for site in self._nearest_sites(name) if site != self._paths[name][-1]]
        if (fitting := self._chosen.backups.get(name)) in sites:
            full = [site for site in sites[: sites.index(fitting)] if site in self._chosen.sites]
            sites.sort(key=full.__contains__)
        return sites

    def _cost(self, paths: Paths, backups: Mapping[str, str], option: _Option) -> float:
        """To the engine, a switch with a given path counts as being at its nearest site."""
        sites = {path[-1] for name, path in paths.items() if name not in self._given}
        sites |= self._given.keys() & option.sites
        if len(sites) != len(option.sites):
            raise InputError("The plan has another number of sites.")
        nearest = {
            name: self._routes.towards(name, next(one for one in self._nearest_sites(name) if one in sites))
            for name in self._given
        }
        settings = self._job.settings
        solution = evaluate(self._network, sites, settings, control_paths=paths | nearest)
        if self._load is None:
            return cost(solution, settings)
        load = self._load.load(_masters(paths), backups)
        metrics = replace(solution.metrics, flow_setup_ms=solution.metrics.flow_setup_ms + load.wait_ms)
        # An overload costs at least 1, which outweighs the longer paths that relieve it.
        overloads = sum(one for one in (load.utilization, load.failover_utilization) if one >= 1)
        return overloads + cost(replace(solution, metrics=metrics), settings)

    def _delay_ms(self, name: str, site: str) -> float:
        return self._routes.delay_ms(self._routes.towards(name, site))

    def _nearest_sites(self, name: str) -> list[str]:
        return sorted(self._instances, key=lambda site: (self._delay_ms(name, site), site != name, site))
