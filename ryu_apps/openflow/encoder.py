"""Encode the logic's messages as OpenFlow 1.3.

The framework's encoder is the bulk of a flow setup's cost, so it serves only as the tests' check on this one.
"""

from collections.abc import Iterable
from struct import Struct

from ryu_apps.openflow.messages import (
    Action,
    AddRule,
    Barrier,
    DeleteRules,
    Echo,
    GroupStatsRequest,
    Match,
    Message,
    PacketOut,
    PortStatsRequest,
    RoleRequest,
    SetSource,
    ToGroup,
)

_VERSION = 4
_ECHO_REQUEST, _PACKET_OUT, _FLOW_MOD, _MULTIPART_REQUEST, _ROLE_REQUEST = 2, 13, 14, 18, 24
_BARRIER_REQUEST = 20
_ADD, _DELETE = 0, 3
_OUTPUT, _GROUP, _SET_FIELD = 0, 22, 25
_OXM_MATCH, _APPLY_ACTIONS, _PORT_STATS, _GROUP_STATS = 1, 4, 4, 6
_ALL_GROUPS = 0xFFFFFFFC
_ANY = _NO_BUFFER = 2**32 - 1
_WHOLE_PACKET = 2**16 - 1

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


def serialise(messages: Iterable[Message]) -> bytes:
    """Return the messages as one buffer, so that they travel in one segment."""
    return b"".join(
        [_HEADER.pack(_VERSION, kind, _HEADER.size + len(body)) + body for kind, body in map(_body, messages)]
    )


def is_group_stats_request(quoted: bytes) -> bool:
    """An error quotes the start of the message that it refuses."""
    return quoted.startswith(serialise([GroupStatsRequest()]))


def _body(message: Message) -> tuple[int, bytes]:
    match message:
        case AddRule(cookie, priority, fields, actions, idle_s, hard_s):
            head = _FLOW_MOD_FIELDS.pack(cookie, 0, 0, _ADD, idle_s, hard_s, priority, _NO_BUFFER, 0, 0, 0)
            listed = _actions(actions)
            return _FLOW_MOD, head + _match(fields) + _INSTRUCTION.pack(
                _APPLY_ACTIONS, 8 + len(listed)
            ) + listed
        case PacketOut(ports, frame, in_port):
            listed = _actions(ports)
            return _PACKET_OUT, _PACKET_OUT_FIELDS.pack(_NO_BUFFER, in_port, len(listed)) + listed + frame
        case DeleteRules(cookie, fields, cookie_mask):
            head = _FLOW_MOD_FIELDS.pack(cookie, cookie_mask, 0, _DELETE, 0, 0, 0, _NO_BUFFER, _ANY, _ANY, 0)
            return _FLOW_MOD, head + _match(fields)
        case RoleRequest(role, generation):
            return _ROLE_REQUEST, _ROLE_FIELDS.pack(role, generation)
        case Echo(token):
            return _ECHO_REQUEST, token
        case Barrier():
            return _BARRIER_REQUEST, b""
        case PortStatsRequest():
            return _MULTIPART_REQUEST, _STATS_REQUEST.pack(_PORT_STATS, _ANY)
        case GroupStatsRequest():
            return _MULTIPART_REQUEST, _STATS_REQUEST.pack(_GROUP_STATS, _ALL_GROUPS)


def _match(fields: Match) -> bytes:
    listed = b""
    for name, value in fields:
        header = _OXM_HEADERS[name]
        listed += header + (value if isinstance(value, bytes) else value.to_bytes(header[3], "big"))
    length = _TYPE_AND_LENGTH.size + len(listed)
    return _TYPE_AND_LENGTH.pack(_OXM_MATCH, length) + listed + bytes(-length % 8)


def _actions(actions: Iterable[Action]) -> bytes:
    listed = b""
    for action in actions:
        if isinstance(action, SetSource):
            listed += _TYPE_AND_LENGTH.pack(_SET_FIELD, 16) + _OXM_HEADERS["eth_src"] + action.mac + bytes(2)
        elif isinstance(action, ToGroup):
            listed += _GROUP_ACTION.pack(_GROUP, _GROUP_ACTION.size, action.group)
        else:
            listed += _OUTPUT_ACTION.pack(_OUTPUT, _OUTPUT_ACTION.size, action, _WHOLE_PACKET)
    return listed
