"""Inspect a running testbed, to choose what a drill disturbs and to see the result."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise

import networkx as nx

from mininet_scenarios.layout import Layout
from mininet_scenarios.testbed.emulation import Emulation
from mininet_scenarios.testbed.prober import Flow
from mininet_scenarios.testbed.readiness import view_of
from placement import InputError, Link, Network

_SETTLE_TIMEOUT_S = 120


def neighbour_flow(layout: Layout, switch: str, avoiding: Collection[str] = ()) -> Flow:
    """Return a one-hop flow, which is set up as soon as its first switch is served."""
    links = [link for link in layout.network.links if switch in (link.a, link.b)]
    nearest = min(links, key=lambda link: (link.a in avoiding and link.b in avoiding, link.delay_ms))
    return switch, nearest.b if nearest.a == switch else nearest.a


def serving_instances(emulation: Emulation, without: str | None = None) -> dict[str, str | None]:
    """Return the instance that reports serving each switch. `without` names a failed one to ignore."""
    state = emulation.store_state()
    state.reports.pop(without or "", None)
    view = view_of(state)
    return {emulation.layout.name(dpid): view.server(dpid) for dpid in view.connections}


def wait_for_takeover(emulation: Emulation, failed: str) -> dict[str, str | None]:
    """Return who first reports serving each switch. etcd may have to elect a leader of its own first."""
    masters: dict[str, str | None] = {}

    def unserved() -> str | None:
        masters.update(serving_instances(emulation, without=failed))
        missing = [switch for switch in emulation.layout.network.names if not masters.get(switch)]
        return f"no instance has taken over {missing[0]}" if missing else None

    emulation.daemons.wait_until(unserved, _SETTLE_TIMEOUT_S)
    return masters


def count_in_logs(emulation: Emulation, program: str, words: str) -> int:
    logs = emulation.daemons.folder.glob(f"*-{program}.log")
    return sum(log.read_text(errors="replace").count(words) for log in logs)


def refused_writes(emulation: Emulation) -> int:
    """Count OFPBRC_IS_SLAVE errors, which later versions of Open vSwitch call OFPBRC_IS_SECONDARY."""
    return count_in_logs(emulation, "ovs-vswitchd", "sending OFPBRC_IS_S")


def wait_until_settled(emulation: Emulation) -> None:
    emulation.daemons.wait_until(emulation.why_not_ready, _SETTLE_TIMEOUT_S)


def graph_of(network: Network) -> nx.Graph:
    return nx.Graph((link.a, link.b) for link in network.links)


def busiest_link(emulation: Emulation, disturbed: Counter[tuple[str, str]]) -> Link:
    """Return the link with the most control paths, among the least disturbed links that have a detour."""
    layout, control_paths = emulation.layout, emulation.control_paths()
    bridges = set(map(frozenset, nx.bridges(graph_of(layout.network))))
    usable = {
        link: paths
        for link in layout.network.links
        if frozenset((link.a, link.b)) not in bridges
        and len(layout.control.routes.between(link.a, link.b)) == 2
        and (paths := len(paths_over(control_paths, link)))
    }
    if not usable:
        raise InputError("No control path uses a link that has a detour. Try another network or a smaller k.")
    return min(usable, key=lambda link: (disturbed[link.a, link.b], -usable[link]))


def paths_over(paths: Mapping[str, Sequence[str]], link: Link) -> list[str]:
    return [switch for switch, path in paths.items() if {link.a, link.b} in map(set, pairwise(path))]
