"""What to emulate, and the names and addresses in the emulated network."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network
from pathlib import Path

from mininet_scenarios.node_names import NodeNames
from placement import InputError, Network, Settings
from placement.errors import require_number
from ryu_apps.config import values
from ryu_apps.inband.bootstrap import ControlNetwork, default_wiring
from ryu_apps.inband.etcd_cluster import CLIENT_PORT, EtcdCluster

MAX_SWITCHES = 200
DEFAULT_QUEUE_MS = 50.0
ETHERNET_HEADER_BYTES = 14
FULL_FRAME_BYTES = 1514
# A frame costs about the same CPU time whatever its size, so larger ones let links be six times as fast.
JUMBO_FRAME_BYTES = 9014
BACKGROUND_ETHER_TYPE = 0x88B5  # For local experiments. With no IP, it needs no ARP and gets no answer.
_MIN_QUEUE_FRAMES = 10
_SLOW_FAILOVER_S = 3.0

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
    # Keys of [placement], or SECTION.KEY. They override the testbed's own.
    app_config: Mapping[str, object] = field(default_factory=dict)
    etcd_members: int = 1  # On the side network.
    api_token: str | None = None  # Without one, the instances run no API.
    east_west_in_band: bool = False  # Whether heartbeats and etcd cross the emulated links.
    bfd_ms: int | None = None
    capacity_scale: float = 1.0
    queue_ms: float = DEFAULT_QUEUE_MS
    # In place of the leader's own choice: each switch's path to its master's site.
    control_paths: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    has_background: bool = False  # Whether it is set up for background traffic.
    kernel_datapath: bool = False
    apps: tuple[str, ...] = ()  # The user's Ryu apps, by module or by absolute path.
    delays: str | None = None  # "measured" or "known".
    probe: str = "udp"
    flows_per_s: float | None = None  # In place of each scenario's own rate of new flows.
    pcap: Path | None = None
    discovers: bool = False  # Whether in-band control starts with no map.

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

    @cached_property
    def scaled_network(self) -> Network:
        """The network as it is emulated. Loads are scaled with the capacities."""
        scale = self.capacity_scale
        nodes = [
            replace(node, control_load_mbps=node.control_load_mbps * scale) for node in self.network.nodes
        ]
        links = [
            replace(
                link,
                delay_ms=link.delay_ms * self.delay_scale,
                capacity_mbps=link.capacity_mbps * scale,
                background_mbps=link.background_mbps * scale,
            )
            for link in self.network.links
        ]
        return replace(self.network, nodes=nodes, links=links)

    @property
    def scaled_settings(self) -> Settings:
        """The delay limit is scaled with the link delays, and the loads with the capacities."""
        settings, limits, scale = self.settings, self.settings.limits, self.capacity_scale
        if not isinstance(limits.delay_ms, str):
            limits = replace(limits, delay_ms=limits.delay_ms * self.delay_scale)
        load_mbps, capacity_mbps = settings.control_load_mbps, settings.controller_capacity_mbps
        return replace(
            settings,
            limits=limits,
            control_load_mbps=load_mbps and load_mbps * scale,
            controller_capacity_mbps=capacity_mbps and capacity_mbps * scale,
        )

    @property
    def frame_bytes(self) -> int:
        """The largest frame that a link carries."""
        return JUMBO_FRAME_BYTES if self.has_background else FULL_FRAME_BYTES

    @property
    def measures_control_load(self) -> bool:
        """A control load that is only declared would hide the load that is really on the links."""
        return self.has_background and self.settings.control_load_mbps is None

    @property
    def knows_delays(self) -> bool:
        """A full queue would lengthen a measured delay, and move traffic off the routes it was scaled for."""
        return self.delays == "known" if self.delays else self.has_background

    @property
    def has_own_forwarding(self) -> bool:
        """Whether the user's apps set up the flows."""
        return not values.flag(str(self.app_config.get("forwarding", True)))

    @property
    def pcap_files(self) -> dict[str, Path]:
        nodes = *map(self.host_node, self.network.names), *map(self.controller_node, self.sites)
        return {node: self.pcap / f"{node}.pcap" for node in nodes} if self.pcap else {}

    def with_defaults(self, **keys: object) -> "Layout":
        """Set the config keys that the user has not."""
        return replace(self, app_config={**keys, **self.app_config})

    def with_few_heartbeats(self) -> "Layout":
        """For a run in which nothing fails. In band, a heartbeat takes CPU time at each switch on its way."""
        return self.with_defaults(failover_s=_SLOW_FAILOVER_S) if self.east_west_in_band else self

    def queue_bytes(self, capacity_mbps: float) -> int:
        """A link's queue holds `queue_ms` of traffic, and never less than a few frames."""
        return max(_MIN_QUEUE_FRAMES * self.frame_bytes, round(capacity_mbps * 125 * self.queue_ms))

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

    def spare_addresses(self, switch: str) -> IPv4Network:
        """Further addresses that the switch's host may send from."""
        return IPv4Network(f"10.{self.dpid(switch)}.0.0/16")

    def host_mac(self, switch: str) -> str:
        return (0x02_00_00_00_00_00 + self.dpid(switch)).to_bytes(6, "big").hex(":")

    def background_header(self, source: str, destination: str) -> str:
        """Return a background frame's Ethernet header in hexadecimal."""
        return f"{self.host_mac(destination)}{self.host_mac(source)}{BACKGROUND_ETHER_TYPE:x}".replace(
            ":", ""
        )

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
