"""Read from an Ethernet frame the fields that tell its flow from others."""

from struct import Struct

ETHERNET_HEADER_BYTES = 14
IPV4, ARP, IPV6, LLDP = 0x0800, 0x0806, 0x86DD, 0x88CC
OFPVID_PRESENT = 0x1000

_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8")
_VLAN_TYPES = (0x8100, 0x88A8)
_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION_OPTIONS = 0, 43, 44, 51, 60
_MIN_ETHER_TYPE = 0x0600
_LINK_LOCAL_PREFIX = bytes.fromhex("0180c20000")


def _oxm(field: int, size: int) -> bytes:
    return bytes([0x80, 0, field << 1, size])


_ETH_DST, _ETH_SRC, _ETH_TYPE, _VLAN_VID, _IP_PROTO = (
    _oxm(3, 6),
    _oxm(4, 6),
    _oxm(5, 2),
    _oxm(6, 2),
    _oxm(10, 1),
)
_IPV4_SRC, _IPV4_DST, _IPV6_SRC, _IPV6_DST = _oxm(11, 4), _oxm(12, 4), _oxm(26, 16), _oxm(27, 16)
_PORT_FIELDS = {6: (_oxm(13, 2), _oxm(14, 2)), 17: (_oxm(15, 2), _oxm(16, 2))}  # TCP and UDP.

# Each OXM entry is a header of 4 bytes and a value. A value that is cut short is padded with zeros.
_ETHERNET = Struct("!4s6s4s6s4sH4sH")
_WITHOUT_TYPE = Struct("!4s6s4s6s4sH")
_IPV4, _IPV6, _PORTS = Struct("!4sB4s4s4s4s"), Struct("!4sB4s16s4s16s"), Struct("!4s2s4s2s")
# The usual frame has no tag and no IP options, so its fields are at fixed places.
_PLAIN_IPV4 = b"\x08\x00\x45"
_PLAIN_FIELDS = Struct("!6s6s8xHxB2x4s4s2s2s")
_PLAIN_MATCH = Struct("!" + "".join(one.format[1:] for one in (_ETHERNET, _IPV4, _PORTS)))


def is_multicast(mac: bytes) -> bool:
    return bool(mac[0] & 1)


def is_forwardable(frame: bytes) -> bool:
    """A bridge forwards neither link-local frames, such as LLDP, nor frames with a multicast source."""
    if len(frame) < ETHERNET_HEADER_BYTES or frame[6] & 1:
        return False
    return not (frame.startswith(_LINK_LOCAL_PREFIX) and frame[5] < 0x10)


def vlan_vid(frame: bytes) -> int:
    """Return the outer tag as OpenFlow matches it, or 0 if there is none."""
    if frame[12:14] not in _VLAN_TAGS:
        return 0
    return OFPVID_PRESENT | int.from_bytes(frame[14:16], "big") & 0x0FFF


def payload_of(frame: bytes) -> tuple[int, bytes]:
    """Return the EtherType after any VLAN tag and what follows it, or 0 if a switch would see no type."""
    at = 16 if frame[12:14] in _VLAN_TAGS else 12
    ether_type = frame[at] << 8 | frame[at + 1] if len(frame) >= at + 2 else 0
    return 0 if ether_type < _MIN_ETHER_TYPE or ether_type in _VLAN_TYPES else ether_type, frame[at + 2 :]


def flow_match(frame: bytes) -> bytes:
    """Return the flow's fields as OXM entries, which a flow-mod takes as they are.

    A flow is an IP 5-tuple between two MAC addresses in one VLAN. Other traffic goes by its EtherType.
    """
    if frame[12:15] == _PLAIN_IPV4 and len(frame) >= _PLAIN_FIELDS.size:
        to_mac, from_mac, fragment, protocol, from_ip, to_ip, from_port, to_port = _PLAIN_FIELDS.unpack_from(
            frame
        )
        if not fragment & 0x3FFF and (ports := _PORT_FIELDS.get(protocol)):
            return _PLAIN_MATCH.pack(
                _ETH_DST, to_mac, _ETH_SRC, from_mac, _ETH_TYPE, IPV4, _VLAN_VID, 0,
                _IP_PROTO, protocol, _IPV4_SRC, from_ip, _IPV4_DST, to_ip,
                ports[0], from_port, ports[1], to_port,
            )  # fmt: skip
    return _any_flow_match(frame)


def _any_flow_match(frame: bytes) -> bytes:
    (ether_type, packet), vlan = payload_of(frame), vlan_vid(frame)
    if not ether_type:
        return _WITHOUT_TYPE.pack(_ETH_DST, frame, _ETH_SRC, frame[6:12], _VLAN_VID, vlan)
    match = _ETHERNET.pack(_ETH_DST, frame, _ETH_SRC, frame[6:12], _ETH_TYPE, ether_type, _VLAN_VID, vlan)
    if ether_type == IPV4 and len(packet) >= 20:
        # A switch looks every fragment up with ports of 0, even the first.
        is_fragment = packet[6] & 0x3F or packet[7]
        protocol, transport = packet[9], b"" if is_fragment else packet[(packet[0] & 0x0F) * 4 :]
        match += _IPV4.pack(_IP_PROTO, protocol, _IPV4_SRC, packet[12:16], _IPV4_DST, packet[16:20])
    elif ether_type == IPV6 and len(packet) >= 40:
        protocol, transport = _after_extension_headers(packet)
        match += _IPV6.pack(_IP_PROTO, protocol, _IPV6_SRC, packet[8:24], _IPV6_DST, packet[24:40])
    else:
        return match
    fields = _PORT_FIELDS.get(protocol)
    return match + _PORTS.pack(fields[0], transport, fields[1], transport[2:4]) if fields else match


def _after_extension_headers(packet: bytes) -> tuple[int, bytes]:
    """Return the protocol and its header as a switch sees them. A later fragment has neither."""
    protocol, at, is_fragment = packet[6], 40, False
    while at + 8 <= len(packet):
        if protocol in (_HOP_BY_HOP, _ROUTING, _DESTINATION_OPTIONS):
            size = (packet[at + 1] + 1) * 8
        elif protocol == _AUTHENTICATION:
            size = (packet[at + 1] + 2) * 4
        elif protocol == _FRAGMENT:
            offset_and_flags = int.from_bytes(packet[at + 2 : at + 4], "big")
            if offset_and_flags >> 3:
                return _FRAGMENT, b""
            size, is_fragment = 8, bool(offset_and_flags)
        else:
            break
        protocol, at = packet[at], at + size
    return protocol, b"" if is_fragment else packet[at:]
