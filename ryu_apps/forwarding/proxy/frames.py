"""Read and write the frames that resolve addresses: ARP, and IPv6 neighbour discovery (RFC 4861)."""

import struct
from typing import NamedTuple

from ryu_apps.forwarding.host_frames import ARP_REQUEST, BROADCAST, MIN_FRAME_BYTES
from ryu_apps.openflow.match import ARP, IPV6, is_multicast, payload_of

_ARP_REPLY = ARP_REQUEST[:-1] + b"\x02"
_ICMPV6, _HOP_LIMIT, _SOLICITATION, _ADVERTISEMENT = 58, 255, 135, 136
_ROUTER, _SOLICITED, _OVERRIDE = 0x80, 0x40, 0x20
_SOURCE_OPTION, _TARGET_OPTION = b"\x01\x01", b"\x02\x01"  # Each is followed by a MAC address.
_LINK_LOCAL = b"\xfe\x80"


class Resolution(NamedTuple):
    """What one frame says. A probe for duplicates says nothing, and a gratuitous ARP asks for nothing."""

    claimed: bytes  # The sender's IP address.
    is_plain: bool | None  # Whether a plain answer for that address would be true; None if it doesn't show.
    asked: bytes | None = None  # The address that it asks every host for.


def parse(frame: bytes) -> Resolution | None:
    ether_type, packet = payload_of(frame)
    found = _parse_arp(frame, packet) if ether_type == ARP else None
    if (
        ether_type == IPV6
        and len(packet) >= 64
        and (packet[6], packet[7], packet[41]) == (_ICMPV6, _HOP_LIMIT, 0)
    ):
        found = _parse_discovery(frame, packet)
    return found if found and any(found.claimed) else None


def is_link_local(address: bytes) -> bool:
    return len(address) == 16 and address.startswith(_LINK_LOCAL)


def answer(request: bytes, mac: bytes, overrides: bool = False) -> bytes:
    """Return the reply of the host with this MAC address. One that `overrides` replaces an earlier reply."""
    ether_type, packet = payload_of(request)
    header = request[6:12] + mac + request[12 : len(request) - len(packet)]
    if ether_type == ARP:
        owner = mac + packet[24:28]
        # For a second after one reply, Linux takes another only if it is gratuitous.
        return (header + _ARP_REPLY + owner + (owner if overrides else packet[8:18])).ljust(
            MIN_FRAME_BYTES, b"\0"
        )
    addresses, flags = packet[48:64] + packet[8:24], _OVERRIDE if overrides else _SOLICITED
    body = bytes([flags, 0, 0, 0]) + packet[48:64] + _TARGET_OPTION + mac
    kind, size = bytes([_ADVERTISEMENT, 0]), 4 + len(body)
    checksum = _checksum(addresses + struct.pack("!II", size, _ICMPV6) + kind + body)
    return (
        header + struct.pack("!IHBB", 6 << 28, size, _ICMPV6, _HOP_LIMIT) + addresses + kind + checksum + body
    )


def _parse_arp(frame: bytes, packet: bytes) -> Resolution | None:
    if len(packet) < 28 or packet[:8] not in (ARP_REQUEST, _ARP_REPLY):
        return None
    claimed, asked, is_plain = packet[14:18], packet[24:28], packet[8:14] == frame[6:12]
    asks = is_plain and packet[:8] == ARP_REQUEST and frame[:6] == BROADCAST and asked != claimed
    return Resolution(claimed, is_plain, asked if asks else None)


def _parse_discovery(frame: bytes, packet: bytes) -> Resolution | None:
    """With any other option, such as a signature, only the host itself can answer."""
    target, options = packet[48:64], packet[64 : 40 + int.from_bytes(packet[4:6], "big")]
    if packet[40] == _SOLICITATION and options == _SOURCE_OPTION + frame[6:12]:
        return Resolution(packet[8:24], None, target if is_multicast(frame) else None)
    if packet[40] == _ADVERTISEMENT:
        is_own = not options or (options == _TARGET_OPTION + frame[6:12] and bool(packet[44] & _OVERRIDE))
        return Resolution(target, is_own and not packet[44] & _ROUTER)
    return None


def _checksum(data: bytes) -> bytes:
    """A ones' complement sum of 16-bit words is the remainder of their whole number."""
    return (-int.from_bytes(data, "big") % 0xFFFF).to_bytes(2, "big")
