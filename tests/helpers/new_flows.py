"""New flows on a simulated line of five switches."""

from ryu_apps.inband.bootstrap import HOST_PORT
from tests.helpers.networks import A, network_of
from tests.helpers.simulation import mac, udp_frame

LINE = network_of(("a", "b", 1), ("b", "c", 1), ("c", "d", 1), ("d", "e", 10))


def new_flows(simulation, sources, seconds):
    """Send ten flows a second from each source to the host of A. Return how many didn't arrive once."""
    simulation.delivered, frames = [], []
    for _ in range(10 * seconds):
        for dpid in sources:
            frames.append(udp_frame(mac(dpid), mac(A), round(10 * simulation.now_s)))
            simulation.inject((dpid, HOST_PORT), frames[-1])
        simulation.run(0.1)
    arrived = [frame for _, end, frame in simulation.run(0.2).delivered if end == (A, HOST_PORT)]
    return sum(arrived.count(frame) != 1 for frame in frames)


def kinds(simulation):
    return {kind for kind, _, _ in simulation.problems()}
