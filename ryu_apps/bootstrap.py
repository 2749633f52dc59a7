"""The first rules of an in-band control network, which let switches reach controllers at all."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from placement import Network
from placement.routes import Routes
from ryu_apps.messages import Cookie, Priority


class Attachment(NamedTuple):
    """A control address, and the switch and port behind which it is. A switch's own is at port LOCAL."""

    address: str
    switch: str
    port: int | str


def bootstrap_routes(network: Network) -> Routes:
    return Routes((link.a, link.b, link.delay_ms) for link in network.links)


def bootstrap_path(routes: Routes, switch: str, site: str) -> tuple[str, ...]:
    """Return the path on which the bootstrap rules carry a switch's traffic to a site."""
    return routes.between(site, switch)[::-1]


def bootstrap_rules(
    network: Network, port_towards: Mapping[tuple[str, str], int], attachments: Iterable[Attachment]
) -> dict[str, list[str]]:
    """Return each switch's rules in `ovs-ofctl` syntax.

    Each address is reached along the least-delay tree rooted at it, which has no loop. ARP goes by the
    address that it asks for, so nothing is broadcast.
    """
    routes = bootstrap_routes(network)
    rules: dict[str, list[str]] = {name: [] for name in network.names}
    for address, root, root_port in attachments:
        parents = routes.parents(root)
        for name in network.names:
            port = root_port if name == root else port_towards[name, parents[name]]
            for match in (f"ip,nw_dst={address}", f"arp,arp_tpa={address}"):
                rules[name].append(
                    f"cookie={Cookie.BOOTSTRAP:#x},priority={Priority.BOOTSTRAP:d},{match},actions=output:{port}"
                )
    return rules
