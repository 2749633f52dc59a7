"""Encode our messages as OpenFlow 1.3.

The framework's encoder was most of a flow setup's cost. The tests check this one against it.
"""

from collections.abc import Iterable
from functools import lru_cache
from struct import Struct

from ryu_apps.openflow.messages import (
    EXACT_COOKIE_MASK,
    Action,
    BarrierRequest,
    DescriptionRequest,
    EchoRequest,
    FailoverGroupAdd,
    FlowAdd,
    FlowDelete,
    FlowModify,
    FlowStatsRequest,
    GroupAction,
    GroupStatsRequest,
    LoadBits,
    Match,
    Message,
    PacketOut,
    PortStatsRequest,
    Priority,
    RoleRequest,
    SetEthSrc,
)

_CACHED_MESSAGES = 8192

_VERSION = 4
_OFPT_ECHO_REQUEST, OFPT_PACKET_OUT, OFPT_FLOW_MOD, OFPT_GROUP_MOD = 2, 13, 14, 15
OFPT_MULTIPART_REQUEST, _OFPT_BARRIER_REQUEST, OFPT_ROLE_REQUEST = 18, 20, 24
_OFPMP_FLOW, OFPMP_PORT_STATS, OFPMP_GROUP = 1, 4, 6
_OFPFC_ADD, _OFPFC_MODIFY, _OFPFC_DELETE, _OFPFC_DELETE_STRICT = 0, 1, 3, 4
_OFPTT_ALL = 0xFF
_OFPGC_ADD, _OFPGT_FF = 0, 3
_OFPAT_OUTPUT, _OFPAT_GROUP, _OFPAT_SET_FIELD, _OFPAT_EXPERIMENTER = 0, 22, 25, 0xFFFF
_NX_VENDOR_ID, _NXAST_REG_LOAD = 0x2320, 7
_NXM_HEADERS = {"in_port": 0x0002, "eth_dst": 0x0206, "vlan_tci": 0x0802}
_OFPMT_OXM, _OFPIT_APPLY_ACTIONS = 1, 4
_OFPG_ALL = 0xFFFFFFFC
_OFPP_ANY = _OFPG_ANY = _OFP_NO_BUFFER = 2**32 - 1
_OFPCML_NO_BUFFER = 2**16 - 1

_HEADER = Struct("!BBHI")
_TYPE_AND_LENGTH = Struct("!HH")
_FLOW_MOD_FIELDS = Struct("!QQBBHHHIIIH2x")
_INSTRUCTION = Struct("!HH4x")
_OUTPUT_ACTION = Struct("!HHIH6x")
_PACKET_OUT_FIELDS = Struct("!IIH6x")
_ROLE_FIELDS = Struct("!I4xQ")
_GROUP_ACTION = Struct("!HHI")
_LOAD_ACTION = Struct("!HHIHHIQ")
_GROUP_MOD_FIELDS = Struct("!HBxI")
_BUCKET = Struct("!H2xII4x")
_STATS_REQUEST = Struct("!H6xI4x")
_FLOW_STATS_REQUEST = Struct("!H6xB3xII4xQQ")

_OXM_NUMBERS_AND_BYTES = {
    "in_port": (0, 4),
    "eth_dst": (3, 6),
    "eth_src": (4, 6),
    "eth_type": (5, 2),
    "vlan_vid": (6, 2),
    "ipv4_src": (11, 4),
    "ipv4_dst": (12, 4),
    "ip_proto": (10, 1),
    "arp_op": (21, 2),
    "arp_spa": (22, 4),
    "arp_tpa": (23, 4),
    "ipv6_dst": (27, 16),
    "icmpv6_type": (29, 1),
    "ipv6_nd_target": (31, 16),
}
_OXM_HEADERS = {
    name: bytes([0x80, 0, number << 1, size]) for name, (number, size) in _OXM_NUMBERS_AND_BYTES.items()
}
_OXM_HEADERS["eth_dst_masked"] = bytes([0x80, 0, 3 << 1 | 1, 12])  # The address, and then its mask.
_OXM_HEADERS["reg7_masked"] = bytes([0, 1, 7 << 1 | 1, 8])  # A register of Open vSwitch.


def encode(messages: Iterable[Message], forwarding_table: int = 0) -> bytes:
    """Return the messages as one buffer, so that they travel in one TCP segment."""
    pieces: list[bytes] = []
    for one in messages:
        # From flow to flow, these two differ only in the bytes that come from the packet.
        if isinstance(one, FlowAdd):
            before, after = _around_encoded_match(
                one.cookie,
                one.priority,
                one.match,
                one.actions,
                one.idle_timeout_s,
                one.hard_timeout_s,
                one.send_flow_removed,
                one.xid,
                len(one.encoded_match),
                forwarding_table,
            )
            pieces += before, one.encoded_match, after
        elif isinstance(one, PacketOut):
            pieces += _before_frame(one.ports, one.in_port, len(one.frame)), one.frame
        else:
            kind, xid, body = _parts(one, forwarding_table)
            pieces += _HEADER.pack(_VERSION, kind, _HEADER.size + len(body), xid), body
    return b"".join(pieces)


@lru_cache(maxsize=_CACHED_MESSAGES)
def _around_encoded_match(
    cookie: int,
    priority: int,
    fields: Match,
    actions: tuple[Action, ...],
    idle_s: int,
    hard_s: int,
    flags: int,
    xid: int,
    encoded_bytes: int,
    forwarding_table: int,
) -> tuple[bytes, bytes]:
    """Return what a flow-mod has before its `encoded_match`, and what it has after."""
    table = forwarding_table if priority <= Priority.AWAITED_REPLY else 0
    head = _FLOW_MOD_FIELDS.pack(
        cookie, 0, table, _OFPFC_ADD, idle_s, hard_s, priority, _OFP_NO_BUFFER, 0, 0, flags
    )
    match, padding = _open_match(fields, encoded_bytes)
    before, after = head + match, padding + _apply_actions(actions)
    length = _HEADER.size + len(before) + encoded_bytes + len(after)
    return _HEADER.pack(_VERSION, OFPT_FLOW_MOD, length, xid) + before, after


@lru_cache(maxsize=_CACHED_MESSAGES)
def _before_frame(actions: tuple[Action, ...], in_port: int, frame_bytes: int) -> bytes:
    listed = _actions(actions)
    body = _PACKET_OUT_FIELDS.pack(_OFP_NO_BUFFER, in_port, len(listed)) + listed
    return _HEADER.pack(_VERSION, OFPT_PACKET_OUT, _HEADER.size + len(body) + frame_bytes, 0) + body


def _parts(message: Message, forwarding_table: int) -> tuple[int, int, bytes]:
    """Return the type, the xid and the body. The framework never uses xid 0, so that marks ours."""
    our_tables = _OFPTT_ALL if forwarding_table else 0
    match message:
        case FlowDelete(cookie, fields, mask, is_for_table_0, priority):
            table = 0 if is_for_table_0 else our_tables
            command = _OFPFC_DELETE if priority is None else _OFPFC_DELETE_STRICT
            head = _FLOW_MOD_FIELDS.pack(
                cookie, mask, table, command, 0, 0, priority or 0, _OFP_NO_BUFFER, _OFPP_ANY, _OFPG_ANY, 0
            )
            return OFPT_FLOW_MOD, 0, head + _match(fields)
        case FlowModify(cookie, fields, actions):
            head = _FLOW_MOD_FIELDS.pack(
                cookie, EXACT_COOKIE_MASK, forwarding_table, _OFPFC_MODIFY, 0, 0, 0, _OFP_NO_BUFFER, 0, 0, 0
            )
            return OFPT_FLOW_MOD, 0, head + _match(fields) + _apply_actions(actions)
        case FailoverGroupAdd(group, buckets):
            body = _GROUP_MOD_FIELDS.pack(_OFPGC_ADD, _OFPGT_FF, group)
            for port, actions in buckets:
                listed = _actions(actions)
                body += _BUCKET.pack(_BUCKET.size + len(listed), port, _OFPG_ANY) + listed
            return OFPT_GROUP_MOD, 0, body
        case RoleRequest(role, generation):
            return OFPT_ROLE_REQUEST, 0, _ROLE_FIELDS.pack(role, generation)
        case EchoRequest(token):
            return _OFPT_ECHO_REQUEST, 0, token
        case BarrierRequest():
            return _OFPT_BARRIER_REQUEST, 0, b""
        case PortStatsRequest():
            return OFPT_MULTIPART_REQUEST, 0, _STATS_REQUEST.pack(OFPMP_PORT_STATS, _OFPP_ANY)
        case DescriptionRequest():
            return OFPT_MULTIPART_REQUEST, 0, bytes(8)  # OFPMP_DESC is 0, and has no body.
        case GroupStatsRequest():
            return OFPT_MULTIPART_REQUEST, 0, _STATS_REQUEST.pack(OFPMP_GROUP, _OFPG_ALL)
        case FlowStatsRequest(query, cookie, fields, mask):
            head = _FLOW_STATS_REQUEST.pack(_OFPMP_FLOW, our_tables, _OFPP_ANY, _OFPG_ANY, cookie, mask)
            return OFPT_MULTIPART_REQUEST, query, head + _match(fields)
    raise TypeError(f"Can't encode {message!r}.")


def _match(fields: Match) -> bytes:
    return b"".join(_open_match(fields, 0))


def _open_match(fields: Match, further_bytes: int) -> tuple[bytes, bytes]:
    """Return a match that leaves room for further entries, and the padding that follows them."""
    listed = b""
    for name, value in fields:
        header = _OXM_HEADERS[name]
        listed += header + (value if isinstance(value, bytes) else value.to_bytes(header[3], "big"))
    length = _TYPE_AND_LENGTH.size + len(listed) + further_bytes
    return _TYPE_AND_LENGTH.pack(_OFPMT_OXM, length) + listed, bytes(-length % 8)


def _apply_actions(actions: Iterable[Action]) -> bytes:
    listed = _actions(actions)
    return _INSTRUCTION.pack(_OFPIT_APPLY_ACTIONS, _INSTRUCTION.size + len(listed)) + listed


def _actions(actions: Iterable[Action]) -> bytes:
    listed = b""
    for action in actions:
        if isinstance(action, int):
            listed += _OUTPUT_ACTION.pack(_OFPAT_OUTPUT, _OUTPUT_ACTION.size, action, _OFPCML_NO_BUFFER)
        elif isinstance(action, GroupAction):
            listed += _GROUP_ACTION.pack(_OFPAT_GROUP, _GROUP_ACTION.size, action.group)
        elif isinstance(action, LoadBits):
            kind = _OFPAT_EXPERIMENTER, _LOAD_ACTION.size, _NX_VENDOR_ID, _NXAST_REG_LOAD
            listed += _LOAD_ACTION.pack(*kind, action.bits - 1, _NXM_HEADERS[action.field], action.value)
        else:
            header = _OXM_HEADERS["eth_src" if isinstance(action, SetEthSrc) else "eth_dst"]
            listed += _TYPE_AND_LENGTH.pack(_OFPAT_SET_FIELD, 16) + header + action.mac + bytes(2)
    return listed
