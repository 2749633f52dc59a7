"""Read from an Ethernet frame the fields that tell its flow from others."""

from ryu_apps.openflow.messages import Match

ETHERNET_HEADER_BYTES = 14
IPV4, ARP, LLDP = 0x0800, 0x0806, 0x88CC

_VLAN_TAGS = (0x8100, 0x88A8)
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


def flow_match(frame: bytes) -> Match:
    """A flow is an IPv4 5-tuple between two MAC addresses; for other traffic, the addresses and the type."""
    addresses = ("eth_dst", frame[:6]), ("eth_src", frame[6:12])
    ether_type, payload = int.from_bytes(frame[12:14], "big"), frame[14:80]
    if ether_type in _VLAN_TAGS:
        ether_type, payload = int.from_bytes(frame[16:18], "big"), frame[18:84]
    if ether_type < _MIN_ETHER_TYPE or ether_type in _VLAN_TAGS:
        return addresses
    if ether_type != IPV4 or len(payload) < 20:
        return *addresses, ("eth_type", ether_type)

    protocol, header_bytes = payload[9], (payload[0] & 0x0F) * 4
    match = (
        *addresses,
        ("eth_type", IPV4),
        ("ip_proto", protocol),
        ("ipv4_src", payload[12:16]),
        ("ipv4_dst", payload[16:20]),
    )
    if protocol not in _PORT_FIELDS:
        return match
    # A switch looks every fragment up with ports of 0, even the first.
    is_fragment = payload[6] & 0x3F or payload[7]
    ports = b"" if is_fragment else payload[header_bytes : header_bytes + 4]
    source, destination = _PORT_FIELDS[protocol]
    return *match, (source, int.from_bytes(ports[:2], "big")), (destination, int.from_bytes(ports[2:], "big"))
