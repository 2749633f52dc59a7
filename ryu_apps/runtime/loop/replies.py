"""Pass a switch's messages, other than packet-ins, to the instance."""

import struct
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ryu_apps.clock import Arrival
from ryu_apps.instance import Effect, Instance
from ryu_apps.openflow import decoder
from ryu_apps.openflow.messages import Cookie, FlowQuery, Role
from ryu_apps.runtime import decoding
from ryu_apps.runtime.connections import CHALLENGE, Connections
from ryu_apps.runtime.framework import load, ofproto

_parse = load("ofproto.ofproto_parser").msg

_FLOW_QUERIES = frozenset(FlowQuery)
_RARE_TYPES = ofproto.OFPT_ROLE_REPLY, ofproto.OFPT_PORT_STATUS, ofproto.OFPT_ERROR, ofproto.OFPT_FLOW_REMOVED
_REPLY_TYPES = frozenset(
    {
        *(ofproto.OFPT_ECHO_REPLY, ofproto.OFPT_MULTIPART_REPLY, ofproto.OFPT_BARRIER_REPLY),
        *(ofproto.OFPT_ROLE_REPLY, ofproto.OFPT_ERROR),
    }
)
_OUR_COOKIE = Cookie.BASE.to_bytes(8, "big")[:4]
_OUR_XIDS = b"\0\0\0\0", _OUR_COOKIE[:2]
_QUOTED_TYPE_AT, _QUOTED_COOKIE_AT = 13, 20


def is_ours(message: bytes) -> bool:
    """Whether it answers a message of the instance, and not one of the framework or of another app."""
    if message[1] not in _REPLY_TYPES:
        return False
    # A control path's rule may have any xid.
    return message.startswith(_OUR_XIDS, 4) or (
        message[1] == ofproto.OFPT_ERROR
        and message.startswith(_OUR_COOKIE, _QUOTED_COOKIE_AT)
        and message[_QUOTED_TYPE_AT] == ofproto.OFPT_FLOW_MOD
    )


def concerns_us(message: bytes) -> bool:
    """Whether the instance needs a message that answers none of its own. Any may show a new role."""
    return message[1] in _RARE_TYPES


def handle(
    now_s: float,
    instance: Instance,
    connections: Connections,
    datapath: Any,
    message: bytes,
    arrival: Arrival,
) -> Iterable[Effect] | None:
    """Raise `struct.error` if the message is malformed."""
    kind, dpid = message[1], datapath.id
    if kind == ofproto.OFPT_ECHO_REPLY:
        token = message[decoder.HEADER_BYTES :]
        if token == CHALLENGE:
            connections.on_challenge_answered(now_s, dpid)
        return instance.on_echo_reply(now_s, dpid, token, arrival)
    if kind == ofproto.OFPT_MULTIPART_REPLY:
        return _on_stats(now_s, instance, dpid, message)
    if kind in _RARE_TYPES:
        parsed = _parse(datapath, message[0], kind, len(message), decoder.xid(message), message)
        if parsed is None:
            raise struct.error
        return _on_parsed(now_s, instance, dpid, parsed)
    return None


def _on_stats(now_s: float, instance: Instance, dpid: int, reply: bytes) -> Iterable[Effect] | None:
    match decoder.multipart_type(reply):
        case ofproto.OFPMP_PORT_STATS:
            # Each port is metered on its own, so the parts of a multipart reply need no joining.
            instance.on_port_stats(now_s, dpid, decoder.port_stats(reply))
        case ofproto.OFPMP_DESC:
            instance.identities.on_description(dpid, decoder.datapath_description(reply))
        case ofproto.OFPMP_GROUP:
            instance.on_group_stats(now_s, dpid, decoder.group_ids(reply), decoder.has_more(reply))
        case ofproto.OFPMP_FLOW if (xid := decoder.xid(reply)) in _FLOW_QUERIES:
            rules = decoder.flow_stats(reply)
            return instance.on_flow_stats(now_s, dpid, FlowQuery(xid), rules, decoder.has_more(reply))
    return None


def _on_parsed(now_s: float, instance: Instance, dpid: int, message: Any) -> Iterable[Effect] | None:
    match message.msg_type:
        case ofproto.OFPT_ROLE_REPLY:
            return instance.on_role_reply(now_s, dpid, Role(message.role), message.generation_id)
        case ofproto.OFPT_PORT_STATUS:
            port = decoding.port_desc(message.desc, list(message.datapath.ports.values()))
            is_deleted = message.reason == ofproto.OFPPR_DELETE
            return instance.on_port_status(now_s, dpid, replace(port, is_up=False) if is_deleted else port)
        case ofproto.OFPT_ERROR:
            return instance.on_error(now_s, dpid, decoding.switch_error(message))
        case _ if message.reason not in (ofproto.OFPRR_IDLE_TIMEOUT, ofproto.OFPRR_HARD_TIMEOUT):
            instance.on_flow_deleted(now_s, dpid, message.cookie)
    return None
