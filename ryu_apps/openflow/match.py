"""Read from an Ethernet frame the fields that tell its flow from others."""

from ryu_apps.openflow.messages import Match

ETHERNET_HEADER_BYTES = 14
IPV4, ARP, IPV6, LLDP = 0x0800, 0x0806, 0x86DD, 0x88CC
OFPVID_PRESENT = 0x1000

_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8")
_HOP_BY_HOP, _ROUTING, _FRAGMENT, _AUTHENTICATION, _DESTINATION_OPTIONS = 0, 43, 44, 51, 60
_MIN_ETHER_TYPE = 0x0600
_PORT_FIELDS = {6: ("tcp_src", "tcp_dst"), 17: ("udp_src", "udp_dst")}
_LINK_LOCAL_PREFIX = bytes.fromhex("0180c20000")


def is_multicast(mac: bytes) -> bool:
    return bool(mac[0] & 1)


def is_forwardable(frame: bytes) -> bool:
    """A bridge forwards neither link-local frames, such as LLDP, nor frames with a multicast source."""
    if len(frame) < ETHERNET_HEADER_BYTES or is_multicast(frame[6:12]):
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
    type_bytes = frame[at : at + 2]
    ether_type = int.from_bytes(type_bytes, "big")
    return 0 if ether_type < _MIN_ETHER_TYPE or type_bytes in _VLAN_TAGS else ether_type, frame[at + 2 :]


def flow_match(frame: bytes) -> Match:
    """A flow is an IP 5-tuple between two MAC addresses in one VLAN. Other traffic goes by its EtherType."""
    ethernet = ("eth_dst", frame[:6]), ("eth_src", frame[6:12])
    ether_type, packet = payload_of(frame)
    vlan = "vlan_vid", vlan_vid(frame)
    if ether_type == IPV4 and len(packet) >= 20:
        # A switch looks every fragment up with ports of 0, even the first.
        is_fragment = packet[6] & 0x3F or packet[7]
        protocol, transport = packet[9], b"" if is_fragment else packet[(packet[0] & 0x0F) * 4 :]
        addresses = ("ipv4_src", packet[12:16]), ("ipv4_dst", packet[16:20])
    elif ether_type == IPV6 and len(packet) >= 40:
        protocol, transport = _after_extension_headers(packet)
        addresses = ("ipv6_src", packet[8:24]), ("ipv6_dst", packet[24:40])
    else:
        return (*ethernet, ("eth_type", ether_type), vlan) if ether_type else (*ethernet, vlan)
    match: Match = (*ethernet, ("eth_type", ether_type), vlan, ("ip_proto", protocol), *addresses)
    if protocol not in _PORT_FIELDS:
        return match
    source, destination = _PORT_FIELDS[protocol]
    ports = int.from_bytes(transport[:2], "big"), int.from_bytes(transport[2:4], "big")
    return *match, (source, ports[0]), (destination, ports[1])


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
