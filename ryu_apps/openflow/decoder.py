"""Decode the OpenFlow 1.3 messages that switches send often, and only the fields that we use.

A malformed message raises `struct.error`. The tests check this decoder against the framework's.
"""

import struct
from collections.abc import Iterator
from struct import Struct

from ryu_apps.openflow.messages import FlowStats, Match, PortStats

VERSION = 4
HEADER_BYTES = 8
OFPT_PACKET_IN = 10

_OFPT_ECHO_REPLY = 3
_OFPMPF_REPLY_MORE = 1
_OFPAT_OUTPUT = 0
_OFPIT_WITH_ACTIONS = 3, 4  # Write and apply.
_OXM_IN_PORT = 0x8000_0004
_UNSUPPORTED = 2**32 - 1

_MULTIPART_BODY_AT, _PACKET_IN_MATCH_AT = 16, 24
_TYPE_AND_LENGTH, _UINT32 = Struct("!HH"), Struct("!I")
_PACKET_IN_MATCH = Struct("!26xHII")  # The match's length, and its first entry.
_PORT_STATS = Struct("!I4x16xQQ64xII")
_FLOW_STATS = Struct("!H10xH10xQQ8x")
_GROUP_STATS = Struct("!H2xI32x")
_DATAPATH_DESCRIPTION = Struct("!800x256s")

# By OXM header, which leaves out masked entries.
_ETHERNET_FIELDS = {
    _OXM_IN_PORT: "in_port",
    0x8000_0606: "eth_dst",
    0x8000_0806: "eth_src",
    0x8000_0A02: "eth_type",
    0x8000_0C02: "vlan_vid",
}
_MAC_BYTES = 6


def xid(message: bytes) -> int:
    return int.from_bytes(message[4:HEADER_BYTES], "big")


def echo_reply(request: bytes) -> bytes:
    return bytes((VERSION, _OFPT_ECHO_REPLY)) + request[2:]


def packet_in(data: bytes, start: int, end: int) -> tuple[int, bytes]:
    """Return the port and the frame of the packet-in at this place in `data`."""
    match_bytes, first_header, in_port = _PACKET_IN_MATCH.unpack_from(data, start)
    if first_header != _OXM_IN_PORT:
        in_port = dict(_match(data[start:end], _PACKET_IN_MATCH_AT)[0]).get("in_port")
    frame_at = start + _PACKET_IN_MATCH_AT + (match_bytes + 7 & ~7) + 2
    if in_port is None or frame_at > end:
        raise struct.error("The packet-in has no port, or is cut short.")
    return in_port, data[frame_at:end]


def multipart_type(reply: bytes) -> int:
    return int.from_bytes(reply[HEADER_BYTES : HEADER_BYTES + 2], "big")


def has_more(reply: bytes) -> bool:
    return bool(_TYPE_AND_LENGTH.unpack_from(reply, HEADER_BYTES)[1] & _OFPMPF_REPLY_MORE)


def port_stats(reply: bytes) -> list[PortStats]:
    readings = []
    for number, rx_bytes, tx_bytes, whole_s, rest_ns in _PORT_STATS.iter_unpack(reply[_MULTIPART_BODY_AT:]):
        is_fine = whole_s != _UNSUPPORTED and rest_ns not in (0, _UNSUPPORTED)
        readings.append(PortStats(number, rx_bytes, tx_bytes, whole_s + rest_ns / 1e9 if is_fine else None))
    return readings


def datapath_description(reply: bytes) -> str:
    text: bytes = _DATAPATH_DESCRIPTION.unpack_from(reply, _MULTIPART_BODY_AT)[0]
    return text.partition(b"\0")[0].decode(errors="replace")


def group_ids(reply: bytes) -> list[int]:
    return [_GROUP_STATS.unpack_from(entry)[1] for entry in _entries(reply, _MULTIPART_BODY_AT, 0)]


def flow_stats(reply: bytes) -> list[FlowStats]:
    return [_rule(entry) for entry in _entries(reply, _MULTIPART_BODY_AT, 0)]


def _rule(entry: bytes) -> FlowStats:
    _, priority, cookie, packet_count = _FLOW_STATS.unpack_from(entry)
    match, instructions_at = _match(entry, _FLOW_STATS.size)
    out_ports = tuple(
        _UINT32.unpack_from(action, 4)[0]
        for instruction in _entries(entry, instructions_at, 2)
        if _type_of(instruction) in _OFPIT_WITH_ACTIONS
        for action in _entries(instruction, 8, 2)
        if _type_of(action) == _OFPAT_OUTPUT
    )
    return FlowStats(cookie, priority, match, out_ports, packet_count)


def _match(data: bytes, at: int) -> tuple[Match, int]:
    """Return the exact fields up to the Ethernet header's, and where the match ends with its padding."""
    length = _TYPE_AND_LENGTH.unpack_from(data, at)[1]
    fields: list[tuple[str, int | bytes]] = []
    entry_at = at + _TYPE_AND_LENGTH.size
    while entry_at < at + length:
        (header,) = _UINT32.unpack_from(data, entry_at)
        value_at, entry_at = entry_at + 4, entry_at + 4 + (header & 0xFF)
        if name := _ETHERNET_FIELDS.get(header):
            value = data[value_at:entry_at]
            fields.append((name, value if len(value) == _MAC_BYTES else int.from_bytes(value, "big")))
    return tuple(fields), at + (length + 7 & ~7)


def _entries(data: bytes, at: int, length_at: int) -> Iterator[bytes]:
    """Split a list whose entries each give their own length, `length_at` bytes from their start."""
    while at < len(data):
        length = int.from_bytes(data[at + length_at : at + length_at + 2], "big")
        if not _TYPE_AND_LENGTH.size <= length <= len(data) - at:
            raise struct.error("An entry has an impossible length.")
        yield data[at : at + length]
        at += length


def _type_of(entry: bytes) -> int:
    return entry[0] << 8 | entry[1]
