"""The emulated network's numbers: datapath ids, ports and addresses.

Nodes are s1, h1 and c1 to Mininet, so a user's names never reach an interface or a command.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from ipaddress import IPv4Address

from placement import InputError, Network, Settings
from placement.errors import require_number
from ryu_apps.bootstrap import Attachment

MAX_SWITCHES = 200

HOST_PORT = 1
CONTROLLER_PORT = 2
_FIRST_LINK_PORT = 3

OPENFLOW_PORT = 6653
PREFIX_LENGTH = 16
MANAGEMENT_BRIDGE = "management"
ETCD_ADDRESS = "192.168.0.1"
ETCD_URL = f"http://{ETCD_ADDRESS}:2379"


@dataclass(frozen=True)
class Layout:
    network: Network
    sites: tuple[str, ...]
    settings: Settings = field(default_factory=Settings)
    delay_scale: float = 1.0

    def __post_init__(self) -> None:
        check_emulable(self.network, self.delay_scale)

    @property
    def scaled_settings(self) -> Settings:
        """A limit on delay stretches with the links."""
        limits = self.settings.limits
        if isinstance(limits.delay_ms, str):
            return self.settings
        return replace(self.settings, limits=replace(limits, delay_ms=limits.delay_ms * self.delay_scale))

    def dpid(self, switch: str) -> int:
        return self.network.index(switch) + 1

    def name(self, dpid: int) -> str:
        return self.network.names[dpid - 1]

    def switch_node(self, switch: str) -> str:
        return f"s{self.dpid(switch)}"

    def host_node(self, switch: str) -> str:
        return f"h{self.dpid(switch)}"

    def controller_node(self, site: str) -> str:
        return f"c{self.dpid(site)}"

    def host_address(self, switch: str) -> str:
        return str(IPv4Address("10.0.0.0") + self.dpid(switch))

    def host_mac(self, switch: str) -> str:
        return (0x02_00_00_00_00_00 + self.dpid(switch)).to_bytes(6, "big").hex(":")

    def switch_address(self, switch: str) -> str:
        return str(IPv4Address("172.16.0.0") + self.dpid(switch))

    def controller_address(self, site: str) -> str:
        return str(IPv4Address("172.16.1.0") + self.dpid(site))

    def management_address(self, site: str) -> str:
        return str(IPv4Address("192.168.1.0") + self.dpid(site))

    @cached_property
    def port_towards(self) -> dict[tuple[str, str], int]:
        ports, next_port = {}, dict.fromkeys(self.network.names, _FIRST_LINK_PORT)
        for link in self.network.links:
            for near, far in ((link.a, link.b), (link.b, link.a)):
                ports[near, far] = next_port[near]
                next_port[near] += 1
        return ports

    def attachments(self) -> list[Attachment]:
        return [Attachment(self.switch_address(name), name, "LOCAL") for name in self.network.names] + [
            Attachment(self.controller_address(site), site, CONTROLLER_PORT) for site in self.sites
        ]


def check_emulable(network: Network, delay_scale: float) -> None:
    require_number("The delay scale", delay_scale, 0, 100, above_low=True)
    if not 2 <= len(network.nodes) <= MAX_SWITCHES:
        raise InputError(
            f"The testbed runs 2 to {MAX_SWITCHES} switches, and {network.name} has {len(network.nodes)}."
        )
