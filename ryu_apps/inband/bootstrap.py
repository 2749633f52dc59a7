"""The scripts and settings of a control network, which let switches reach controllers at all."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network

from placement import InputError, Network
from placement.routes import Routes
from ryu_apps.config.schema import Config, format_dpid
from ryu_apps.inband import bootstrap_script as parts
from ryu_apps.inband.bootstrap_rules import seed_rules
from ryu_apps.inband.control_routes import ControlMap, ControlRoutes
from ryu_apps.records import PlannedLink
from ryu_apps.switch.identity import name_mark

# The port of a switch that leads to a neighbour; or, under the switch's own name, to its controller.
Wiring = Mapping[tuple[str, str], int]

OPENFLOW_PORT = parts.OPENFLOW_PORT
DEFAULT_SUBNET = IPv4Network("172.16.0.0/16")

HOST_PORT = 1
CONTROLLER_PORT = 2
_FIRST_LINK_PORT = 3
# Finding the loss and moving to the detour takes about four, and may cost no more than two heartbeats.
_BFD_INTERVALS_PER_FAILOVER = 8
_MAX_PREFIX_LENGTH = 30


def default_wiring(network: Network, sites: tuple[str, ...]) -> dict[tuple[str, str], int]:
    wiring, next_port = (
        {(site, site): CONTROLLER_PORT for site in sites},
        dict.fromkeys(network.names, _FIRST_LINK_PORT),
    )
    for link in network.links:
        for near, far in ((link.a, link.b), (link.b, link.a)):
            wiring[near, far] = next_port[near]
            next_port[near] += 1
    return wiring


@dataclass(frozen=True)
class Bootstrap:
    """All that is needed without a map."""

    controllers: tuple[str, ...]
    subnet: IPv4Network = DEFAULT_SUBNET
    bfd_ms: int | None = None  # 0 turns BFD off, and None leaves the ports as they are.
    uses_tls: bool = False

    def __post_init__(self) -> None:
        if self.subnet.prefixlen > _MAX_PREFIX_LENGTH:
            raise InputError(
                f"{self.subnet} is too small for a switch and a controller. Give a larger subnet."
            )
        if not self.controllers:
            raise InputError("Give the address of at least one controller.")
        for text in self.controllers:
            try:
                address = IPv4Address(text)
            except ValueError:
                raise InputError(
                    f"A controller's address must be IPv4, such as {self.subnet[-2]}, not {text!r}."
                ) from None
            if not self.subnet[1] <= address <= self.subnet[-2]:
                raise InputError(
                    f"{address} is not an address in the control subnet, {self.subnet}. "
                    "Give another, or change --subnet."
                )
            if self.controllers.count(text) > 1:
                raise InputError(f"The controller's address {address} is given twice.")

    def config_keys(self) -> dict[str, object]:
        return {"control": "in-band", "control_subnet": str(self.subnet)}

    def failover_keys(self) -> dict[str, float]:
        """Heartbeats in band must outlast a silent link until BFD has found it, or it causes a failover."""
        failover_s = _BFD_INTERVALS_PER_FAILOVER * (self.bfd_ms or 0) / 1000
        return {"failover_s": failover_s} if failover_s > Config.failover_s else {}

    def switch_script(self) -> str:
        """Return the script for every switch. It takes [--watch] BRIDGE ADDRESS INTERFACE..."""
        return self.script_around(parts.switch_arguments(self.subnet, self.controllers), parts.WITHOUT_MAP)

    def controller_script(self, address: str | None = None) -> str:
        """Return an instance's script. It takes INTERFACE, and ADDRESS if that isn't given."""
        count, usage = (1, "INTERFACE") if address else (2, "INTERFACE ADDRESS")
        return (
            f'{parts.HEAD}[ $# -ge {count} ] || fail "Usage: $0 {usage}\n'
            'Name the interface that leads to the switch."\n'
            f"interface=$1 address={address or '$2'}\n"
            + parts.address_check(self.subnet)
            + parts.address_setup(self.subnet, "interface")
            + parts.VETH_CHECKSUMS
        )

    def script_around(self, settings: str, routes: str | None) -> str:
        """Return a switch's script from the parts that a map changes. Out of band, there are no routes."""
        method = "ssl" if self.uses_tls else "tcp"
        script = parts.HEAD + settings + parts.connections(self.controllers, method)
        if self.bfd_ms is not None:
            script += parts.bfd(self.bfd_ms)
        if routes is not None:
            script += routes + parts.installation(self.subnet, bool(self.bfd_ms), method)
        return script


@dataclass(frozen=True)
class ControlNetwork:
    """A bootstrap from a map, which gives each switch its id, its address, its ports and its first routes.

    By default, the nth switch by name has datapath id n and the nth address, and controllers count down from
    the last.
    """

    network: Network
    sites: tuple[str, ...]
    wiring: Wiring
    subnet: IPv4Network = DEFAULT_SUBNET
    bfd_ms: int | None = None
    dpids: Mapping[str, int] = field(default_factory=dict)
    switch_addresses: Mapping[str, str] = field(default_factory=dict)
    controller_addresses: Mapping[str, str] = field(default_factory=dict)  # By site.

    def __post_init__(self) -> None:
        needed = len(self.network.nodes) + len(self.sites)
        if needed > self.subnet.num_addresses - 2:
            raise InputError(
                f"{self.subnet} is too small for {needed} switches and controllers. Give a larger subnet."
            )

    def dpid(self, switch: str) -> int:
        return self.dpids.get(switch, self.network.index(switch) + 1)

    def switch_address(self, switch: str) -> str:
        return self.switch_addresses.get(switch) or str(self.subnet[self.network.index(switch) + 1])

    def controller_address(self, site: str) -> str:
        return self.controller_addresses.get(site) or str(self.subnet[-2 - self.sites.index(site)])

    @cached_property
    def routes(self) -> Routes:
        return Routes((link.a, link.b, link.delay_ms) for link in self.network.links)

    def without_map(self, uses_tls: bool = False) -> Bootstrap:
        return Bootstrap(tuple(map(self.controller_address, self.sites)), self.subnet, self.bfd_ms, uses_tls)

    def config_keys(self) -> dict[str, object]:
        return self.without_map().config_keys()

    def failover_keys(self) -> dict[str, float]:
        return self.without_map().failover_keys()

    def control_ports(self, switch: str) -> list[int]:
        return sorted(port for (near, _), port in self.wiring.items() if near == switch)

    def script(self, switch: str, bridge: str, *, in_band: bool = True, uses_tls: bool = False) -> str:
        """Return the script for one switch. In band, the argument `watch` makes it stay, as --watch does."""
        dpid, ports, own_port = (
            self.dpid(switch),
            self.control_ports(switch),
            self.wiring.get((switch, switch)),
        )
        link_ports = [port for port in ports if port != own_port]
        settings = parts.switch_constants(
            shlex.quote(bridge), format_dpid(dpid), self.switch_address(switch), ports, link_ports
        )
        settings += f'vsctl set Bridge "$bridge" other-config:dp-desc={name_mark(switch)}\n'
        routes = parts.seed_routes(seed_rules(self._seeds, dpid), own_port) if in_band else None
        return self.without_map(uses_tls).script_around(settings, routes)

    def controller_script(self, site: str) -> str:
        return self.without_map().controller_script(self.controller_address(site))

    @cached_property
    def _seeds(self) -> ControlRoutes:
        ends = {(near, far): (self.dpid(near), port) for (near, far), port in self.wiring.items()}
        links = []
        for link in self.network.links:
            a, b = sorted((ends[link.a, link.b], ends[link.b, link.a]))
            links.append(PlannedLink(a, b, link.delay_ms, link.capacity_mbps, 0))
        return ControlRoutes(
            ControlMap(
                {self.dpid(name): name for name in self.network.names},
                tuple(links),
                {self.switch_address(name): self.dpid(name) for name in self.network.names},
                {self.controller_address(site): ends[site, site] for site in self.sites},
            )
        )
