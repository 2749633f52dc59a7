"""Reserve every ARP entry that the testbed's nodes may need. There can be far more than the kernel allows."""

import os
from typing import Any

from mininet_scenarios.layout import MANAGEMENT_BRIDGE, TESTBED_ADDRESS, Layout
from mininet_scenarios.system.neighbours import reserve


def reserve_for_hosts(layout: Layout, net: Any) -> None:
    addresses = {name: layout.host_address(name) for name in layout.network.names}
    for name in addresses:
        host = net[layout.host_node(name)]
        reserve(host.pid, host.defaultIntf().name, (addresses[other] for other in addresses if other != name))


def reserve_for_switch(layout: Layout, net: Any, name: str) -> None:
    switch = net[layout.switch_node(name)]
    for site in layout.sites:
        interface = switch.name if layout.in_band else _control_link(layout, net, name, site)[0].name
        reserve(switch.pid, interface, [layout.control.controller_address(site)])


def reserve_for_machine(layout: Layout, net: Any, site: str) -> None:
    machine, control = net[layout.controller_node(site)], layout.control
    names, others = layout.network.names, [other for other in layout.sites if other != site]
    if layout.in_band:
        addresses = [*map(control.switch_address, names), *map(control.controller_address, others)]
        reserve(machine.pid, machine.defaultIntf().name, addresses)
    else:
        for name in names:
            reserve(
                machine.pid, _control_link(layout, net, name, site)[1].name, [control.switch_address(name)]
            )
    reserve(machine.pid, MANAGEMENT_BRIDGE, [TESTBED_ADDRESS, *map(layout.management_address, others)])
    own_end = machine.name if layout.east_west_in_band else MANAGEMENT_BRIDGE
    reserve(os.getpid(), own_end, [layout.management_address(site)])


def _control_link(layout: Layout, net: Any, name: str, site: str) -> tuple[Any, Any]:
    """Return the interfaces at the switch and at the controller."""
    link = net[layout.controller_node(site)].intfs[layout.dpid(name)].link
    return link.intf1, link.intf2
