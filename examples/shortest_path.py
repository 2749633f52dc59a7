"""Shortest-path forwarding, written for a lone Ryu controller. It runs unchanged on every instance.

ryu-manager --config-file east.conf placement_app examples/shortest_path.py

Set `forwarding = false` in the config file. One packet-in sets up a whole path, whoever masters its switches.
"""

import time
from itertools import pairwise
from typing import Any, ClassVar

import networkx as nx
from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from ryu.lib.packet import ether_types, ethernet
from ryu.ofproto import ofproto_v1_3 as ofp
from ryu.ofproto import ofproto_v1_3_parser as parser
from ryu.topology import api, event

PATH_COOKIE = 1
LOOP_S = 0.5


class ShortestPath(app_manager.RyuApp):
    OFP_VERSIONS: ClassVar = [ofp.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.flooded_s: dict[bytes, float] = {}

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_switch(self, ev: Any) -> None:
        add_rule(ev.msg.datapath, ofp.OFPP_CONTROLLER, priority=0)

    @set_ev_cls([event.EventLinkAdd, event.EventLinkDelete, event.EventHostMove])
    def forget_paths(self, _: Any) -> None:
        anywhere = {"out_port": ofp.OFPP_ANY, "out_group": ofp.OFPG_ANY}
        for switch in api.get_all_switch(self):
            deletion = parser.OFPFlowMod(
                switch.dp, PATH_COOKIE, 2**64 - 1, command=ofp.OFPFC_DELETE, **anywhere
            )
            switch.dp.send_msg(deletion)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_packet_in(self, ev: Any) -> None:
        header, frame = ethernet.ethernet.parser(ev.msg.data)[0], bytes(ev.msg.data)
        if header.ethertype == ether_types.ETH_TYPE_LLDP:
            return
        ingress = ev.msg.datapath.id, ev.msg.match["in_port"]
        switches, links = {one.dp.id: one for one in api.get_all_switch(self)}, api.get_all_link(self)
        host = next((one for one in api.get_all_host(self) if one.mac == header.dst), None)
        graph = nx.DiGraph((one.src.dpid, one.dst.dpid, {"port": one.src.port_no}) for one in links)
        graph.add_nodes_from(switches)
        if host and host.port.dpid in switches and nx.has_path(graph, ingress[0], host.port.dpid):
            path = nx.shortest_path(graph, ingress[0], host.port.dpid)
            ports = [*(graph.edges[hop]["port"] for hop in pairwise(path)), host.port.port_no]
            for dpid, port in zip(path[::-1], ports[::-1], strict=True):
                match = parser.OFPMatch(eth_dst=host.mac)
                add_rule(switches[dpid].dp, port, priority=1, cookie=PATH_COOKIE, match=match)
            send_frame(switches[path[-1]].dp, [host.port.port_no], frame)
        elif not self.has_looped(frame):
            skipped = {ingress, *((one.src.dpid, one.src.port_no) for one in links)}
            for dpid, switch in switches.items():
                ports = [one.port_no for one in switch.ports if (dpid, one.port_no) not in skipped]
                send_frame(switch.dp, ports, frame)

    def has_looped(self, frame: bytes) -> bool:
        """A flood comes back over any link that is not yet known."""
        now_s = time.monotonic()
        self.flooded_s = {one: at_s for one, at_s in self.flooded_s.items() if now_s < at_s + LOOP_S}
        return self.flooded_s.setdefault(frame, now_s) != now_s


def add_rule(datapath: Any, port: int, **fields: Any) -> None:
    output = parser.OFPActionOutput(port, ofp.OFPCML_NO_BUFFER)
    apply = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [output])
    datapath.send_msg(parser.OFPFlowMod(datapath, instructions=[apply], **fields))


def send_frame(datapath: Any, ports: list[int], frame: bytes) -> None:
    outputs = [parser.OFPActionOutput(port) for port in ports]
    datapath.send_msg(parser.OFPPacketOut(datapath, ofp.OFP_NO_BUFFER, ofp.OFPP_CONTROLLER, outputs, frame))
