"""What the cluster knows of its network, for any app and any thread."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ryu_apps.cluster.host_list import Host, list_hosts
from ryu_apps.records import ClusterPlan, Endpoint, PlannedLink, PortReport


@dataclass(frozen=True)
class Link:
    """`delay_ms` is one way. `load_mbps` is that of the busier direction."""

    a: Endpoint
    b: Endpoint
    delay_ms: float
    load_mbps: float
    capacity_mbps: float


@dataclass(frozen=True)
class ClusterNetwork:
    instance: str = ""
    links: tuple[Link, ...] = ()
    hosts: tuple[Host, ...] = ()
    plan_version: int = 0
    masters: Mapping[int, str] = field(default_factory=dict)
    control_paths: Mapping[int, tuple[int, ...]] = field(default_factory=dict)


@dataclass(frozen=True)
class Snapshot:
    """Nothing in it changes. The event loop makes it cheaply, and leaves the rest to whoever asks."""

    instance: str = ""
    links: tuple[PlannedLink, ...] = ()
    ports: Mapping[int, Mapping[int, PortReport]] = field(default_factory=dict)
    plan: ClusterPlan = field(default_factory=ClusterPlan)

    @cached_property
    def network(self) -> ClusterNetwork:
        return ClusterNetwork(
            self.instance,
            tuple(
                Link(one.a, one.b, one.delay_ms, one.background_mbps, one.capacity_mbps) for one in self.links
            ),
            list_hosts(self.ports),
            self.plan.version,
            {dpid: one.master for dpid, one in self.plan.switches.items()},
            {dpid: one.control_path for dpid, one in self.plan.switches.items()},
        )


_latest = Snapshot()


def publish(snapshot: Snapshot) -> None:
    global _latest
    _latest = snapshot


def get_network() -> ClusterNetwork:
    """Return what the cluster knows now. Any thread of another app may call it, and it never waits.

    It takes no arguments and raises no errors.

    Returns:
        A value that never changes, and is empty until the controller runs. It has these fields:

        - `instance`: The name of this instance.
        - `links`: Each has the ends `a` and `b`, as a datapath id and a port, and `delay_ms`, `load_mbps` and
          `capacity_mbps`.
        - `hosts`: Each has `mac`, `vlan`, `dpid`, `port` and its IP `addresses`.
        - `plan_version`, `masters` and `control_paths`: The plan in force. The last two go by datapath id.

    Example:
        >>> network = get_network()
        >>> {(link.a, link.b): link.delay_ms for link in network.links}
        {}
    """
    return _latest.network
