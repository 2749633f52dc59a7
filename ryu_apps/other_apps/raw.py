"""Other apps' OpenFlow messages, which we pass on as bytes and never decode whole."""

from struct import Struct

from ryu_apps.openflow.decoder import HEADER_BYTES, VERSION
from ryu_apps.openflow.encoder import OFPT_FLOW_MOD, OFPT_GROUP_MOD, OFPT_PACKET_OUT

OFPT_ERROR, OFPT_BARRIER_REQUEST, OFPT_BARRIER_REPLY, OFPT_METER_MOD = 1, 20, 21, 29
_OFPT_PORT_MOD, _OFPT_TABLE_MOD = 16, 17

# What a switch refuses from a slave.
WRITES = frozenset(
    {OFPT_PACKET_OUT, OFPT_FLOW_MOD, OFPT_GROUP_MOD, _OFPT_PORT_MOD, _OFPT_TABLE_MOD, OFPT_METER_MOD}
)

# These follow the instance's own xids, which begin with 0x5344. An app's xid among them gets an alias.
RESERVED_XIDS = range(0x5344_0000, 0x5400_0000)
ALIAS_XIDS = range(0x5345_0000, 0x5345_FFFF)
DRAIN_XID = ALIAS_XIDS.stop
RELAY_XIDS = range(DRAIN_XID + 1, RESERVED_XIDS.stop)

QUOTE_AT = 12  # Where an error quotes the message that it rejects.

_HEADER, _ERROR = Struct("!BBHI"), Struct("!8xHH")


def barrier(xid: int) -> bytes:
    return _HEADER.pack(VERSION, OFPT_BARRIER_REQUEST, HEADER_BYTES, xid)


def with_xid(message: bytes, xid: int) -> bytes:
    packed = xid.to_bytes(4, "big")
    quoted_at = QUOTE_AT + 4
    if message[1] == OFPT_ERROR and message[quoted_at : quoted_at + 4] == message[4:HEADER_BYTES]:
        message = message[:quoted_at] + packed + message[quoted_at + 4 :]
    return message[:4] + packed + message[HEADER_BYTES:]


def with_length(message: bytes) -> bytes:
    """Return a message that was made shorter, with its header put right."""
    return message[:2] + len(message).to_bytes(2, "big") + message[4:]


def error_of(message: bytes) -> tuple[int, int] | None:
    """Return an error's type and code."""
    return _ERROR.unpack_from(message) if message[1] == OFPT_ERROR and len(message) >= QUOTE_AT else None


def split(data: bytes) -> list[bytes]:
    """Return the messages in a buffer, or none unless it holds only whole ones."""
    messages, at = [], 0
    while at < len(data):
        length = int.from_bytes(data[at + 2 : at + 4], "big")
        if not HEADER_BYTES <= length <= len(data) - at:
            return []
        messages.append(data[at : at + length])
        at += length
    return messages
