"""An app of your own beside ours: it blocks Telnet on whichever switches this instance masters.

ryu-manager placement_app examples/own_app.py
"""

from typing import Any

from ryu.base import app_manager
from ryu.controller import handler, ofp_event

from placement_app import EventPlanChanged, EventRoleChanged

ABOVE_FLOW_RULES = 200


class NoTelnet(app_manager.RyuApp):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.datapaths: dict[int, Any] = {}

    @handler.set_ev_cls(ofp_event.EventOFPSwitchFeatures, handler.CONFIG_DISPATCHER)
    def on_switch(self, event: Any) -> None:
        self.datapaths[event.msg.datapath_id] = event.msg.datapath

    @handler.set_ev_cls(EventRoleChanged)
    def on_role(self, event: EventRoleChanged) -> None:
        if event.is_master:  # So that only one instance writes it.
            datapath = self.datapaths[event.dpid]
            parser = datapath.ofproto_parser
            telnet = parser.OFPMatch(eth_type=0x0800, ip_proto=6, tcp_dst=23)
            datapath.send_msg(parser.OFPFlowMod(datapath, priority=ABOVE_FLOW_RULES, match=telnet))
            self.logger.info("Blocked Telnet on switch %x.", event.dpid)

    @handler.set_ev_cls(EventPlanChanged)
    def on_plan(self, event: EventPlanChanged) -> None:
        self.logger.info("Plan %d covers %d switches.", event.version, len(event.masters))
