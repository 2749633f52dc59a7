"""Every metric of a solution, and its violations, as one row of scores."""

from typing import NamedTuple

from placement.kernels.arrays import (
    DELAY,
    HOPS,
    RELIABILITY,
    TOLERANCE,
    UTILIZATION,
    Clustering,
    Crossings,
    Floats,
    Graph,
    Indices,
    Model,
    PathStore,
    Trees,
)
from placement.kernels.clustering import cluster, path_metrics, violation_degree
from placement.kernels.compiler import inner_kernel, kernel
from placement.kernels.controllers import choose_backups, count_packet_ins, overload_degree, response_ms
from placement.kernels.flow_setup import (
    SETUP_LANES,
    SetupLanes,
    setup_time_without_waiting_ms,
    take_lane,
    walk_tree,
)
from placement.kernels.link_failure import worst_detour_ms

# The metrics in the order of `placement.results.Metrics`, then the violations' count and total degree.
FLOW_SETUP, INTER_CONTROLLER, AVG_LATENCY, MAX_LATENCY, MLUCP, PATH_LOSS = range(6)
IMBALANCE, MAX_HOPS, MIN_RELIABILITY, AVG_INTER_CONTROLLER, FAILOVER_LATENCY, CUT_OFF = range(6, 12)
LINK_FAILURE_LATENCY, CONTROLLER_UTILIZATION, CONTROLLER_COST = range(12, 15)
VIOLATIONS, TOTAL_DEGREE, SCORE_COLUMNS = range(15, 18)


class Wanted(NamedTuple):
    """Which of the costly metrics to work out. The others are left at 0."""

    flow_setup: bool
    waiting: bool  # False where no packet can be ahead of its rule, which makes flow setup cheap
    failover_latency: bool
    link_failure: bool
    backups: bool  # They are chosen anyway if they must fit.


@inner_kernel
def _score_paths(graph: Graph, model: Model, cells: Indices, clustering: Clustering, row: Floats) -> None:
    """Fill the metrics of each control path, with every switch's load in place."""
    count, link_mbps = len(clustering.master), clustering.link_mbps
    for link in range(len(link_mbps)):
        link_mbps[link] = graph.background_mbps[link]
    path_loss = 0.0
    for switch in range(count):
        at, node = clustering.path_at[switch], clustering.master[switch]
        path_loss += graph.node_failure[node]
        for cell in range(at + 1, at + 1 + cells[at]):
            link = cells[cell]
            node ^= graph.ends_xor[link]
            link_mbps[link] += graph.control_load_mbps[switch]
            path_loss += graph.link_failure[link] + graph.node_failure[node]
    row[PATH_LOSS], row[MIN_RELIABILITY] = path_loss / count, 1.0

    for switch in range(count):
        site = clustering.master[switch]
        rated = path_metrics(graph, model, cells, clustering.path_at[switch], site, link_mbps, 0.0)
        for column in range(len(rated)):
            clustering.criteria[switch, column] = rated[column]
            degree = violation_degree(column, rated[column], model.limits[column])
            row[VIOLATIONS] += degree > 0
            row[TOTAL_DEGREE] += degree
        row[AVG_LATENCY] += rated[DELAY] / count
        row[MAX_LATENCY] = max(row[MAX_LATENCY], rated[DELAY])
        row[MAX_HOPS] = max(row[MAX_HOPS], rated[HOPS])
        row[MLUCP] = max(row[MLUCP], rated[UTILIZATION])
        row[MIN_RELIABILITY] = min(row[MIN_RELIABILITY], rated[RELIABILITY])


@inner_kernel
def _score_load(model: Model, site: int, load_mbps: float, load_per_s: float, row: Floats) -> None:
    if load_mbps > model.controller_capacity_mbps + TOLERANCE:
        row[VIOLATIONS] += 1
        row[TOTAL_DEGREE] += (load_mbps - model.controller_capacity_mbps) / model.controller_capacity_mbps
    if model.flows_per_s:
        degree = overload_degree(load_per_s, model.rate_per_s[site])
        row[VIOLATIONS] += degree > 0
        row[TOTAL_DEGREE] += degree


@inner_kernel
def _score_queues(model: Model, sites: Indices, per_s: Floats, row: Floats) -> None:
    """A packet-in's time at its controller delays the rest of its flow by just as much."""
    for site in sites:
        rate_per_s = model.rate_per_s[site]
        row[FLOW_SETUP] += per_s[site] / model.flows_per_s * response_ms(per_s[site], rate_per_s)
        row[CONTROLLER_UTILIZATION] = max(row[CONTROLLER_UTILIZATION], per_s[site] / rate_per_s)


@inner_kernel
def _score_backups(trees: Trees, model: Model, sites: Indices, clustering: Clustering, row: Floats) -> None:
    if len(sites) == 1:
        row[VIOLATIONS] += 1
        row[TOTAL_DEGREE] += 1
        return
    for site in sites:
        _score_load(model, site, clustering.failover_mbps[site], clustering.failover_per_s[site], row)
    for switch, backup in enumerate(clustering.backup):
        row[FAILOVER_LATENCY] = max(row[FAILOVER_LATENCY], trees.delay_ms[switch, backup])


@inner_kernel
def _score_sites(
    graph: Graph, trees: Trees, model: Model, sites: Indices, clustering: Clustering, row: Floats
) -> None:
    domain_mbps = clustering.domain_mbps
    for site in sites:
        domain_mbps[site] = 0.0
    for switch, site in enumerate(clustering.master):
        domain_mbps[site] += graph.control_load_mbps[switch]
    for site in sites:
        _score_load(model, site, domain_mbps[site], clustering.domain_per_s[site], row)
        row[CONTROLLER_COST] += model.site_cost[site]
        for other in sites:
            row[INTER_CONTROLLER] = max(row[INTER_CONTROLLER], trees.delay_ms[site, other])
            row[AVG_INTER_CONTROLLER] += trees.delay_ms[site, other]
            row[IMBALANCE] = max(row[IMBALANCE], domain_mbps[site] - domain_mbps[other])
    row[AVG_INTER_CONTROLLER] /= max(1, len(sites) * (len(sites) - 1))


@inner_kernel
def _worst_backup_ms(trees: Trees, failures: int, sites: Indices, clustering: Clustering) -> float:
    """Return the worst delay to a backup, if a switch's master and its nearest other sites fail."""
    worst_ms = 0.0
    for switch, master in enumerate(clustering.master):
        delay_ms = trees.delay_ms[switch]
        for site in sites:
            if site != master and delay_ms[site] > worst_ms:
                nearer = 0
                for other in sites:
                    nearer += other != master and delay_ms[other] < delay_ms[site]
                if nearer < failures:
                    worst_ms = delay_ms[site]
    return worst_ms


@inner_kernel
def _score_waiting(graph: Graph, trees: Trees, model: Model, lanes: SetupLanes, group: Floats) -> None:
    # Only a full set of lanes runs as vectors. Unused lanes hold stale data, and are ignored.
    width = SETUP_LANES if 4 * len(group) > SETUP_LANES else len(group)
    for lane in range(width):
        lanes.mean_ms[lane] = 0.0
    for source in range(len(lanes.table)):
        walk_tree(graph, trees, model, lanes, source, width)
    for lane, row in enumerate(group):
        row[FLOW_SETUP] += lanes.mean_ms[lane]


@kernel
def score_placements(
    graph: Graph,
    trees: Trees,
    model: Model,
    crossings: Crossings,
    asking: Crossings,
    wanted: Wanted,
    store: PathStore,
    clustering: Clustering,
    lanes: SetupLanes,
    keep_paths: bool,
    placements: Indices,
    masters: Indices,
    scores: Floats,
) -> int:
    """Fill `scores` until the store is full. Return how many rows were done.

    With `keep_paths`, the masters and paths in `clustering` are scored as they are. Otherwise `masters` has
    a row for each placement, which is empty if the rule is to choose them. `asking` loads the controllers.
    """
    for first in range(0, len(placements), SETUP_LANES):
        group = scores[first : first + SETUP_LANES]
        for lane, row in enumerate(group):
            sites, given = placements[first + lane], masters[first + lane]
            if not keep_paths and not cluster(graph, trees, model, store, sites, given, clustering):
                return first
            for column in range(SCORE_COLUMNS):
                row[column] = 0.0
            _score_paths(graph, model, store.cells, clustering, row)
            count_packet_ins(graph, asking, model, sites, clustering.master, clustering.domain_per_s)
            _score_sites(graph, trees, model, sites, clustering, row)
            if model.flows_per_s:
                _score_queues(model, sites, clustering.domain_per_s, row)
            if wanted.failover_latency:
                backup_ms = _worst_backup_ms(trees, model.controller_failures, sites, clustering)
                row[FAILOVER_LATENCY] = max(row[MAX_LATENCY], backup_ms)
            if len(sites) > 1 and (wanted.backups or model.backups_must_fit):
                choose_backups(graph, trees, model, asking, sites, clustering)
            if model.backups_must_fit:
                _score_backups(trees, model, sites, clustering, row)
            if wanted.link_failure:
                detour_ms = worst_detour_ms(graph, trees, store, sites, clustering)
                row[LINK_FAILURE_LATENCY] = max(row[MAX_LATENCY], detour_ms)
            if wanted.flow_setup and wanted.waiting:
                take_lane(model, clustering, lanes, lane)
            elif wanted.flow_setup:
                row[FLOW_SETUP] += setup_time_without_waiting_ms(graph, crossings, model, clustering)
        if wanted.flow_setup and wanted.waiting:
            _score_waiting(graph, trees, model, lanes, group)
    return len(placements)
