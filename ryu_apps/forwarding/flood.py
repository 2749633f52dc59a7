"""Deliver a broadcast to every host once, on a network with loops."""

from ryu_apps.cluster.routes import Topology, is_lan
from ryu_apps.openflow.messages import PacketOut, Send
from ryu_apps.records import Endpoint
from ryu_apps.switch.registry import Switches
from ryu_apps.ttl_cache import TtlCache

Tree = dict[int, list[int]]  # Each node's neighbours.

_FLOOD_TTL_S = 0.2  # Shorter than hosts wait before they repeat a broadcast.
# A LAN has no rate limit, so this is what ends a loop that returns through the same port.
_MAX_COPIES_FROM_LAN = 3


class Flooder:
    def __init__(self, switches: Switches, is_hop_by_hop: bool) -> None:
        """Hop by hop, a frame passes every switch's tables, at the cost of a packet-in from each."""
        self._switches, self._is_hop_by_hop = switches, is_hop_by_hop
        # By switch and frame: the port on which the tree brings it there.
        self._in_ports: TtlCache[tuple[int, int], int] = TtlCache(_FLOOD_TTL_S)
        self._copies: TtlCache[tuple[Endpoint, int], int] = TtlCache(_FLOOD_TTL_S)

    def has_looped(self, now_s: float, ingress: Endpoint, frame: bytes) -> bool:
        """The same frame on another port has come round a loop that is not yet discovered."""
        return self._in_ports.get(now_s, (ingress[0], hash(frame))) not in (None, ingress[1])

    def is_due(self, now_s: float, ingress: Endpoint, frame: bytes) -> bool:
        """Whether we have just flooded this frame towards this port."""
        return self._in_ports.get(now_s, (ingress[0], hash(frame))) == ingress[1]

    def flood(
        self, now_s: float, ingress: Endpoint, frame: bytes, source: Endpoint | None, topology: Topology
    ) -> list[Send]:
        """Send the frame straight to the edge ports of our part of a tree.

        It crosses a link only where the tree leaves our switches or enters a LAN.
        """
        tree = self.tree(ingress, source, topology)
        if tree is None or self.has_looped(now_s, ingress, frame):
            return []
        if ingress in topology.lan_at:
            copies = self._copies.get(now_s, (ingress, hash(frame))) or 0
            if copies >= _MAX_COPIES_FROM_LAN:
                return []
            self._copies.put(now_s, (ingress, hash(frame)), copies + 1)
        sends, waiting = [], [ingress]
        self._in_ports.put(now_s, (ingress[0], hash(frame)), ingress[1])
        while waiting:
            dpid, in_port = waiting.pop()
            ports = self.host_ports(dpid, in_port, topology)
            for node in tree.get(dpid, ()):
                step = topology.step(dpid, node)
                if step.out_port == in_port:
                    continue
                is_ours = not is_lan(node) and self._switches.serves(node)
                if is_ours:
                    self._in_ports.put(now_s, (node, hash(frame)), step.in_port)
                if is_ours and not self._is_hop_by_hop:
                    waiting.append((node, step.in_port))
                else:
                    ports.append(step.out_port)
            if ports:
                sends.append(Send(dpid, [PacketOut(tuple(ports), frame)]))
        return sends

    def tree(self, ingress: Endpoint, source: Endpoint | None, topology: Topology) -> Tree | None:
        """Return the tree that a frame follows, or None if it has come in on a port that is not on it.

        With LANs, it is that of the routes from the frame's source, and so enters each LAN by its gateway.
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
            return None
        is_on_tree = is_from_edge or any(topology.step(dpid, node).out_port == in_port for node in upstream)
        return tree if is_on_tree else None

    def host_ports(self, dpid: int, in_port: int | None, topology: Topology) -> list[int]:
        """Return the edge ports, with one for each bond, and none that leads back to the frame's sender."""
        switch, ports = self._switches[dpid], []
        if switch.has_rejected_base_rules:  # Without its probe rules, it takes a link for an edge port.
            return []
        bonds = {switch.ports[in_port].bond} if in_port in switch.ports else set()
        for number, port in switch.ports.items():
            if port.is_edge and number != in_port and (dpid, number) not in topology.lan_at:
                if not (port.bond and port.bond in bonds):
                    ports.append(number)
                bonds.add(port.bond)
        return ports
