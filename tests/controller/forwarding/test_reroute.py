import pytest

from ryu_apps.inband.bootstrap import HOST_PORT
from ryu_apps.openflow.messages import PortDesc
from tests.helpers.networks import NEAREST, RING, A, B, C, D, E
from tests.helpers.simulated_cluster import arrivals, flow_rules
from tests.helpers.simulation import Simulation, mac, udp_frame


@pytest.fixture
def ring():
    return Simulation(RING, "acd", settings=NEAREST).settle()


@pytest.mark.parametrize("has_store", [True, False])
def test_a_cut_removes_just_the_rules_whose_routes_change(ring, has_store):
    assert arrivals(ring, D, E) == [(E, HOST_PORT)]
    untouched = flow_rules(ring)
    assert arrivals(ring, A, C) == [(C, HOST_PORT)]
    ring.has_store = has_store
    ring.cut("b", "c")
    assert untouched <= flow_rules(ring.run(0.05))
    assert arrivals(ring, A, C) == [(C, HOST_PORT)]


def test_flows_return_to_a_repaired_link(ring):
    wires, frame = dict(ring.wires), udp_frame(mac(B), mac(C))
    ring.cut("b", "c")
    ring.run(5).send(frame, (B, HOST_PORT))
    for dpid, port in wires.keys() - ring.wires.keys():
        for site in ring.instances:
            ring.tell(site, "on_port_status", dpid, PortDesc(port, True))
    ring.wires = wires
    ring.run(5).send(frame, (B, HOST_PORT))
    assert ring.send(frame, (B, HOST_PORT)) == [((C, HOST_PORT), pytest.approx(3))]


def test_a_cut_that_comes_while_a_switch_has_no_master_is_still_routed_around(ring):
    assert arrivals(ring, A, C) == [(C, HOST_PORT)]
    ring.has_store = False
    ring.crash("a")
    ring.cut("b", "c")
    ring.run(0.2).miss_heartbeats("a")
    assert arrivals(ring.run(0.2), A, C) == [(C, HOST_PORT)]


def test_silent_loss_is_found_soon_after_the_next_probe(ring):
    assert arrivals(ring, B, C) == [(C, HOST_PORT)]
    ring.cut("b", "c", silently=True)
    assert len(ring.run(5).plan.links) == 4
    assert arrivals(ring, B, C) == [(C, HOST_PORT)]


def test_installed_flows_outlast_a_switchs_loss_of_every_controller(ring):
    assert arrivals(ring, C, B) == [(B, HOST_PORT)]
    ring.unreachable = {(site, B) for site in ring.instances}
    for _ in range(2):
        assert B not in ring.run(20).plan.switches
        assert arrivals(ring, C, B) == [(B, HOST_PORT)]


def test_a_parallel_link_takes_over_from_the_other():
    simulation = Simulation(RING, "a")
    simulation.wires |= {(A, 9): ((B, 9), 0.003), (B, 9): ((A, 9), 0.003)}
    for dpid in (A, B):
        simulation.connect("a", dpid)
    frame = udp_frame(mac(A), mac(B))
    times_ms = []
    for _ in range(2):
        simulation.settle().send(frame, (A, HOST_PORT))
        times_ms += [time_ms for _, time_ms in simulation.send(frame, (A, HOST_PORT))]
        if len(times_ms) == 1:
            simulation.cut("a", "b")
    assert times_ms == pytest.approx([2, 3])
