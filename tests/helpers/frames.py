"""Build frames with the framework's packet library."""

from os_ken.lib.packet import packet
from os_ken.ofproto.ofproto_v1_3 import oxm_types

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
