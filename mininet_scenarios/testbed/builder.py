"""Make the emulated network's nodes and links."""

import resource
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from mininet.net import Mininet

from mininet_scenarios.layout import (
    ETHERNET_HEADER_BYTES,
    MANAGEMENT_BRIDGE,
    PREFIX_LENGTH,
    TESTBED_ADDRESS,
    Layout,
)
from mininet_scenarios.node_names import interface_name
from mininet_scenarios.system import syscalls
from mininet_scenarios.system.processes import Daemons, configure, run
from mininet_scenarios.testbed.links import NetemLink, RelayedLink, Shape, start_relay
from mininet_scenarios.testbed.switch import FIRST_UNSWITCHED_PORT, PrivateSwitch
from ryu_apps.config.schema import format_dpid
from ryu_apps.inband.bootstrap import CONTROLLER_PORT, HOST_PORT


class _Builder:
    def __init__(self, layout: Layout, daemons: Daemons, uses_netem: bool) -> None:
        self._layout, self._daemons, self._uses_netem = layout, daemons, uses_netem
        # Mininet's own set-up would change the whole machine's kernel settings.
        Mininet.inited = True
        max_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (min(max_files, 16384), max_files))
        self.net = Mininet(controller=None, build=False)

    def add_data_network(self) -> None:
        layout, net = self._layout, self.net
        for name in layout.network.names:
            dpid = format_dpid(layout.dpid(name))  # Mininet would look for one in the name.
            options = {"daemons": self._daemons, "in_kernel": layout.kernel_datapath, "dpid": dpid}
            switch = net.addSwitch(layout.switch_node(name), PrivateSwitch, **options)
            address = f"{layout.host_address(name)}/{PREFIX_LENGTH}"
            host = net.addHost(layout.host_node(name), ip=address, mac=layout.host_mac(name))
            _disable_ipv6(switch, host)
            # Frames on a port also reach the switch's IP stack. Strict reverse-path filtering drops them.
            with syscalls.network_namespace(switch.pid):
                Path("/proc/sys/net/ipv4/conf/all/rp_filter").write_text("1")
                Path("/proc/sys/net/ipv4/conf/default/rp_filter").write_text("1")
            self._attach(host, switch, HOST_PORT)
        for link in layout.scaled_network.links:
            ports = layout.control.wiring[link.a, link.b], layout.control.wiring[link.b, link.a]
            queue_bytes = layout.queue_bytes(link.capacity_mbps)
            shape = Shape(link.delay_ms, link.capacity_mbps, queue_bytes)
            self._add_link(self._switch(link.a), self._switch(link.b), ports, shape)
        for node in (*net.switches, *net.hosts) if layout.has_background else ():
            mtu = layout.frame_bytes - ETHERNET_HEADER_BYTES
            configure(node, *(f"link set {name} mtu {mtu}" for name in node.intfNames() if name != "lo"))
        net.build()

    def add_controllers(self) -> None:
        layout, bridge = self._layout, MANAGEMENT_BRIDGE
        if not layout.east_west_in_band:
            configure(
                None,
                f"link add {bridge} address 02:00:00:01:00:00 type bridge",
                f"address add {TESTBED_ADDRESS}/{PREFIX_LENGTH} dev {bridge}",
                f"link set {bridge} up",
            )
        for port, site in zip(count(FIRST_UNSWITCHED_PORT), layout.sites):
            name = layout.controller_node(site)
            # Kept out of Mininet's hosts, so that `pingall` doesn't try the control network.
            node = self.net.nameToNode[name] = self.net.host(name)
            self.net.controllers.append(node)
            _disable_ipv6(node)
            if layout.in_band:
                self._attach(node, self._switch(site), CONTROLLER_PORT)
                node.setIP(layout.control.controller_address(site), PREFIX_LENGTH)
            else:
                self._add_control_links(node, site, port)
            self._add_management_link(node, layout.management_address(site))

    def _add_management_link(self, node: Any, address: str) -> None:
        """With east-west in band, it leads only to the testbed: no bridge or route joins two controllers."""
        name, inner = node.name, MANAGEMENT_BRIDGE
        if self._layout.east_west_in_band:
            outer_end = f"address add {TESTBED_ADDRESS} peer {address} dev {name}"
            inner_end = f"address add {address} peer {TESTBED_ADDRESS} dev {inner}"
        else:
            outer_end = f"link set {name} master {MANAGEMENT_BRIDGE}"
            inner_end = f"address add {address}/{PREFIX_LENGTH} dev {inner}"
        pair = f"link add {name} type veth peer name {inner} netns {node.pid}"
        configure(None, pair, outer_end, f"link set {name} up")
        configure(node, inner_end, f"link set {inner} up", "link set lo up")

    def _add_control_links(self, controller: Any, site: str, port: int) -> None:
        """Out of band, each switch has its own link to the site, with the delay of the shortest route."""
        layout, control = self._layout, self._layout.control
        for name in layout.network.names:
            shape = Shape(layout.delay_scale * control.routes.delay_ms(layout.shortest_path(name, site)))
            link = self._add_link(self._switch(name), controller, (port, layout.dpid(name)), shape)
            addresses = control.switch_address(name), control.controller_address(site)
            for end, (own, peer) in ((link.intf1, addresses), (link.intf2, addresses[::-1])):
                configure(end.node, f"address add {own} peer {peer} dev {end.name}")

    def _add_link(self, one: Any, other: Any, ports: tuple[int, int], shape: Shape) -> Any:
        kind = NetemLink if self._uses_netem or shape == Shape(0) else RelayedLink
        names = {
            "intfName1": interface_name(one.name, ports[0]),
            "intfName2": interface_name(other.name, ports[1]),
        }
        return self.net.addLink(one, other, *ports, cls=kind, shape=shape, **names)

    def _attach(self, host: Any, switch: Any, port: int) -> None:
        link = self.net.addLink(host, switch, 0, port)
        # The userspace datapath passes on the unfinished checksums that offloading leaves.
        run(host, "ethtool", "-K", link.intf1.name, "tx", "off")

    def _switch(self, name: str) -> Any:
        return self.net[self._layout.switch_node(name)]


def build_network(layout: Layout, daemons: Daemons, uses_netem: bool) -> Any:
    """Return a Mininet whose links carry frames. Its switches and controllers are not started yet."""
    builder = _Builder(layout, daemons, uses_netem)
    builder.add_data_network()
    builder.add_controllers()
    if relayed := [link for link in builder.net.links if isinstance(link, RelayedLink)]:
        start_relay(daemons, relayed)
    return builder.net


def _disable_ipv6(*nodes: Any) -> None:
    """Autoconfiguration would cause packet-ins in the middle of a measurement."""
    for node in nodes:
        with syscalls.network_namespace(node.pid), suppress(FileNotFoundError):
            Path("/proc/sys/net/ipv6/conf/default/disable_ipv6").write_text("1")
