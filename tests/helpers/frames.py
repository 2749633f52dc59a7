"""Build frames with the framework's packet library."""

from os_ken.lib.packet import packet


def frame_of(*layers):
    built = packet.Packet(protocols=list(layers))
    built.serialize()
    return bytes(built.data)
