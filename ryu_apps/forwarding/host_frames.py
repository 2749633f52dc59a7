"""Hosts' names, and the frames that we send on their behalf. None of them claims an IP address."""

from ryu_apps.openflow.match import IPV4, OFPVID_PRESENT, payload_of

BROADCAST = b"\xff" * 6
_LOOPBACK_TYPE = b"\x90\x00"
MIN_FRAME_BYTES = 60

# The packet up to its checksum, and after its addresses. With a TTL of 1, a router answers it too.
_PING_HEADER, _PING = bytes.fromhex("4500 001c 0000 4000 0101"), bytes.fromhex("0800 566b 5344 4e50")


def host_name(mac: bytes, vlan_vid: int) -> str:
    """One address may be in different places in different VLANs. A tag of 0 is no VLAN."""
    vlan = vlan_vid and vlan_vid & ~OFPVID_PRESENT  # Most frames have no tag, and skip the masking.
    return f"{mac.hex(':')}@{vlan}" if vlan else mac.hex(":")


def mac_of(name: str) -> bytes:
    return bytes.fromhex(name.partition("@")[0].replace(":", ""))


def vlan_tag(name: str) -> bytes:
    vlan = name.partition("@")[2]
    return b"\x81\x00" + int(vlan).to_bytes(2, "big") if vlan else b""


def checksum(data: bytes) -> bytes:
    """A ones' complement sum of 16-bit words is the remainder of their whole number."""
    return (-int.from_bytes(data, "big") % 0xFFFF).to_bytes(2, "big")


def ping(frame: bytes) -> bytes | None:
    """Return an echo request with an IPv4 frame's own addresses, which makes its receiver send something.

    An ARP probe would too, but a host that is checking its address takes that for a rival's (RFC 5227).
    """
    ether_type, packet = payload_of(frame)
    if ether_type != IPV4 or len(packet) < 20:
        return None
    header, addresses = frame[: len(frame) - len(packet)], packet[12:20]
    request = _PING_HEADER + checksum(_PING_HEADER + addresses) + addresses + _PING
    return (header + request).ljust(MIN_FRAME_BYTES, b"\0")


def is_our_ping(frame: bytes) -> bool:
    packet = payload_of(frame)[1]
    return packet.startswith(_PING_HEADER) and packet[20:28] == _PING


def announcement(name: str) -> bytes:
    """Return a frame from a host to itself. A bridge learns the host's port from it, and then drops it."""
    return (2 * mac_of(name) + vlan_tag(name) + _LOOPBACK_TYPE).ljust(MIN_FRAME_BYTES, b"\0")
