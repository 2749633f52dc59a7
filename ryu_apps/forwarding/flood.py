"""Deliver a broadcast to every edge port once, on a network with loops."""

from ryu_apps.cluster.routes import Topology
from ryu_apps.openflow.messages import PacketOut, Send
from ryu_apps.records import Endpoint
from ryu_apps.switch.registry import Switches


def flood(frame: bytes, ingress: Endpoint, topology: Topology, switches: Switches) -> list[Send]:
    """Send the frame straight to the edge ports of our part of the spanning tree.

    It crosses a link only where the tree leaves our switches, and the next master goes on from there.
    """
    if ingress in topology.link_ends and ingress[1] not in topology.tree.get(ingress[0], {}):
        return []
    sends, waiting = [], [ingress]
    while waiting:
        dpid, in_port = waiting.pop()
        ports = [
            number
            for number, port in switches[dpid].ports.items()
            if port.kind == "edge" and number != in_port
        ]
        for number, far in topology.tree.get(dpid, {}).items():
            if number == in_port:
                continue
            if switches.serves(far[0]):
                waiting.append(far)
            else:
                ports.append(number)
        if ports:
            sends.append(Send(dpid, [PacketOut(tuple(ports), frame)]))
    return sends
