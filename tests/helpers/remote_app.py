"""An app that records its events, and evaluates what a test writes to NAME.in beside its config file."""

import json
import time
import traceback
from pathlib import Path

from ryu.base import app_manager
from ryu.controller import ofp_event
from ryu.controller.handler import MAIN_DISPATCHER, set_ev_cls
from ryu.lib import hub
from ryu.ofproto import ofproto_v1_3 as ofp
from ryu.ofproto import ofproto_v1_3_parser as parser
from ryu.topology import api, event, switches

from placement_app import get_network  # noqa: F401

REPLIES = "EchoReply", "BarrierReply", "RoleReply", "ErrorMsg", "FlowRemoved"
STATISTICS = "PortStatsReply", "FlowStatsReply", "GroupStatsReply"
CHANGES = "LinkAdd", "LinkDelete", "HostAdd", "HostMove", "HostDelete"


class Remote(app_manager.RyuApp):
    def start(self):
        self.replies, self.changes, self.frames, self.lldp_ms = [], [], [], {}
        super().start()
        hub.spawn(self.serve, Path(self.CONF.config_file[0]))

    @set_ev_cls([getattr(ofp_event, f"EventOFP{name}") for name in (*REPLIES, *STATISTICS)], MAIN_DISPATCHER)
    def on_reply(self, ev):
        message, name = ev.msg, type(ev.msg).__name__.removeprefix("OFP")
        if name == "ErrorMsg":
            name = ofp.ofp_error_code_to_str(message.type, message.code).partition("(")[0]
        listed = sorted(one.priority for one in message.body) if name == "FlowStatsReply" else None
        self.replies.append([name, message.xid, *([] if listed is None else [listed])])

    @set_ev_cls([getattr(event, f"Event{name}") for name in CHANGES])
    def on_change(self, ev):
        self.changes.append(type(ev).__name__.removeprefix("Event"))

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_packet_in(self, ev):
        try:
            sender = switches.LLDPPacket.lldp_parse(ev.msg.data)
        except Exception:
            self.frames.append(ev.msg.data[:14].hex())
            return
        # As the common delay monitors do.
        for port, sent in app_manager.lookup_service_brick("switches").ports.items():
            if (port.dpid, port.port_no) == sender:
                self.lldp_ms[f"{port.dpid}>{ev.msg.datapath.id}"] = (time.time() - sent.timestamp) * 1000

    def send(self, dpid, *messages):
        """Each message is its xid, the name of its class, and its fields."""
        datapath = api.get_switch(self, dpid)[0].dp
        for xid, kind, fields in messages:
            message = getattr(parser, f"OFP{kind}")(datapath, **fields)
            message.xid = xid
            datapath.send_msg(message)

    def serve(self, config):
        question, draft = config.with_suffix(".in"), config.with_suffix(".draft")
        while self.is_active:
            hub.sleep(0.05)
            if question.exists():
                text = question.read_text()
                question.unlink()
                try:
                    answer = {"value": eval(text, globals() | {"app": self})}
                except Exception:
                    answer = {"error": traceback.format_exc()}
                draft.write_text(json.dumps(answer))
                draft.rename(config.with_suffix(".out"))
