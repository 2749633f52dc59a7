import random
from itertools import count

import networkx as nx
import pytest

from ryu_apps.inband.control_routes import FIRST_TAG, LAST_TAG, ControlMap, ControlRoutes
from ryu_apps.records import PlannedLink


def random_map(seed):
    """It has parallel links, links with no detour, and ties."""
    draw, ports = random.Random(seed), count(1)
    dpids = [draw.getrandbits(64) for _ in range(draw.randint(2, 14))]
    pairs = [(dpid, draw.choice(dpids[:at])) for at, dpid in enumerate(dpids) if at]
    pairs += [draw.sample(dpids, 2) for _ in range(draw.randint(0, 12))]
    links = tuple(
        PlannedLink(*((dpid, next(ports)) for dpid in sorted(pair)), draw.randint(0, 4), 0, 0)
        for pair in pairs
    )
    switches = {f"10.0.0.{at}": dpid for at, dpid in enumerate(dpids)}
    return ControlMap({dpid: str(dpid) for dpid in dpids}, links, switches, {"10.0.1.1": (dpids[0], 999)})


def wires_of(control):
    return {near: (far, one) for one in control.links for near, far in ((one.a, one.b), (one.b, one.a))}


def graph_of(control, without=None):
    graph = nx.MultiGraph()
    graph.add_nodes_from(control.names)
    graph.add_weighted_edges_from(
        (one.a[0], one.b[0], one.delay_ms) for one in control.links if one != without
    )
    return graph


def follow_detour(swaps, wires, end):
    """Return the switch at which the tag comes off, and the links on the way."""
    tag, links = FIRST_TAG, []
    while tag != LAST_TAG:
        swap = swaps[(*end, tag)]
        if swap.out_port is None:
            return None, links
        (end, link), tag = wires[end[0], swap.out_port], swap.out_tag
        assert link not in links
        links.append(link)
    return end[0], links


def swaps_of(control):
    routes = ControlRoutes(control)
    return {(dpid, one.in_port, one.in_tag): one for dpid in control.names for one in routes.swaps(dpid)}


@pytest.mark.parametrize("seed", range(20))
def test_every_address_is_reached_by_least_delay(seed):
    control = random_map(seed)
    routes, wires = ControlRoutes(control), wires_of(control)
    tables = {dpid: {one.address: one for one in routes.routes(dpid)} for dpid in control.names}
    site = control.machines["10.0.1.1"][0]
    assert tables[site]["10.0.1.1"] == ("10.0.1.1", 999, False)
    for address, root in (*control.switches.items(), ("10.0.1.1", site)):
        for at, least_ms in nx.single_source_dijkstra_path_length(graph_of(control), root).items():
            delays_ms = []
            while at != root and len(delays_ms) < len(tables):
                (at, _), link = wires[at, tables[at][address].port]
                delays_ms.append(link.delay_ms)
            assert (at, sum(delays_ms)) == (root, least_ms)


@pytest.mark.parametrize("seed", range(20))
def test_each_detour_is_the_quickest_way_to_the_far_end_without_the_link(seed):
    control = random_map(seed)
    swaps, wires = swaps_of(control), wires_of(control)
    for near, (far, link) in wires.items():
        least_ms = nx.single_source_dijkstra_path_length(graph_of(control, link), near[0]).get(far[0])
        last, links = follow_detour(swaps, wires, near)
        assert link not in links
        if least_ms is None:
            assert last is None
        else:
            assert (last, sum(one.delay_ms for one in links)) == (far[0], least_ms)


def test_detours_still_arrive_while_only_some_switches_have_new_ones():
    for seed in range(20):
        new = random_map(seed)
        old = ControlMap(new.names, new.links[:-2], new.switches, new.machines)
        old_swaps, new_swaps, wires = swaps_of(old), swaps_of(new), wires_of(new)
        for changed in new.names:
            swaps = old_swaps | {key: one for key, one in new_swaps.items() if key[0] == changed}
            for near, (far, _) in wires_of(old).items():
                if near[0] != changed:
                    assert follow_detour(swaps, wires, near) == follow_detour(old_swaps, wires, near), far
