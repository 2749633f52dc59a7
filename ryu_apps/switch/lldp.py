"""Signed LLDP probes, which find and time direct links.

The far switch sends a probe to its own master, which learns who is at the other end. It also sends the
probe back, so that the sender times the link on one clock.

Each probe carries the id of the last one received on its port. Only a probe with a recent id of ours confirms
a link, so a replayed probe confirms none.
"""

import hmac
import struct
from functools import lru_cache
from typing import NamedTuple

from ryu_apps.openflow.match import LLDP

# Not LLDP's usual group address, which the framework's topology app claims at the highest priority.
_DESTINATION = bytes.fromhex("0180c2000003")
OUTBOUND = bytes.fromhex("0253444e5001")
REFLECTED = bytes.fromhex("0253444e5002")

_CHASSIS_ID, _PORT_ID, _TIME_TO_LIVE, _ORGANIZATIONAL = 1, 2, 3, 127
_LOCALLY_ASSIGNED = b"\x07"
_OUR_SUBTYPE = OUTBOUND[:3] + b"\x01"
_FIELDS = struct.Struct("!QIQQ")
_SIGNATURE_BYTES = 16
_END = bytes(2)
_CACHED_PORTS = 2**15


class Probe(NamedTuple):
    dpid: int
    port: int
    round_id: int
    heard_round_id: int = 0


def is_ours(frame: bytes) -> bool:
    return frame[6:12] in (OUTBOUND, REFLECTED)


def is_reflected(frame: bytes) -> bool:
    return frame[6:12] == REFLECTED


def build(probe: Probe, key: bytes) -> bytes:
    fields = _FIELDS.pack(*probe)
    return (
        _head(probe.dpid, probe.port) + fields + hmac.digest(key, fields, "sha256")[:_SIGNATURE_BYTES] + _END
    )


def parse(frame: bytes, *keys: bytes) -> Probe | None:
    """Return the probe, unless the frame is truncated or was signed with none of these keys."""
    if len(frame) < _FRAME_BYTES:
        return None
    probe = Probe(*_FIELDS.unpack_from(frame, _FRAME_BYTES - len(_END) - _SIGNATURE_BYTES - _FIELDS.size))
    for key in keys:
        if hmac.compare_digest(frame[12:_FRAME_BYTES], build(probe, key)[12:]):
            return probe
    return None


@lru_cache(maxsize=_CACHED_PORTS)
def _head(dpid: int, port: int) -> bytes:
    """Return all that comes before the signed fields."""
    signed_bytes = _FIELDS.size + _SIGNATURE_BYTES
    return b"".join(
        [
            _DESTINATION + OUTBOUND + LLDP.to_bytes(2, "big"),
            _tlv(_CHASSIS_ID, _LOCALLY_ASSIGNED + b"%016x" % dpid),
            _tlv(_PORT_ID, _LOCALLY_ASSIGNED + b"%08x" % port),
            _tlv(_TIME_TO_LIVE, b"\x00\x78"),
            _tlv(_ORGANIZATIONAL, _OUR_SUBTYPE + bytes(signed_bytes))[:-signed_bytes],
        ]
    )


def _tlv(kind: int, value: bytes) -> bytes:
    return (kind << 9 | len(value)).to_bytes(2, "big") + value


_FRAME_BYTES = len(build(Probe(0, 0, 0), b""))
