"""The Open vSwitch rules and groups that carry control traffic without any controller."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from ipaddress import IPv4Network
from itertools import pairwise

from placement import Network
from placement.routes import Routes
from ryu_apps.inband import beacons
from ryu_apps.openflow.messages import Cookie, Priority, failover_group

# The port of a switch that leads to a neighbour; or, under the switch's own name, to its controller.
Wiring = Mapping[tuple[str, str], int]

COOKIE = f"cookie={Cookie.BOOTSTRAP:#x}"
BFD_MAC = "00:23:20:00:00:01"  # Open vSwitch sends its BFD packets to this address.

# Register 7 has a bit for an admitted frame, a bit for an urgent learned route, and that route's port.
_ADMITTED, _NOT_ADMITTED, _ADMIT = "reg7=1/1", "reg7=0", "set_field:1->reg7"
_URGENT_BIT, _PORT_BIT = 1, 16
# A switch never sends a frame out of the port that it came in on, but a detour may have to.
_FORGET_IN_PORT = "load:0->NXM_OF_IN_PORT[]"
_VLAN_IDS = range(1, 4095)
_VLAN_PRESENT = 0x1000
_REVERSE_PATH_TABLE, _LEARNED_TABLE = 200, 201
_MISSED_BEACONS = 3
_SEEN_S = 5


def rule(priority: Priority, match: str, actions: str) -> str:
    return f"{COOKIE},priority={priority:d},{match},actions={actions}"


def guard_rules(subnet: IPv4Network, trusted_ports: list[object]) -> Iterator[str]:
    """Control addresses are accepted only on links, a controller's port and the switch's own stack."""
    sources = f"ip,nw_src={subnet}", f"arp,arp_spa={subnet}"
    for match in (*sources, f"ip,nw_dst={subnet}", f"arp,arp_tpa={subnet}"):
        yield rule(Priority.CONTROL_GUARD, f"{_NOT_ADMITTED},{match}", "drop")
    for port in trusted_ports:
        for match in sources:
            yield rule(
                Priority.CONTROL_ADMISSION,
                f"{_NOT_ADMITTED},in_port={port},{match}",
                f"{_ADMIT},resubmit(,{_LEARNED_TABLE}),resubmit(,0)",
            )
    yield rule(Priority.CONTROL_DROP, _ADMITTED, "drop")


def bfd_guard_rule() -> str:
    """A link's port takes its BFD packets before the flow table, so only a host's can meet this rule."""
    return rule(Priority.CONTROL_GUARD, f"dl_dst={BFD_MAC}", "drop")


class Detours:
    """Each direction of a link has a detour to the link's far end, under a VLAN tag of its own.

    A frame rejoins its path there, so one detour serves every path. Detours have no detours, and can't loop.
    """

    def __init__(self, network: Network, wiring: Wiring) -> None:
        self._wiring = wiring
        self._backup_buckets: dict[tuple[str, str], str] = {}
        self.rules: dict[str, list[str]] = defaultdict(list)
        vlan_ids = iter(_VLAN_IDS)
        for link in network.links:
            others = Routes((one.a, one.b, one.delay_ms) for one in network.links if one is not link)
            if detour := others.between(link.a, link.b):
                for path, vlan_id in zip((detour, detour[::-1]), vlan_ids, strict=False):
                    self._add(path, vlan_id)

    def group(self, near: str, far: str) -> str:
        port = self._wiring[near, far]
        first = f"group_id={failover_group(port)},type=ff,bucket=watch_port:{port},actions=output:{port}"
        return first + self._backup_buckets.get((near, far), "")

    def _add(self, path: tuple[str, ...], vlan_id: int) -> None:
        first_port, tagged = self._wiring[path[0], path[1]], f"{_ADMITTED},dl_vlan={vlan_id}"
        self._backup_buckets[path[0], path[-1]] = (
            f",bucket=watch_port:{first_port},actions=push_vlan:0x8100,"
            f"set_field:{_VLAN_PRESENT | vlan_id}->vlan_vid,{_FORGET_IN_PORT},output:{first_port}"
        )
        for near, far in pairwise(path[1:]):
            self.rules[near].append(rule(Priority.DETOUR, tagged, f"output:{self._wiring[near, far]}"))
        self.rules[path[-1]].append(rule(Priority.DETOUR, tagged, f"pop_vlan,{_FORGET_IN_PORT},resubmit(,0)"))


def beacon_rules(own_address: str, link_ports: list[int]) -> Iterator[str]:
    """A beacon's first copy gives the route to its controller, and goes on to every neighbour.

    The switch also sends it back as a reply, which gives the upstream switches the route back.
    """
    ip_up, arp_up = "eth_type=0x800,ip_dst=ip_src", "eth_type=0x806,arp_tpa=ip_src"
    ip_down, arp_down = f"{ip_up},ip_src=ip_dst", f"{arp_up},arp_spa=ip_dst"
    seen = "eth_type=0x800,nw_proto=17,ip_src,ip_dst,udp_dst"
    for ports in (beacons.PERIODIC_PORTS, beacons.URGENT_PORTS):
        is_urgent = ports == beacons.URGENT_PORTS
        match = f"{_ADMITTED},udp,dl_dst=ff:ff:ff:ff:ff:ff,tp_dst={ports:#x}/{beacons.PORT_MASK:#x}"
        spread = [
            _learn(0, Priority.BEACON_SEEN, _SEEN_S, seen),
            _learn(_REVERSE_PATH_TABLE, Priority.LEARNED_ROUTE, _SEEN_S, f"{ip_up},output:NXM_OF_IN_PORT[]"),
            *_learn_routes((ip_up, arp_up), is_urgent),
            "dec_ttl",
            *(f"output:{port}" for port in link_ports),
            f"move:ip_src->ip_dst,set_field:{own_address}->ip_src,in_port",
        ]
        yield rule(Priority.BEACON, f"{match},nw_dst=255.255.255.255", ",".join(spread))
        reply = *_learn_routes((ip_down, arp_down), is_urgent), "dec_ttl", f"resubmit(,{_REVERSE_PATH_TABLE})"
        yield rule(Priority.BEACON_REPLY, match, ",".join(reply))


def learned_route_rules(outputs: Mapping[int, str]) -> Iterator[str]:
    """A learned rule can't name a group, so it leaves a port in the register. These apply its action."""
    for port, action in outputs.items():
        for priority, is_urgent in ((Priority.LEARNED_ROUTE, False), (Priority.URGENT_ROUTE, True)):
            yield rule(priority, f"reg7={port << _PORT_BIT | is_urgent << _URGENT_BIT | 1:#x}", action)


def _learn_routes(matches: tuple[str, ...], is_urgent: bool) -> Iterator[str]:
    load_port = f"load:NXM_OF_IN_PORT[]->NXM_NX_REG7[{_PORT_BIT}..31]"
    kinds = [(Priority.LEARNED_ROUTE, beacons.PERIODIC_INTERVAL_S, load_port)]
    if is_urgent:
        load_both = f"{load_port},load:1->NXM_NX_REG7[{_URGENT_BIT}]"
        kinds.append((Priority.URGENT_ROUTE, beacons.URGENT_INTERVAL_S, load_both))
    for priority, interval_s, actions in kinds:
        for match in matches:
            yield _learn(_LEARNED_TABLE, priority, _MISSED_BEACONS * interval_s + 1, f"{match},{actions}")


def _learn(table: int, priority: Priority, timeout_s: int, fields: str) -> str:
    return f"learn(table={table},priority={priority:d},hard_timeout={timeout_s},{COOKIE},{fields})"
