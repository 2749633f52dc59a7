"""Which host has each IP address. Of two claims to one address, that with the higher count is the newer.

An address goes by its text, with "@VLAN" as in its host's name. A negative count says that only the host
itself can answer for it.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ryu_apps.cluster.view import NetworkView
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint, Problem
from ryu_apps.switch.host_table import HostTable
from ryu_apps.switch.registry import Switches

MAX_PER_HOST = 8
MAX_PER_INSTANCE = 10_000  # So many still fit in one report, beside the hosts.


class Claim(NamedTuple):
    moves: int
    host: str
    is_plain: bool


class Addresses:
    def __init__(self, switches: Switches, problems: Problems) -> None:
        self.claims: dict[str, Claim] = {}
        self._switches, self._problems = switches, problems
        self._own_count = 0

    def learn(self, now_s: float, address: str, host: str, is_plain: bool, at: Endpoint) -> None:
        table, known = self._switches[at[0]].ports[at[1]].hosts, self.claims.get(address)
        claim = Claim(known.moves + (known.host != host) if known else 1, host, is_plain)
        own, count = table.addresses.get(host, {}), claim.moves if is_plain else -claim.moves
        if host not in table.moves or own.get(address) == count:
            return
        self.claims[address] = claim
        if address not in own and self._own_count >= MAX_PER_INSTANCE:
            detail = f"An instance has {MAX_PER_INSTANCE:,} IP addresses. Requests for more are only flooded."
            self._problems.add(now_s, Problem("address_table_full", detail), ttl_s=60)
            return
        table.addresses[host] = dict([*(own | {address: count}).items()][-MAX_PER_HOST:])
        self._own_count += len(table.addresses[host]) - len(own)

    def merge(self, view: NetworkView) -> list[str]:
        """Merge the cluster's addresses, and return those that now belong to another host."""
        tables = [port.hosts for switch in self._switches.served() for port in switch.ports.values()]
        others = (dpid for dpid in view.connections if not self._switches.serves(dpid))
        listings = [port.addresses for dpid in others for port in view.last_ports(dpid).values()]
        before, self.claims = self.claims, {}
        for listing in (*listings, *(table.addresses for table in tables)):
            for host, counts in listing.items():
                for address, count in counts.items():
                    claim = Claim(abs(count), host, count > 0)
                    self.claims[address] = max(claim, self.claims.get(address, claim))
        self._own_count = sum(count for table in tables for count in self._drop_lost(table))
        return [one for one, claim in self.claims.items() if before.get(one, claim).host != claim.host]

    def _drop_lost(self, table: HostTable) -> Iterator[int]:
        """Yield how many addresses each host keeps."""
        for host, counts in table.addresses.items():
            kept = {one: count for one, count in counts.items() if self.claims[one].host == host}
            table.addresses[host] = counts if len(kept) == len(counts) else kept
            yield len(kept)
