"""Cut a link under control paths, make it drop every frame silently, or partition the network."""

import logging
import random
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import networkx as nx

from mininet_scenarios.drills.observe import (
    busiest_link,
    count_in_logs,
    graph_of,
    neighbour_flow,
    wait_until_settled,
)
from mininet_scenarios.drills.traffic import Run, installed_flow, new_flows, summarise, wait_before_fault
from mininet_scenarios.layout import Layout
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.links import set_carrier, set_silent
from mininet_scenarios.testbed.prober import Flow, Prober
from placement import InputError, Link
from ryu_apps.cluster.membership import HEARTBEAT_TIMEOUT

# How many new flows a second each stream sends, and for how long after the cut.
_RATE_AND_DURATION = {"carrier": (40, 1.5), "silent": (10, 10.0), "split": (10, 6.0)}
_ARRIVAL_TIMEOUT_S = 0.5
_CHECK_INTERVAL_S, _CHECK_TIMEOUT_S = 0.02, 2.0

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class LinkCutRun(Run):
    links: tuple[tuple[str, str], ...]
    control_paths: int  # That crossed a cut link.
    installed_outage_ms: float
    connections_dropped: int
    uncontrolled: int  # Switches on a side with an instance that set up no flow afterwards.
    failovers: int  # Times that an instance declared another failed.


def drill(folder: Path, layout: Layout, runs: int, kind: str) -> list[LinkCutRun]:
    emulation = Emulation(folder, layout)
    emulation.start(realtime=True)
    prober, rng, results = Prober(emulation), random.Random(layout.settings.seed), list[LinkCutRun]()
    for run in range(runs):
        if kind == "split":
            links = _splitting_links(layout, rng)
        else:
            links = [busiest_link(emulation, Counter(result.links[0] for result in results))]
        _log.info("Cutting %s, run %d of %d.", ", ".join(map(str, links)), run + 1, runs)
        results.append(cut(emulation, prober, links, kind))
    return results


def cut(emulation: Emulation, prober: Prober, links: Sequence[Link], kind: str) -> LinkCutRun:
    layout, ends = emulation.layout, tuple((link.a, link.b) for link in links)
    graph = graph_of(layout.network)
    graph.remove_edges_from(ends)
    served = [part for part in nx.connected_components(graph) if len(part) > 1 and part & set(layout.sites)]
    local_flows = {name: _local_flow(layout, graph, name) for part in served for name in sorted(part)}
    paths = emulation.control_paths()
    crossing = [
        name for name, path in paths.items() if not all(graph.has_edge(*step) for step in pairwise(path))
    ]

    def slowest_first(name: str) -> tuple[bool, float, str]:
        """The longest control paths that were cut are the slowest to recover."""
        return name not in crossing, -layout.control.routes.delay_ms(paths[name]), name

    # Two streams in all. More would keep two processors busy with the userspace switches alone.
    flows = [pair for pair in ends if nx.has_path(graph, *pair)][:1]
    flows += [local_flows[min(side, key=slowest_first)] for side in served]
    failovers_before = count_in_logs(emulation, "controller", HEARTBEAT_TIMEOUT)
    connections_before = count_in_logs(emulation, "ovs-vswitchd", ": connected")

    per_second, duration_s = _RATE_AND_DURATION[kind]
    if kind == "silent" and layout.bfd_ms:
        per_second, duration_s = 20, _RATE_AND_DURATION["carrier"][1] + 5 * layout.bfd_ms / 1000
    with (
        installed_flow(emulation, flows[0]) as installed,
        new_flows(prober, flows, per_second * len(flows), _ARRIVAL_TIMEOUT_S) as stream,
    ):
        wait_before_fault()
        _set_links(emulation, links, kind, is_up=False)
        time.sleep(duration_s)
    times_ms = prober.first_packet_times_ms(list(local_flows.values()), _CHECK_INTERVAL_S, _CHECK_TIMEOUT_S)
    emulation.daemons.wait_until(lambda: _still_planned(emulation, links), 60)
    _set_links(emulation, links, kind, is_up=True)
    wait_until_settled(emulation)
    emulation.announce_hosts()
    return LinkCutRun(
        **vars(summarise(stream, len(flows))),
        links=ends,
        control_paths=len(crossing),
        installed_outage_ms=summarise(installed).outage_ms,
        connections_dropped=count_in_logs(emulation, "ovs-vswitchd", ": connected") - connections_before,
        uncontrolled=times_ms.count(None),
        failovers=count_in_logs(emulation, "controller", HEARTBEAT_TIMEOUT) - failovers_before,
    )


def _local_flow(layout: Layout, graph: nx.Graph, switch: str) -> Flow:
    cut_off = set(layout.network.names) - set(graph[switch])
    return neighbour_flow(layout, switch, avoiding=cut_off)


def _set_links(emulation: Emulation, links: Sequence[Link], kind: str, *, is_up: bool) -> None:
    for link in links:
        (wire,) = emulation.net.linksBetween(emulation.switch(link.a), emulation.switch(link.b))
        if kind == "silent":
            set_silent(wire, not is_up)
        else:
            set_carrier(wire, is_up)


def _still_planned(emulation: Emulation, links: Sequence[Link]) -> str | None:
    plan = emulation.store_state().plan
    is_known = (
        plan and plan.solved_for and len(plan.links) <= len(emulation.layout.network.links) - len(links)
    )
    return None if is_known else "the leader has not re-planned around the cut"


def _splitting_links(layout: Layout, rng: random.Random) -> list[Link]:
    """Grow two sides at random from two sites, regardless of domains and shortest paths."""
    graph = graph_of(layout.network)
    for _ in range(100):
        sides = {site: site for site in rng.sample(layout.sites, 2)}
        while frontier := sorted((near, far) for near in sides for far in graph[near] if far not in sides):
            near, far = rng.choice(frontier)
            sides[far] = sides[near]
        if min(Counter(sides.values()).values()) > 1:
            return [link for link in layout.network.links if sides[link.a] != sides[link.b]]
    raise InputError(
        "This network doesn't split into two sides with a site and a link each. Try a larger one."
    )
