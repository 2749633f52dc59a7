"""The baseline of the throughput benchmark: a minimal learning switch, written on the framework's own API."""

from typing import Any, ClassVar

from ryu_apps.runtime.framework import App, handler, load, ofp_event, ofproto

parser = load("ofproto.ofproto_v1_3_parser")


class LearningSwitch(App):
    OFP_VERSIONS: ClassVar = [ofproto.OFP_VERSION]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._ports: dict[tuple[int, str], int] = {}

    @handler.set_ev_cls(ofp_event.EventOFPPacketIn, handler.MAIN_DISPATCHER)
    def on_packet_in(self, event: Any) -> None:
        datapath, frame, in_port = event.msg.datapath, event.msg.data, event.msg.match["in_port"]
        destination, source = frame[:6].hex(":"), frame[6:12].hex(":")
        self._ports[datapath.id, source] = in_port
        out_port = self._ports.get((datapath.id, destination), ofproto.OFPP_FLOOD)
        actions = [parser.OFPActionOutput(out_port)]
        if out_port != ofproto.OFPP_FLOOD:
            match = parser.OFPMatch(in_port=in_port, eth_dst=destination)
            apply = parser.OFPInstructionActions(ofproto.OFPIT_APPLY_ACTIONS, actions)
            datapath.send_msg(parser.OFPFlowMod(datapath, priority=1, match=match, instructions=[apply]))
        datapath.send_msg(parser.OFPPacketOut(datapath, ofproto.OFP_NO_BUFFER, in_port, actions, frame))
