"""The ARP and neighbour discovery frames of simulated hosts, which go by their numbers."""

from os_ken.lib.packet import arp, ethernet, icmpv6, ipv6, vlan

from tests.helpers.frames import frame_of
from tests.helpers.simulation import mac

EVERYONE, SOLICITED_NODE = "ff:ff:ff:ff:ff:ff", "33:33:ff:00:00:04"
ROUTER, SOLICITED, OVERRIDE = 4, 2, 1


def text(host):
    return mac(host).hex(":")


def header(host, to, ether_type, vid=None):
    if vid is None:
        return [ethernet.ethernet(to, text(host), ether_type)]
    return [ethernet.ethernet(to, text(host), 0x8100), vlan.vlan(vid=vid, ethertype=ether_type)]


def request(host, asked, own=None, vid=None, to=EVERYONE):
    body = arp.arp_ip(1, text(host), own or f"10.0.0.{host}", "00:00:00:00:00:00", asked)
    return frame_of(*header(host, to, 0x806, vid), body)


def reply(host, own, asker, vid=None, is_gratuitous=False, asker_ip=None):
    target = (text(host), own) if is_gratuitous else (text(asker), asker_ip or f"10.0.0.{asker}")
    return frame_of(*header(host, text(asker), 0x806, vid), arp.arp_ip(2, text(host), own, *target))[:60]


def solicitation(host, asked, own):
    option = None if own == "::" else icmpv6.nd_option_sla(hw_src=text(host))
    body = icmpv6.icmpv6(135, data=icmpv6.nd_neighbor(dst=asked, option=option))
    return frame_of(
        *header(host, SOLICITED_NODE, 0x86DD), ipv6.ipv6(nxt=58, src=own, dst="ff02::1:ff00:4"), body
    )


def advertisement(host, own, asker, flags, asker_ip=None):
    option = icmpv6.nd_option_tla(hw_src=text(host))
    body = icmpv6.icmpv6(136, data=icmpv6.nd_neighbor(flags, own, option))
    return frame_of(
        *header(host, text(asker), 0x86DD), ipv6.ipv6(nxt=58, src=own, dst=asker_ip or f"fd00::{asker}"), body
    )
