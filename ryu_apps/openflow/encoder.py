"""Encode our messages as OpenFlow 1.3.

The framework's encoder was most of a flow setup's cost. The tests check this one against it.
"""

from collections.abc import Iterable
from struct import Struct

from ryu_apps.openflow.messages import (
    Action,
    BarrierRequest,
    EchoRequest,
    FlowAdd,
    FlowDelete,
    GroupAction,
    GroupStatsRequest,
    Match,
    Message,
    PacketOut,
    PortStatsRequest,
    RoleRequest,
    SetEthSrc,
)

_VERSION = 4
_OFPT_ECHO_REQUEST, _OFPT_PACKET_OUT, _OFPT_FLOW_MOD, _OFPT_MULTIPART_REQUEST, _OFPT_ROLE_REQUEST = (
    2,
    13,
    14,
    18,
    24,
)
_OFPT_BARRIER_REQUEST = 20
_OFPFC_ADD, _OFPFC_DELETE = 0, 3
_OFPAT_OUTPUT, _OFPAT_GROUP, _OFPAT_SET_FIELD = 0, 22, 25
_OFPMT_OXM, _OFPIT_APPLY_ACTIONS, _OFPMP_PORT_STATS, _OFPMP_GROUP = 1, 4, 4, 6
_OFPG_ALL = 0xFFFFFFFC
_OFPP_ANY = _OFP_NO_BUFFER = 2**32 - 1
_OFPCML_NO_BUFFER = 2**16 - 1

_HEADER = Struct("!BBH4x")  # Replies are matched by their content, so every transaction id is 0.
_TYPE_AND_LENGTH = Struct("!HH")
_FLOW_MOD_FIELDS = Struct("!QQBBHHHIIIH2x")
_INSTRUCTION = Struct("!HH4x")
_OUTPUT_ACTION = Struct("!HHIH6x")
_PACKET_OUT_FIELDS = Struct("!IIH6x")
_ROLE_FIELDS = Struct("!I4xQ")
_GROUP_ACTION = Struct("!HHI")
_STATS_REQUEST = Struct("!H6xI4x")

_OXM_NUMBERS_AND_BYTES = {
    "in_port": (0, 4),
    "eth_dst": (3, 6),
    "eth_src": (4, 6),
    "eth_type": (5, 2),
    "ip_proto": (10, 1),
    "ipv4_src": (11, 4),
    "ipv4_dst": (12, 4),
    "tcp_src": (13, 2),
    "tcp_dst": (14, 2),
    "udp_src": (15, 2),
    "udp_dst": (16, 2),
}
_OXM_HEADERS = {
    name: bytes([0x80, 0, number << 1, size]) for name, (number, size) in _OXM_NUMBERS_AND_BYTES.items()
}


def encode(messages: Iterable[Message]) -> bytes:
    """Return the messages as one buffer, so that they travel in one segment."""
    return b"".join(
        [_HEADER.pack(_VERSION, kind, _HEADER.size + len(body)) + body for kind, body in map(_body, messages)]
    )


def is_group_stats_request(quoted: bytes) -> bool:
    """An error quotes the start of the message that it rejects."""
    return quoted.startswith(encode([GroupStatsRequest()]))


def _body(message: Message) -> tuple[int, bytes]:
    match message:
        case FlowAdd(cookie, priority, fields, actions, idle_timeout_s, hard_timeout_s):
            head = _FLOW_MOD_FIELDS.pack(
                cookie, 0, 0, _OFPFC_ADD, idle_timeout_s, hard_timeout_s, priority, _OFP_NO_BUFFER, 0, 0, 0
            )
            listed = _actions(actions)
            return _OFPT_FLOW_MOD, head + _match(fields) + _INSTRUCTION.pack(
                _OFPIT_APPLY_ACTIONS, 8 + len(listed)
            ) + listed
        case PacketOut(ports, frame, in_port):
            listed = _actions(ports)
            return _OFPT_PACKET_OUT, _PACKET_OUT_FIELDS.pack(
                _OFP_NO_BUFFER, in_port, len(listed)
            ) + listed + frame
        case FlowDelete(cookie, fields, cookie_mask):
            head = _FLOW_MOD_FIELDS.pack(
                cookie, cookie_mask, 0, _OFPFC_DELETE, 0, 0, 0, _OFP_NO_BUFFER, _OFPP_ANY, _OFPP_ANY, 0
            )
            return _OFPT_FLOW_MOD, head + _match(fields)
        case RoleRequest(role, generation):
            return _OFPT_ROLE_REQUEST, _ROLE_FIELDS.pack(role, generation)
        case EchoRequest(token):
            return _OFPT_ECHO_REQUEST, token
        case BarrierRequest():
            return _OFPT_BARRIER_REQUEST, b""
        case PortStatsRequest():
            return _OFPT_MULTIPART_REQUEST, _STATS_REQUEST.pack(_OFPMP_PORT_STATS, _OFPP_ANY)
        case GroupStatsRequest():
            return _OFPT_MULTIPART_REQUEST, _STATS_REQUEST.pack(_OFPMP_GROUP, _OFPG_ALL)


def _match(fields: Match) -> bytes:
    listed = b""
    for name, value in fields:
        header = _OXM_HEADERS[name]
        listed += header + (value if isinstance(value, bytes) else value.to_bytes(header[3], "big"))
    length = _TYPE_AND_LENGTH.size + len(listed)
    return _TYPE_AND_LENGTH.pack(_OFPMT_OXM, length) + listed + bytes(-length % 8)


def _actions(actions: Iterable[Action]) -> bytes:
    listed = b""
    for action in actions:
        if isinstance(action, SetEthSrc):
            listed += (
                _TYPE_AND_LENGTH.pack(_OFPAT_SET_FIELD, 16) + _OXM_HEADERS["eth_src"] + action.mac + bytes(2)
            )
        elif isinstance(action, GroupAction):
            listed += _GROUP_ACTION.pack(_OFPAT_GROUP, _GROUP_ACTION.size, action.group)
        else:
            listed += _OUTPUT_ACTION.pack(_OFPAT_OUTPUT, _OUTPUT_ACTION.size, action, _OFPCML_NO_BUFFER)
    return listed
