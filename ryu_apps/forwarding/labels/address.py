"""A label is the destination MAC address that a frame carries between its first switch and its last.

So a frame keeps its size and its VLAN tags. A label is a group address, which no host can own. From its
highest bits down, it has a prefix, the last switch's id, the host's id, the routes' version and a mark.
"""

import zlib
from typing import NamedTuple

from ryu_apps.openflow.messages import Match

PREFIX = 0x5B
SWITCH_BITS, HOST_BITS, VERSION_BITS, MARK_BITS = 10, 16, 10, 4

_WIDTHS = SWITCH_BITS, HOST_BITS, VERSION_BITS, MARK_BITS


class Label(NamedTuple):
    """A field that is None matches any value, and is 0 in an address."""

    switch_id: int | None = None
    host_id: int | None = None
    version: int | None = None
    mark: int | None = None

    def address(self) -> bytes:
        value = PREFIX
        for field, bits in zip(self, _WIDTHS, strict=True):
            value = value << bits | (field or 0)
        return value.to_bytes(6, "big")

    def match(self) -> Match:
        mask = 0xFF
        for field, bits in zip(self, _WIDTHS, strict=True):
            mask = mask << bits | (0 if field is None else 2**bits - 1)
        return (("eth_dst_masked", self.address() + mask.to_bytes(6, "big")),)


def label_of(frame: bytes) -> Label:
    value, fields = int.from_bytes(frame[:6], "big"), []
    for bits in reversed(_WIDTHS):
        value, field = divmod(value, 2**bits)
        fields.append(field)
    return Label(*reversed(fields))


def host_id(name: str) -> int:
    return zlib.crc32(name.encode()) % (1 << HOST_BITS)


def switch_ids(dpids: list[int]) -> dict[int, int]:
    """Give each switch an id that seldom changes when others come or go. Any beyond the last id get none."""
    owners: dict[int, int] = {}
    for dpid in sorted(dpids)[: 2**SWITCH_BITS]:
        number = zlib.crc32(dpid.to_bytes(8, "big")) % 2**SWITCH_BITS
        while number in owners:
            number = (number + 1) % 2**SWITCH_BITS
        owners[number] = dpid
    return {dpid: number for number, dpid in owners.items()}
