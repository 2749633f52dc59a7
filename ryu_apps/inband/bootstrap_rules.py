"""The Open vSwitch rules and groups that carry control traffic without any controller.

They are text for a script, in which $address is the switch's own, and $port and $group a control port's.
"""

from collections.abc import Iterator
from ipaddress import IPv4Network

from ryu_apps.inband import beacons
from ryu_apps.inband.control_routes import FIRST_TAG, LAST_TAG, ControlRoutes
from ryu_apps.openflow.match import LLDP, OFPVID_PRESENT
from ryu_apps.openflow.messages import TAKES_ROUTES_GROUP, Cookie, Priority, failover_group
from ryu_apps.switch import lldp

COOKIE = f"cookie={Cookie.BOOTSTRAP:#x}"
BFD_MAC = "00:23:20:00:00:01"  # Open vSwitch sends its BFD packets to this address.
REVERSE_PATH_TABLE = 200

# A switch never sends a frame out of the port that it came in on, but a detour may have to.
_FORGET_IN_PORT = "load:0->NXM_OF_IN_PORT[]"
# A bucket that watches nothing is always live, but only outside a fast-failover group.
LIVE_GROUP = f"group_id={TAKES_ROUTES_GROUP},type=indirect,bucket=actions=drop"
# With its port down, a frame is looked up again, as if it had come in there with a detour's first tag.
PORT_GROUP = (
    "group_id=$group,type=ff,bucket=watch_port:$port,actions=output:$port,"
    f"bucket=watch_group:{TAKES_ROUTES_GROUP},actions=push_vlan:0x8100,"
    f"set_field:{OFPVID_PRESENT | FIRST_TAG}->vlan_vid,load:$port->NXM_OF_IN_PORT[],resubmit(,0)"
)

# Register 7 has a bit for an admitted frame, and a learned route's port and bits: urgent, and to a machine.
_ADMITTED, _NOT_ADMITTED, _ADMIT = "reg7=1/1", "reg7=0", "set_field:1->reg7"
_URGENT_BIT, _MACHINE_BIT, _PORT_BIT = 1, 2, 16
_LEARNED_TABLE = 201
_MISSED_BEACONS = 3
_SEEN_S = 5


def rule(priority: Priority, match: str, actions: str) -> str:
    return f"{COOKIE},priority={priority:d},{match},actions={actions}"


def switch_rules(subnet: IPv4Network, has_bfd: bool) -> Iterator[str]:
    """Those that every switch has. In them, $flood sends to every control port."""
    for match in (*_sources(subnet), *_destinations(subnet)):
        yield rule(Priority.CONTROL_GUARD, f"{_NOT_ADMITTED},{match}", "drop")
    yield from _admission_rules(subnet, "LOCAL")
    yield rule(Priority.CONTROL_DROP, _ADMITTED, "drop")
    if has_bfd:  # A link's port takes its BFD packets before the flow table, so only a host's can meet this.
        yield rule(Priority.CONTROL_GUARD, f"dl_dst={BFD_MAC}", "drop")
    for match in _destinations("$address"):
        yield rule(Priority.OWN_ADDRESS, match, "output:LOCAL")
    yield rule(
        Priority.DETOUR_END, f"{_ADMITTED},dl_vlan={LAST_TAG}", f"pop_vlan,{_FORGET_IN_PORT},resubmit(,0)"
    )
    yield rule(Priority.NO_DETOUR, f"{_ADMITTED},vlan_tci={OFPVID_PRESENT:#x}/{OFPVID_PRESENT:#x}", "drop")
    # By this, a neighbour's master can tell that a switch is here, even if no controller can reach it.
    probe = f"dl_src={lldp.OUTBOUND.hex(':')},dl_type={LLDP:#x}"
    yield rule(Priority.PROBE_WITHOUT_MASTER, probe, f"set_field:{lldp.REFLECTED.hex(':')}->eth_src,in_port")
    yield from _beacon_rules()


def port_rules(subnet: IPv4Network) -> Iterator[str]:
    """A learned rule can't name a group, so it leaves a port in the register, and these apply its action."""
    yield from _admission_rules(subnet, "$port")
    for priority, is_urgent in ((Priority.LEARNED_ROUTE, False), (Priority.URGENT_ROUTE, True)):
        # BFD never comes up towards a machine, so there the group would take the port for down.
        for action, is_machine in (("group:$group", False), ("output:$port", True)):
            bits = is_machine << _MACHINE_BIT | is_urgent << _URGENT_BIT | 1
            yield rule(priority, f"reg7=$((port << {_PORT_BIT} | {bits}))", action)


def seed_rules(routes: ControlRoutes, dpid: int) -> Iterator[str]:
    """What the controllers would install from the same map. Theirs have the higher priority."""
    for address, port, is_link in routes.routes(dpid):
        action = f"group:{failover_group(port)}" if is_link else f"output:{port}"
        yield from (rule(Priority.BOOTSTRAP, match, action) for match in _destinations(address))
    for in_port, in_tag, out_port, out_tag in routes.swaps(dpid):
        if out_port:
            actions = f"set_field:{OFPVID_PRESENT | out_tag}->vlan_vid,output:{out_port}"
            yield rule(Priority.DETOUR, f"{_ADMITTED},in_port={in_port},dl_vlan={in_tag}", actions)


def _sources(addresses: object) -> tuple[str, str]:
    return f"ip,nw_src={addresses}", f"arp,arp_spa={addresses}"


def _destinations(addresses: object) -> tuple[str, str]:
    """ARP goes by the address that it asks for, so nothing is broadcast."""
    return f"ip,nw_dst={addresses}", f"arp,arp_tpa={addresses}"


def _admission_rules(subnet: IPv4Network, port: str) -> Iterator[str]:
    """Control addresses are accepted only on control ports, and from the switch's own stack."""
    actions = f"{_ADMIT},resubmit(,{_LEARNED_TABLE}),resubmit(,0)"
    for match in _sources(subnet):
        yield rule(Priority.CONTROL_ADMISSION, f"{_NOT_ADMITTED},in_port={port},{match}", actions)


def _beacon_rules() -> Iterator[str]:
    """A beacon's first copy gives the route to its instance, and goes on to every neighbour.

    The switch also sends it back as a reply, which gives the upstream switches the route back. The first
    switch replies to the instance's own socket, with the port that the instance is on.
    """
    up = "eth_type=0x800,ip_dst=ip_src", "eth_type=0x806,arp_tpa=ip_src"
    down = f"{up[0]},ip_src=ip_dst", f"{up[1]},arp_spa=ip_dst"
    remember = (
        _learn(0, Priority.BEACON_SEEN, _SEEN_S, "eth_type=0x800,nw_proto=17,ip_src,ip_dst,udp_dst"),
        _learn(REVERSE_PATH_TABLE, Priority.LEARNED_ROUTE, _SEEN_S, f"{up[0]},output:NXM_OF_IN_PORT[]"),
    )
    spread = "dec_ttl${flood}", "move:ip_src->ip_dst", "set_field:$address->ip_src"
    name_port = "move:udp_src->udp_dst", "move:NXM_OF_IN_PORT[]->NXM_OF_UDP_SRC[]"
    for kind in beacons.Kind:
        match = f"{_ADMITTED},udp,dl_dst=ff:ff:ff:ff:ff:ff,tp_dst={kind:#x}/{beacons.PORT_MASK:#x}"
        beacon = f"{match},nw_dst=255.255.255.255"
        first = *remember, *_learn_routes(up, kind, is_machine=True), *spread, *name_port, "in_port"
        yield rule(Priority.BEACON_AT_SITE, f"{beacon},nw_ttl={beacons.TTL}", ",".join(first))
        yield rule(
            Priority.BEACON, beacon, ",".join((*remember, *_learn_routes(up, kind), *spread, "in_port"))
        )
        reply = *_learn_routes(down, kind), "dec_ttl", f"resubmit(,{REVERSE_PATH_TABLE})"
        yield rule(Priority.BEACON_REPLY, match, ",".join(reply))


def _learn_routes(matches: tuple[str, ...], kind: beacons.Kind, is_machine: bool = False) -> Iterator[str]:
    load = f",load:NXM_OF_IN_PORT[]->NXM_NX_REG7[{_PORT_BIT}..31]"
    load += f",load:1->NXM_NX_REG7[{_MACHINE_BIT}]" * is_machine
    routes = [
        (Priority.LEARNED_ROUTE, beacons.PERIODIC_INTERVAL_S, "" if kind is beacons.Kind.LAST else load)
    ]
    if kind is beacons.Kind.URGENT:
        urgent = f"{load},load:1->NXM_NX_REG7[{_URGENT_BIT}]"
        routes.append((Priority.URGENT_ROUTE, beacons.URGENT_INTERVAL_S, urgent))
    for priority, interval_s, actions in routes:
        for match in matches:
            yield _learn(_LEARNED_TABLE, priority, _MISSED_BEACONS * interval_s + 1, match + actions)


def _learn(table: int, priority: Priority, timeout_s: int, fields: str) -> str:
    return f"learn(table={table},priority={priority:d},hard_timeout={timeout_s},{COOKIE},{fields})"
