"""What to emulate, and the names and addresses in the emulated network."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from ipaddress import IPv4Address

from mininet_scenarios.node_names import NodeNames
from placement import InputError, Network, Settings
from placement.errors import require_number
from ryu_apps.inband.bootstrap import ControlNetwork, default_wiring
from ryu_apps.inband.etcd_cluster import CLIENT_PORT, EtcdCluster

MAX_SWITCHES = 200

PREFIX_LENGTH = 16
MANAGEMENT_BRIDGE = "management"
TESTBED_ADDRESS = "192.168.0.1"


@dataclass(frozen=True)
class Layout:
    """An instance runs at each of `sites`, and all but `spare_count` of them are active."""

    network: Network
    sites: tuple[str, ...]
    settings: Settings = field(default_factory=Settings)
    delay_scale: float = 1.0
    in_band: bool = True
    spare_count: int = 0
    app_config: Mapping[str, object] = field(default_factory=dict)
    etcd_members: int = 1  # On the side network.
    api_token: str | None = None  # Without one, the instances run no API.
    east_west_in_band: bool = False  # Whether heartbeats and etcd cross the emulated links.
    bfd_ms: int | None = None

    def __post_init__(self) -> None:
        check_emulable(self.network, self.delay_scale)

    @cached_property
    def control(self) -> ControlNetwork:
        wiring = default_wiring(self.network, self.sites)
        return ControlNetwork(self.network, self.sites, wiring, bfd_ms=self.bfd_ms)

    @cached_property
    def etcd_cluster(self) -> EtcdCluster:
        return EtcdCluster(self.control, self.delay_scale)

    @cached_property
    def _node_names(self) -> NodeNames:
        return NodeNames(self.network)

    @property
    def etcd_urls(self) -> list[str]:
        """Where the testbed itself reads etcd."""
        if self.east_west_in_band:
            return [
                f"http://{self.management_address(site)}:{CLIENT_PORT}" for site in self.etcd_cluster.sites
            ]
        return [f"http://{TESTBED_ADDRESS}:{CLIENT_PORT + number}" for number in range(self.etcd_members)]

    def instance_etcd_urls(self, site: str) -> list[str]:
        return self.etcd_cluster.client_urls(site) if self.east_west_in_band else self.etcd_urls

    @property
    def scaled_settings(self) -> Settings:
        """The delay limit is scaled with the link delays."""
        limits = self.settings.limits
        if isinstance(limits.delay_ms, str):
            return self.settings
        return replace(self.settings, limits=replace(limits, delay_ms=limits.delay_ms * self.delay_scale))

    def dpid(self, switch: str) -> int:
        return self.control.dpid(switch)

    def name(self, dpid: int) -> str:
        return self.network.names[dpid - 1]

    def switch_node(self, switch: str) -> str:
        return self._node_names.switch(switch)

    def host_node(self, switch: str) -> str:
        return self._node_names.host(switch)

    def controller_node(self, site: str) -> str:
        return self._node_names.controller(site)

    def host_address(self, switch: str) -> str:
        return str(IPv4Address("10.0.0.0") + self.dpid(switch))

    def host_mac(self, switch: str) -> str:
        return (0x02_00_00_00_00_00 + self.dpid(switch)).to_bytes(6, "big").hex(":")

    def management_address(self, site: str) -> str:
        return str(IPv4Address("192.168.1.0") + self.dpid(site))

    def shortest_path(self, switch: str, site: str) -> tuple[str, ...]:
        return self.control.routes.towards(switch, site)


def check_emulable(network: Network, delay_scale: float) -> None:
    require_number("The delay scale", delay_scale, 0, 100, above_low=True)
    if not 2 <= len(network.nodes) <= MAX_SWITCHES:
        raise InputError(
            f"The testbed runs 2 to {MAX_SWITCHES} switches, and {network.name} has {len(network.nodes)}."
        )
