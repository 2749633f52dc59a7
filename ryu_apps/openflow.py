"""Translate between the logic's messages and the framework's OpenFlow 1.3 objects."""

import socket
from collections.abc import Iterable
from typing import Any

from ryu_apps.framework import ofproto, parser
from ryu_apps.messages import (
    CONTROLLER,
    Action,
    AddRule,
    DeleteRules,
    Echo,
    Match,
    Message,
    PacketOut,
    PortCounters,
    PortInfo,
    PortStatsRequest,
    RoleRequest,
    SetSource,
)

_WHOLE_COOKIE = 2**64 - 1
_NO_DURATION = 2**32 - 1


def serialise(datapath: Any, messages: Iterable[Message]) -> bytes:
    """Return the messages as one buffer, so that they travel in one segment."""
    buffers = []
    for message in messages:
        built = _build(datapath, message)
        datapath.set_xid(built)
        built.serialize()
        buffers.append(built.buf)
    return b"".join(buffers)


def port_info(port: Any) -> PortInfo:
    is_down = port.state & ofproto.OFPPS_LINK_DOWN or port.config & ofproto.OFPPC_PORT_DOWN
    return PortInfo(port.port_no, not is_down, port.curr_speed / 1000)


def port_counters(stats: Any) -> PortCounters:
    duration_s = (
        None if stats.duration_sec == _NO_DURATION else stats.duration_sec + stats.duration_nsec / 1e9
    )
    return PortCounters(stats.port_no, stats.rx_bytes, stats.tx_bytes, duration_s)


def _build(datapath: Any, message: Message) -> Any:
    match message:
        case AddRule(cookie, priority, fields, actions, idle_s):
            apply = parser.OFPInstructionActions(ofproto.OFPIT_APPLY_ACTIONS, _actions(actions))
            return parser.OFPFlowMod(
                datapath,
                cookie,
                priority=priority,
                idle_timeout=idle_s,
                match=_match(fields),
                instructions=[apply],
            )
        case DeleteRules(cookie, fields):
            return parser.OFPFlowMod(
                datapath,
                cookie,
                _WHOLE_COOKIE,
                command=ofproto.OFPFC_DELETE,
                out_port=ofproto.OFPP_ANY,
                out_group=ofproto.OFPG_ANY,
                match=_match(fields),
            )
        case PacketOut(ports, frame):
            return parser.OFPPacketOut(datapath, ofproto.OFP_NO_BUFFER, CONTROLLER, _actions(ports), frame)
        case RoleRequest(role, generation):
            return parser.OFPRoleRequest(datapath, role, generation)
        case Echo(token):
            return parser.OFPEchoRequest(datapath, token)
        case PortStatsRequest():
            return parser.OFPPortStatsRequest(datapath, 0, ofproto.OFPP_ANY)


def _actions(actions: Iterable[Action]) -> list[Any]:
    return [
        parser.OFPActionSetField(eth_src=action.mac.hex(":"))
        if isinstance(action, SetSource)
        else parser.OFPActionOutput(action, ofproto.OFPCML_NO_BUFFER)
        for action in actions
    ]


def _match(fields: Match) -> Any:
    def as_text(value: bytes) -> str:
        return value.hex(":") if len(value) == 6 else socket.inet_ntoa(value)

    return parser.OFPMatch(
        **{name: as_text(value) if isinstance(value, bytes) else value for name, value in fields}
    )
