"""Ask the engine for masters and control paths on the discovered network. This runs in the worker."""

from dataclasses import dataclass

import networkx as nx

from placement import Link, Network, Node, Settings, Solution, plan
from placement.network import connected_parts
from ryu_apps.records import Advice, PlannedLink
from ryu_apps.topology import quickest_links

_ADVICE_EVALUATIONS = 2000
# The engine scales utilization to its range among the candidates, which would make much of a trickle.
_UTILIZATION_STEP = 0.01


@dataclass(frozen=True)
class Job:
    fingerprint: str
    nodes: dict[int, Node]
    links: tuple[PlannedLink, ...]
    sites: dict[int, str]  # The instance at each site.
    k: int | None
    settings: Settings


@dataclass(frozen=True)
class Choice:
    master: str
    backups: tuple[str, ...]
    control_path: tuple[int, ...]


@dataclass(frozen=True)
class Outcome:
    job: Job
    choices: dict[int, Choice]
    advice: Advice | None = None
    summary: str = ""


def solve(job: Job) -> Outcome:
    """Plan each connected part that has an instance. The largest is the one described and advised on."""
    dpids = {node.name: dpid for dpid, node in job.nodes.items()}
    instances = {job.nodes[site].name: name for site, name in job.sites.items()}
    links = [_engine_link(link, job) for link in quickest_links(job.links)]
    choices: dict[int, Choice] = {}
    advice, summary = None, ""
    for part in map(set, connected_parts(list(dpids), links)):
        sites = sorted(part.intersection(instances))
        if not sites:
            continue
        network = Network(
            [job.nodes[dpids[name]] for name in part], [link for link in links if link.a in part]
        )
        k = min(job.k or len(sites), len(sites))
        solution = plan(network, k, job.settings, candidates=sites).recommended
        for name, ranked in _sites_by_delay(network, sites).items():
            master = solution.assignment[name]
            backups = tuple(instances[site] for site in ranked if site != master)
            choices[dpids[name]] = Choice(
                instances[master], backups, tuple(map(dpids.__getitem__, solution.control_paths[name]))
            )
        if not summary:
            advice = _advise(network, solution, job.settings, dpids)
            summary = (
                f"{len(network.nodes)} switches and {len(network.links)} links planned from "
                f"{', '.join(solution.controllers)}: "
                f"modelled flow setup {solution.metrics.flow_setup_ms:.2f} ms, "
                f"broken limits {len(solution.violations)}"
            )
    return Outcome(job, choices, advice, summary)


def _engine_link(link: PlannedLink, job: Job) -> Link:
    step_mbps = link.capacity_mbps * _UTILIZATION_STEP
    return Link(
        job.nodes[link.a[0]].name,
        job.nodes[link.b[0]].name,
        link.delay_ms,
        link.capacity_mbps,
        background_mbps=round(link.background_mbps / step_mbps) * step_mbps,
    )


def _sites_by_delay(network: Network, sites: list[str]) -> dict[str, list[str]]:
    graph = nx.Graph()
    graph.add_nodes_from(network.names)
    graph.add_weighted_edges_from((link.a, link.b, link.delay_ms) for link in network.links)
    delays_ms = {site: nx.single_source_dijkstra_path_length(graph, site) for site in sites}
    return {
        name: [site for _, site in sorted((delays_ms[site][name], site) for site in sites)]
        for name in network.names
    }


def _advise(network: Network, current: Solution, settings: Settings, dpids: dict[str, int]) -> Advice | None:
    best = plan(
        network, len(current.controllers), settings, solver="mfcpo", evaluations=_ADVICE_EVALUATIONS
    ).recommended
    setup_gain_ms = current.metrics.flow_setup_ms - best.metrics.flow_setup_ms
    spread_gain_ms = current.metrics.inter_controller_ms - best.metrics.inter_controller_ms
    fewer_violations = len(current.violations) - len(best.violations)
    if (fewer_violations, setup_gain_ms > 0 and spread_gain_ms >= 0) <= (0, False):
        return None
    return Advice(tuple(dpids[site] for site in best.controllers), setup_gain_ms, spread_gain_ms)
