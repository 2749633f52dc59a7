"""An etcd cluster whose members run at the sites, and talk over the control network."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from ryu_apps.inband.bootstrap import ControlNetwork

CLIENT_PORT, PEER_PORT = 2379, 2380
# A write on a new connection takes up to four round trips, and an instance waits 1.5 s for it.
MAX_RTT_MS = 300
DATA_FOLDER = "/var/lib/etcd/sdn-placement"

_MAX_MEMBERS = 5
_MIN_ELECTION_MS, _ROUND_TRIPS_PER_ELECTION = 1000, 10  # As etcd advises.
_HEARTBEATS_PER_ELECTION = 5  # The fewest that etcd allows, because each crosses the data network.


def environment_of(flags: Mapping[str, object]) -> dict[str, str]:
    """etcd exits on a flag that it doesn't know, as 3.3 does on pre-vote, but only warns of a variable."""
    return {f"ETCD_{flag.upper().replace('-', '_')}": str(value) for flag, value in flags.items()}


def url_of(address: str, port: int, uses_tls: bool) -> str:
    return f"{'https' if uses_tls else 'http'}://{address}:{port}"


@dataclass(frozen=True)
class Member:
    """It is part of the record that `bootstrap` stores."""

    name: str
    address: str
    initial_cluster: str  # etcd reads it only at the member's first start.
    election_ms: int
    joins: bool = False  # It is added to a cluster that runs, and doesn't found one.

    def flags(self, uses_tls: bool) -> dict[str, object]:
        client_url, peer_url = (url_of(self.address, port, uses_tls) for port in (CLIENT_PORT, PEER_PORT))
        return {
            "name": self.name,
            "listen-client-urls": client_url,
            "advertise-client-urls": client_url,
            "listen-peer-urls": peer_url,
            "initial-advertise-peer-urls": peer_url,
            "initial-cluster": self.initial_cluster,
            **({"initial-cluster-state": "existing"} if self.joins else {}),
            "heartbeat-interval": self.election_ms // _HEARTBEATS_PER_ELECTION,
            "election-timeout": self.election_ms,
            "pre-vote": "true",  # Or a member that was cut off would force an election on its return.
            "auto-compaction-mode": "periodic",
            "auto-compaction-retention": "5m",
        }

    def environment_file(self, uses_tls: bool) -> str:
        """Return the member's settings in the form of /etc/default/etcd."""
        # etcd ignores initial-cluster in a folder that has data, as the package's default folder does.
        flags = self.flags(uses_tls) | {"data-dir": DATA_FOLDER}
        for side in ("", "peer-") if uses_tls else ():
            flags |= {
                f"{side}cert-file": "/etc/etcd/etcd.pem",
                f"{side}key-file": "/etc/etcd/etcd.key",
                f"{side}trusted-ca-file": "/etc/etcd/ca.pem",
                f"{side}client-cert-auth": "true",
            }
        return "".join(f"{name}={value}\n" for name, value in environment_of(flags).items())


def member_addresses(machines: Sequence[str], earlier: Sequence[Member] = ()) -> list[str]:
    """The earlier members stay, and the first of the other machines make up the number.

    That number is odd: one more would survive no more failures, and an even split would have no quorum.
    """
    kept = [member.address for member in earlier if member.address in machines]
    count = min(len(machines) - 1 + len(machines) % 2, _MAX_MEMBERS)
    return list(dict.fromkeys([*kept, *machines]))[: max(count, len(kept))]


def members_at(
    addresses: Sequence[str], max_rtt_ms: float, uses_tls: bool, earlier: Sequence[Member] = ()
) -> tuple[Member, ...]:
    """An earlier member keeps its settings, unless the longer round trips need a longer election timeout."""
    known, taken = {member.address: member for member in earlier}, {member.name for member in earlier}
    numbered = (f"etcd{number}" for number in range(1, len(earlier) + len(addresses) + 1))
    free = (name for name in numbered if name not in taken)
    names = {address: known[address].name if address in known else next(free) for address in addresses}
    peers = ",".join(f"{name}={url_of(address, PEER_PORT, uses_tls)}" for address, name in names.items())
    needed_ms = max(_MIN_ELECTION_MS, _ROUND_TRIPS_PER_ELECTION * math.ceil(max_rtt_ms))
    election_ms = max([needed_ms, *(member.election_ms for member in earlier)])
    return tuple(
        replace(known[address], election_ms=election_ms)
        if address in known
        else Member(name, address, peers, election_ms, joins=bool(earlier))
        for address, name in names.items()
    )


@dataclass(frozen=True)
class EtcdCluster:
    """The members of a network whose delays are known."""

    control: ControlNetwork
    delay_scale: float = 1.0
    uses_tls: bool = False
    earlier: tuple[Member, ...] = ()

    @cached_property
    def sites(self) -> tuple[str, ...]:
        """The most central sites get a member each."""
        sites = self.control.sites
        central = sorted(sites, key=lambda site: sum(self._rtt_ms(site, other) for other in sites))
        site_at = {self.control.controller_address(site): site for site in central}
        return tuple(site_at[address] for address in member_addresses(list(site_at), self.earlier))

    @cached_property
    def members(self) -> tuple[Member, ...]:
        addresses = [self.control.controller_address(site) for site in self.sites]
        return members_at(addresses, self.max_rtt_ms, self.uses_tls, self.earlier)

    @property
    def max_rtt_ms(self) -> float:
        """The longest round trip from any instance to any member."""
        return max(self._rtt_ms(site, member) for site in self.control.sites for member in self.sites)

    def member_name(self, site: str) -> str:
        return self.members[self.sites.index(site)].name

    def client_urls(self, site: str) -> list[str]:
        """Return the members for the instance at `site` to try, the nearest first."""
        nearest = sorted(self.sites, key=lambda member: self._rtt_ms(site, member))
        return [url_of(self.control.controller_address(one), CLIENT_PORT, self.uses_tls) for one in nearest]

    def flags(self, site: str) -> dict[str, object]:
        return self.members[self.sites.index(site)].flags(self.uses_tls)

    def _rtt_ms(self, one: str, other: str) -> float:
        routes = self.control.routes
        return 2 * self.delay_scale * routes.delay_ms(routes.towards(one, other))
