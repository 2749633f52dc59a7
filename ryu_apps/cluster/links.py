"""Find the links and the LANs in the ports that the masters report."""

from collections.abc import Iterable, Iterator, Mapping

import networkx as nx

from ryu_apps.config.schema import Config
from ryu_apps.records import Endpoint, PlannedLink, PortReport

Ports = Mapping[Endpoint, PortReport]


def find_links(config: Config, ports: Ports, ends: Iterable[Endpoint]) -> Iterator[PlannedLink]:
    """Yield those whose lower end is one of `ends`.

    A link counts once each end has received the other's probes and measured the delay.
    """
    for here in ends:
        near = ports[here]
        for there, measured_ms in _timed_ends(ports, here):
            if there[0] <= here[0]:
                continue
            far = ports[there]
            own_configs = [(config.switch(dpid), port) for dpid, port in (here, there)]
            given_ms = [one.delay_ms[port] for one, port in own_configs if port in one.delay_ms]
            # A capacity that is configured at one end overrides the port's speed at the other.
            given_mbps = [one.capacity_mbps[port] for one, port in own_configs if port in one.capacity_mbps]
            yield PlannedLink(
                here,
                there,
                delay_ms=max(given_ms, default=measured_ms),
                capacity_mbps=min(given_mbps, default=min(near.capacity_mbps, far.capacity_mbps)),
                # From one end, so that one burst is not seen twice and taken for lasting.
                background_mbps=near.load_mbps or far.load_mbps,
            )


def is_rough(config: Config, ports: Ports, link: PlannedLink) -> bool:
    """Whether the link has yet to be timed well from either end."""
    return all(
        ports[end].is_delay_rough and end[1] not in config.switch(end[0]).delay_ms for end in (link.a, link.b)
    )


def find_lans(ports: Ports) -> tuple[tuple[Endpoint, ...], ...]:
    """A LAN joins ports that only BDDP finds, or the two ends of a direct link that has hosts on it."""
    graph = nx.Graph()
    for here, near in ports.items():
        if not near.neighbours and not (near.peer and (near.hosts or near.tagged_hosts)):
            continue
        if direct := _direct_end(ports, here):
            if near.hosts or near.tagged_hosts:
                graph.add_edge(here, direct[0])
        elif any(one.delay_ms is not None for one in near.neighbours):
            graph.add_node(here)
            ends = (one.end for one in near.neighbours if one.end in ports and ports[one.end].neighbours)
            graph.add_edges_from((here, end) for end in ends)
    return tuple(sorted(tuple(sorted(lan)) for lan in nx.connected_components(graph)))


def _direct_end(ports: Ports, here: Endpoint) -> tuple[Endpoint, float] | None:
    near = ports[here]
    far = ports.get(near.peer) if near.peer else None
    if near.peer is None or far is None or far.peer != here or near.delay_ms is None or far.delay_ms is None:
        return None
    return near.peer, min((near.is_delay_rough, near.delay_ms), (far.is_delay_rough, far.delay_ms))[1]


def _timed_ends(ports: Ports, here: Endpoint) -> Iterator[tuple[Endpoint, float]]:
    if direct := _direct_end(ports, here):
        yield direct
        return
    for one in ports[here].neighbours:
        for back in ports[one.end].neighbours if one.end in ports else ():
            if back.end == here and one.delay_ms is not None and back.delay_ms is not None:
                yield one.end, min(one.delay_ms, back.delay_ms)
