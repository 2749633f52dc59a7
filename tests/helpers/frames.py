"""Build frames with the framework's packet library."""

from os_ken.lib.packet import packet
from os_ken.ofproto.ofproto_v1_3 import oxm_types

from ryu_apps.openflow.match import ARP, IPV6, payload_of

_OXM_NAMES = {one.oxm_field: one.name for one in oxm_types if one.oxm_type >> 7 == 0x8000}


def frame_of(*layers):
    built = packet.Packet(protocols=list(layers))
    built.serialize()
    return bytes(built.data)


def fields_of(oxm):
    """Decode OXM entries. Addresses stay bytes."""
    fields = []
    while oxm:
        name, value, oxm = _OXM_NAMES[oxm[2] >> 1], oxm[4 : 4 + oxm[3]], oxm[4 + oxm[3] :]
        fields.append((name, value if len(value) > 2 else int.from_bytes(value, "big")))
    return tuple(fields)


def resolution_fields(frame):
    """Return the fields that a switch can match in an ARP packet or a neighbour advertisement."""
    ether_type, body = payload_of(frame)
    if ether_type == ARP and len(body) >= 28:
        return ("arp_op", body[7]), ("arp_spa", body[14:18]), ("arp_tpa", body[24:28])
    if ether_type == IPV6 and len(body) >= 64 and body[6] == 58:
        return ("icmpv6_type", body[40]), ("ipv6_nd_target", body[48:64])
    return ()
