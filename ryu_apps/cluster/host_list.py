"""The cluster's hosts as the masters report them, for other apps and the API."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

from ryu_apps.cluster.view import ClusterState
from ryu_apps.records import PortReport


@dataclass(frozen=True)
class Host:
    """`addresses` are those that it has given in ARP or neighbour discovery."""

    mac: str
    vlan: int | None
    dpid: int
    port: int
    addresses: tuple[str, ...]


def hosts_on(dpid: int, ports: Mapping[int, PortReport]) -> Iterator[tuple[int, Host]]:
    """Yield each with the number of its moves."""
    for number, port in ports.items():
        for name, moves in (port.hosts | port.tagged_hosts).items():
            mac, _, vlan = name.partition("@")
            addresses = tuple(one.partition("@")[0] for one in port.addresses.get(name, ()))
            yield moves, Host(mac, int(vlan) if vlan else None, dpid, number, addresses)


def latest_places(listed: Iterable[tuple[int, Host]]) -> tuple[Host, ...]:
    """After a move, two masters report a host for a moment."""
    ordered = sorted(listed, key=lambda one: (one[1].mac, one[1].vlan or 0, one[0], one[1].dpid, one[1].port))
    return tuple({(host.mac, host.vlan): host for _, host in ordered}.values())


def list_hosts(ports: Mapping[int, Mapping[int, PortReport]]) -> tuple[Host, ...]:
    return latest_places(one for dpid, own in ports.items() for one in hosts_on(dpid, own))


def reported_hosts(cluster: ClusterState) -> tuple[Host, ...]:
    """A failed master's report stands in until its successor has made one."""
    reports = *cluster.failed.values(), *cluster.reports.values()
    return list_hosts(
        {dpid: one.ports for report in reports for dpid, one in report.switches.items() if one.ports}
    )
