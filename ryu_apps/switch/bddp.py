"""Signed BDDP probes, which find the switches that LLDP can't: bridges drop LLDP, and LLDP agents consume it.

They are multicast under an EtherType of their own, and are not reflected. Each quotes the last probe of every
neighbour with the time since it arrived, so that the neighbour can time the link as NTP does.
"""

import hmac
import zlib
from struct import Struct
from typing import NamedTuple

from ryu_apps.records import Endpoint

ETHER_TYPE = 0x8942
DESTINATION = bytes.fromhex("0353444e5001")
MAX_NEIGHBOURS = 64

_SOURCE_PREFIX = b"\x06\x53"
_TYPE_AND_TAG = ETHER_TYPE.to_bytes(2, "big") + b"SDNP"
_FIELDS, _QUOTE = Struct("!QIQI??B"), Struct("!QI")
_SIGNATURE_BYTES = 16


class Probe(NamedTuple):
    sender: Endpoint
    round_id: int
    rtt_us: int  # Between the sender and its master.
    wants_answer: bool  # The sender has no direct link on this port.
    is_leaf: bool  # The sender's cluster meets other clusters on no other port.
    held_us: dict[int, int]  # By the round id of each neighbour's last probe.


def is_ours(frame: bytes) -> bool:
    return frame[12:18] == _TYPE_AND_TAG


def build(probe: Probe, key: bytes) -> bytes:
    body = _FIELDS.pack(*probe.sender, *probe[1:5], len(probe.held_us))
    body += b"".join(_QUOTE.pack(*quote) for quote in probe.held_us.items())
    # A source address for each port, so that a bridge doesn't see one address move between its ports.
    source = _SOURCE_PREFIX + zlib.crc32(body[:12]).to_bytes(4, "big")
    return (DESTINATION + source + _TYPE_AND_TAG + body + _signature(body, key)).ljust(60, b"\0")


def parse(frame: bytes, *keys: bytes) -> tuple[Probe, bool] | None:
    """Return the probe and whether it was signed with one of these keys, unless it is truncated."""
    data = frame[18:]
    if len(data) < _FIELDS.size:
        return None
    dpid, port, round_id, rtt_us, wants_answer, is_leaf, count = _FIELDS.unpack_from(data)
    size = _FIELDS.size + count * _QUOTE.size
    if len(data) < size + _SIGNATURE_BYTES:
        return None
    held_us = dict(_QUOTE.iter_unpack(data[_FIELDS.size : size]))
    signature = data[size : size + _SIGNATURE_BYTES]
    is_signed = any(hmac.compare_digest(signature, _signature(data[:size], key)) for key in keys)
    return Probe((dpid, port), round_id, rtt_us, wants_answer, is_leaf, held_us), is_signed


def _signature(body: bytes, key: bytes) -> bytes:
    return hmac.digest(key, b"bddp" + body, "sha256")[:_SIGNATURE_BYTES]
