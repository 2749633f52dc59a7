"""An etcd cluster whose members run at the sites, and talk over the control network."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from ryu_apps.inband.bootstrap import ControlNetwork

CLIENT_PORT, PEER_PORT = 2379, 2380
# A write on a new connection takes up to four round trips, and an instance waits 1.5 s for it.
MAX_RTT_MS = 300

_MAX_MEMBERS = 5
_MIN_ELECTION_MS, _ROUND_TRIPS_PER_ELECTION = 1000, 10  # As etcd advises.
_HEARTBEATS_PER_ELECTION = 5  # The fewest that etcd allows, because each crosses the data network.


def environment_of(flags: Mapping[str, object]) -> dict[str, str]:
    """etcd exits on a flag that it doesn't know, as 3.3 does on pre-vote, but only warns of a variable."""
    return {f"ETCD_{flag.upper().replace('-', '_')}": str(value) for flag, value in flags.items()}


@dataclass(frozen=True)
class EtcdCluster:
    control: ControlNetwork
    delay_scale: float = 1.0
    uses_tls: bool = False

    @cached_property
    def sites(self) -> tuple[str, ...]:
        """The most central sites get a member each.

        Their number is odd: one more would survive no more failures, and an even split would have no quorum.
        """
        sites = self.control.sites
        central = sorted(sites, key=lambda site: sum(self._rtt_ms(site, other) for other in sites))
        return tuple(central[: min(len(sites) - 1 + len(sites) % 2, _MAX_MEMBERS)])

    @property
    def max_rtt_ms(self) -> float:
        """The longest round trip from any instance to any member."""
        return max(self._rtt_ms(site, member) for site in self.control.sites for member in self.sites)

    def member_name(self, site: str) -> str:
        return f"etcd{self.sites.index(site) + 1}"

    def client_urls(self, site: str) -> list[str]:
        """Return the members for the instance at `site` to try, the nearest first."""
        nearest = sorted(self.sites, key=lambda member: self._rtt_ms(site, member))
        return [self._url(member, CLIENT_PORT) for member in nearest]

    def flags(self, site: str) -> dict[str, object]:
        client_url, peer_url = self._url(site, CLIENT_PORT), self._url(site, PEER_PORT)
        peers = (f"{self.member_name(member)}={self._url(member, PEER_PORT)}" for member in self.sites)
        election_ms = max(_MIN_ELECTION_MS, _ROUND_TRIPS_PER_ELECTION * math.ceil(self.max_rtt_ms))
        return {
            "name": self.member_name(site),
            "listen-client-urls": client_url,
            "advertise-client-urls": client_url,
            "listen-peer-urls": peer_url,
            "initial-advertise-peer-urls": peer_url,
            "initial-cluster": ",".join(peers),
            "heartbeat-interval": election_ms // _HEARTBEATS_PER_ELECTION,
            "election-timeout": election_ms,
            "pre-vote": "true",  # Or a member that was cut off would force an election on its return.
            "auto-compaction-mode": "periodic",
            "auto-compaction-retention": "5m",
        }

    def environment_file(self, site: str) -> str:
        """Return the member's settings in the form of /etc/default/etcd."""
        # etcd ignores initial-cluster in a folder that has data, as the package's default folder does.
        flags = self.flags(site) | {"data-dir": "/var/lib/etcd/sdn-placement"}
        for side in ("", "peer-") if self.uses_tls else ():
            flags |= {
                f"{side}cert-file": "/etc/etcd/etcd.pem",
                f"{side}key-file": "/etc/etcd/etcd.key",
                f"{side}trusted-ca-file": "/etc/etcd/ca.pem",
                f"{side}client-cert-auth": "true",
            }
        return "".join(f"{name}={value}\n" for name, value in environment_of(flags).items())

    def _url(self, site: str, port: int) -> str:
        return f"{'https' if self.uses_tls else 'http'}://{self.control.controller_address(site)}:{port}"

    def _rtt_ms(self, one: str, other: str) -> float:
        routes = self.control.routes
        return 2 * self.delay_scale * routes.delay_ms(routes.towards(one, other))
