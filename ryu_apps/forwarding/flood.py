"""Deliver a broadcast to every host once, on a network with loops."""

from ryu_apps.cluster.routes import Topology, is_lan
from ryu_apps.openflow.messages import PacketOut, Send
from ryu_apps.records import Endpoint
from ryu_apps.switch.registry import Switches
from ryu_apps.ttl_cache import TtlCache

_FLOOD_TTL_S = 0.2  # Shorter than hosts wait before they repeat a broadcast.
# A LAN has no rate limit, so this is what ends a loop that returns through the same port.
_MAX_COPIES_FROM_LAN = 3


class Flooder:
    def __init__(self, switches: Switches) -> None:
        self._switches = switches
        self._floods: TtlCache[tuple[int, int], Endpoint] = TtlCache(_FLOOD_TTL_S)
        self._copies: TtlCache[tuple[Endpoint, int], int] = TtlCache(_FLOOD_TTL_S)

    def has_looped(self, now_s: float, ingress: Endpoint, frame: bytes) -> bool:
        """The same frame on another port has come round a loop that is not yet discovered."""
        return self._floods.get(now_s, (ingress[0], hash(frame))) not in (None, ingress)

    def flood(
        self, now_s: float, ingress: Endpoint, frame: bytes, source: Endpoint | None, topology: Topology
    ) -> list[Send]:
        """Send the frame straight to the edge ports of our part of a tree.

        It crosses a link only where the tree leaves our switches or enters a LAN. With LANs, the tree is that
        of the routes from the frame's source, so that the frame enters each LAN by its gateway.
        """
        dpid, in_port = ingress
        is_from_edge = ingress not in topology.lan_at and self._switches[dpid].ports[in_port].is_edge
        if not topology.lan_at:
            tree = topology.spanning_tree
            upstream = tree.get(dpid, [])
        elif source := ingress if is_from_edge else source:
            root = topology.node_at(source)
            tree = topology.source_tree(root)
            upstream = [] if dpid == root else tree.get(dpid, [])[:1]
        else:
            return []
        is_on_tree = is_from_edge or any(topology.step(dpid, node).out_port == in_port for node in upstream)
        if not is_on_tree or self.has_looped(now_s, ingress, frame):
            return []
        if ingress in topology.lan_at:
            copies = self._copies.get(now_s, (ingress, hash(frame))) or 0
            if copies >= _MAX_COPIES_FROM_LAN:
                return []
            self._copies.put(now_s, (ingress, hash(frame)), copies + 1)
        sends, waiting = [], [ingress]
        while waiting:
            dpid, in_port = waiting.pop()
            switch = self._switches[dpid]
            # Without its probe rules, a switch takes a link for an edge port.
            ports = [
                number
                for number, port in (() if switch.has_rejected_base_rules else switch.ports.items())
                if port.is_edge and number != in_port and (dpid, number) not in topology.lan_at
            ]
            for node in tree.get(dpid, ()):
                step = topology.step(dpid, node)
                if step.out_port == in_port:
                    continue
                if not is_lan(node) and self._switches.serves(node):
                    waiting.append((node, step.in_port))
                else:
                    ports.append(step.out_port)
            if ports:
                sends.append(Send(dpid, [PacketOut(tuple(ports), frame)]))
                self._floods.put(now_s, (dpid, hash(frame)), ingress)
        return sends
