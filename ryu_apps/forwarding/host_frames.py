"""Hosts' names, and the frames that we send on their behalf."""

from ryu_apps.openflow.match import ARP, IPV4, OFPVID_PRESENT, payload_of

BROADCAST = b"\xff" * 6
ARP_REQUEST = bytes.fromhex("0001 0800 06 04 0001")
_LOOPBACK_TYPE = b"\x90\x00"
MIN_FRAME_BYTES = 60


def host_name(mac: bytes, vlan_vid: int) -> str:
    """One address may be in different places in different VLANs. A tag of 0 is no VLAN."""
    vlan = vlan_vid & ~OFPVID_PRESENT
    return f"{mac.hex(':')}@{vlan}" if vlan else mac.hex(":")


def mac_of(name: str) -> bytes:
    return bytes.fromhex(name.partition("@")[0].replace(":", ""))


def arp_probe(frame: bytes) -> bytes | None:
    """Return an ARP probe that makes an IPv4 frame's receiver answer, and changes no ARP cache."""
    ether_type, packet = payload_of(frame)
    if ether_type != IPV4 or len(packet) < 20:
        return None
    source, tag = frame[6:12], frame[12 : len(frame) - len(packet) - 2]
    request = ARP_REQUEST + source + bytes(4) + bytes(6) + packet[16:20]
    return (BROADCAST + source + tag + ARP.to_bytes(2, "big") + request).ljust(MIN_FRAME_BYTES, b"\0")


def announcement(name: str) -> bytes:
    """Return a frame from a host to itself. A bridge learns the host's port from it, and then drops it."""
    vlan = name.partition("@")[2]
    tag = b"\x81\x00" + int(vlan).to_bytes(2, "big") if vlan else b""
    return (2 * mac_of(name) + tag + _LOOPBACK_TYPE).ljust(MIN_FRAME_BYTES, b"\0")
