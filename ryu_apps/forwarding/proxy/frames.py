"""Read and write the frames that resolve addresses: ARP, and IPv6 neighbour discovery (RFC 4861)."""

import struct
from typing import NamedTuple

from ryu_apps.forwarding.host_frames import BROADCAST, MIN_FRAME_BYTES, checksum, mac_of, vlan_tag
from ryu_apps.openflow.match import ARP, IPV4, IPV6, is_multicast, payload_of, vlan_vid
from ryu_apps.openflow.messages import Match

_ARP_REQUEST, _ARP_REPLY = bytes.fromhex("0001 0800 06 04 0001"), bytes.fromhex("0001 0800 06 04 0002")
_ICMPV6, _HOP_LIMIT, _SOLICITATION, _ADVERTISEMENT = 58, 255, 135, 136
_ROUTER, _SOLICITED, _OVERRIDE = 0x80, 0x40, 0x20
_SOURCE_OPTION, _TARGET_OPTION = b"\x01\x01", b"\x02\x01"  # Each is followed by a MAC address.
_LINK_LOCAL = b"\xfe\x80"
_RESERVED_IPV4 = bytes([169, 254, 0])  # No host may take an address that begins so (RFC 3927).


class Resolution(NamedTuple):
    """What one frame says. A probe for duplicates says nothing, and a gratuitous ARP asks for nothing."""

    claimed: bytes  # The sender's IP address.
    is_plain: bool | None  # Whether a plain answer for that address would be true; None if it doesn't show.
    asked: bytes | None = None  # The address that it asks every host for.
    replied_to: bytes | None = None  # The address of the host that it answers.


def parse(frame: bytes) -> Resolution | None:
    ether_type, packet = payload_of(frame)
    found = _parse_arp(frame, packet) if ether_type == ARP else None
    if ether_type == IPV6 and _is_discovery(packet):
        found = _parse_discovery(frame, packet)
    return found if found and any(found.claimed) else None


def is_resolution(frame: bytes) -> bool:
    ether_type, packet = payload_of(frame)
    return ether_type == ARP or (ether_type == IPV6 and _is_discovery(packet))


def is_link_local(address: bytes) -> bool:
    return len(address) == 16 and address.startswith(_LINK_LOCAL)


def ip_addresses(frame: bytes) -> tuple[bytes, bytes] | None:
    """Return an IP packet's source and destination."""
    ether_type, packet = payload_of(frame)
    if ether_type == IPV4 and len(packet) >= 20:
        return packet[12:16], packet[16:20]
    return (packet[8:24], packet[24:40]) if ether_type == IPV6 and len(packet) >= 40 else None


def own_address(frame: bytes) -> bytes | None:
    """Return an address for which the frame's sender answers. No router forwards a link-local source."""
    if said := parse(frame):
        return said.claimed
    addresses = ip_addresses(frame)
    return addresses[0] if addresses and is_link_local(addresses[0]) else None


def answer(request: bytes, mac: bytes) -> bytes:
    """Return the reply of the host with this MAC address."""
    ether_type, packet = payload_of(request)
    header = request[6:12] + mac + request[12 : len(request) - len(packet)]
    if ether_type == ARP:
        return (header + _ARP_REPLY + mac + packet[24:28] + packet[8:18]).ljust(MIN_FRAME_BYTES, b"\0")
    return header + _advertisement(packet, _SOLICITED, mac)


def correction(request: bytes, claim: bytes) -> bytes | None:
    """Return what replaces our answer to a request by the claim that another host has just made."""
    (ether_type, packet), said = payload_of(request), payload_of(claim)[1]
    header = request[6:12] + claim[6:12] + request[12 : len(request) - len(packet)]
    if ether_type == ARP:  # For a second after one reply, Linux takes another only if it is gratuitous.
        return (header + _ARP_REPLY + 2 * said[8:18]).ljust(MIN_FRAME_BYTES, b"\0")
    if said[40] != _ADVERTISEMENT:  # Only that shows whether its sender is a router.
        return None
    mac = said[66:72] if said[64:66] == _TARGET_OPTION and len(said) >= 72 else claim[6:12]
    return header + _advertisement(packet, _OVERRIDE | said[44] & _ROUTER, mac)


def question(mac: bytes, host: str, address: bytes, is_broadcast: bool) -> bytes:
    """Return a request for a host's own address, from a MAC address of ours.

    It is no probe for duplicates, and the address that it comes from can be no host's.
    """
    header = (BROADCAST if is_broadcast else mac_of(host)) + mac + vlan_tag(host)
    if len(address) == 4:
        own = _RESERVED_IPV4 + bytes([1 + mac[5] % 254])
        request = _ARP_REQUEST + mac + own + bytes(6) + address
        return (header + ARP.to_bytes(2, "big") + request).ljust(MIN_FRAME_BYTES, b"\0")
    own = _LINK_LOCAL + bytes(6) + bytes([mac[0] ^ 2]) + mac[1:3] + b"\xff\xfe" + mac[3:]
    body = bytes(4) + address + _SOURCE_OPTION + mac
    return header + IPV6.to_bytes(2, "big") + _icmpv6(own + address, _SOLICITATION, body)


def reply_match(request: bytes) -> Match:
    """Match the replies to a request, whoever sends them. It has no MAC address, which may be a label."""
    ether_type, packet = payload_of(request)
    kind = ("eth_type", ether_type), ("vlan_vid", vlan_vid(request))
    if ether_type == ARP:
        return *kind, ("arp_op", _ARP_REPLY[-1]), ("arp_spa", packet[24:28]), ("arp_tpa", packet[14:18])
    addresses = ("ipv6_dst", packet[8:24]), ("icmpv6_type", _ADVERTISEMENT), ("ipv6_nd_target", packet[48:64])
    return *kind, ("ip_proto", _ICMPV6), *addresses


def _is_discovery(packet: bytes) -> bool:
    is_icmp = len(packet) >= 64 and (packet[6], packet[7], packet[41]) == (_ICMPV6, _HOP_LIMIT, 0)
    return is_icmp and packet[40] in (_SOLICITATION, _ADVERTISEMENT)


def _parse_arp(frame: bytes, packet: bytes) -> Resolution | None:
    if len(packet) < 28 or packet[:8] not in (_ARP_REQUEST, _ARP_REPLY):
        return None
    claimed, other, is_plain = packet[14:18], packet[24:28], packet[8:14] == frame[6:12]
    if packet[:8] == _ARP_REPLY:
        return Resolution(claimed, is_plain, replied_to=other)
    return Resolution(
        claimed, is_plain, other if is_plain and frame[:6] == BROADCAST and other != claimed else None
    )


def _parse_discovery(frame: bytes, packet: bytes) -> Resolution | None:
    """With any other option, such as a signature, only the host itself can answer."""
    target, options = packet[48:64], packet[64 : 40 + int.from_bytes(packet[4:6], "big")]
    if packet[40] == _SOLICITATION and options == _SOURCE_OPTION + frame[6:12]:
        return Resolution(packet[8:24], None, target if is_multicast(frame) else None)
    if packet[40] == _ADVERTISEMENT:
        is_own = not options or (options == _TARGET_OPTION + frame[6:12] and bool(packet[44] & _OVERRIDE))
        return Resolution(target, is_own and not packet[44] & _ROUTER, replied_to=packet[24:40])
    return None


def _advertisement(solicitation: bytes, flags: int, mac: bytes) -> bytes:
    target = solicitation[48:64]
    body = bytes([flags, 0, 0, 0]) + target + _TARGET_OPTION + mac
    return _icmpv6(target + solicitation[8:24], _ADVERTISEMENT, body)


def _icmpv6(addresses: bytes, kind: int, body: bytes) -> bytes:
    head, size = bytes([kind, 0]), 4 + len(body)
    total = checksum(addresses + struct.pack("!II", size, _ICMPV6) + head + body)
    return struct.pack("!IHBB", 6 << 28, size, _ICMPV6, _HOP_LIMIT) + addresses + head + total + body
