"""Which host has each IP address. Of two claims to one address, that with the higher count is the newer.

An address goes by its text, with "@VLAN" as in its host's name. A negative count says that only the host
itself can answer for it.
"""

from collections import Counter
from typing import NamedTuple

from ryu_apps.cluster.view import NetworkView
from ryu_apps.forwarding.claims import Claims
from ryu_apps.problems import Problems
from ryu_apps.records import Endpoint, Problem
from ryu_apps.switch.registry import Switches

MAX_PER_HOST = 8
MAX_PER_INSTANCE = 40_000  # Compressed, so many still fit in one report, beside the hosts.


class Claim(NamedTuple):
    moves: int
    host: str
    is_plain: bool


class Addresses:
    def __init__(self, switches: Switches, problems: Problems) -> None:
        self.claims: dict[str, Claim] = {}
        self._switches, self._problems = switches, problems
        self._all_claims = Claims[tuple[Claim, Endpoint]]()
        self._own_count, self._own_counts = 0, Counter[int]()  # In all, and by switch.
        # What has changed here since the last merge.
        self._unmerged_switches: set[int] = set()
        self._unmerged_addresses: set[str] = set()

    def learn(self, now_s: float, address: str, host: str, is_plain: bool, at: Endpoint) -> None:
        table, known = self._switches[at[0]].ports[at[1]].hosts, self.claims.get(address)
        claim = Claim(known.moves + (known.host != host) if known else 1, host, is_plain)
        own, count = table.addresses.get(host, {}), claim.moves if is_plain else -claim.moves
        if host not in table.moves or own.get(address) == count:
            return
        self.claims[address] = claim
        self._unmerged_switches.add(at[0])
        self._unmerged_addresses.add(address)
        if address not in own and self._own_count >= MAX_PER_INSTANCE:
            detail = f"An instance has {MAX_PER_INSTANCE:,} IP addresses. Requests for more are only flooded."
            self._problems.add(now_s, Problem("address_table_full", detail), ttl_s=60)
            return
        table.addresses[host] = dict([*(own | {address: count}).items()][-MAX_PER_HOST:])
        self._count(at[0], len(table.addresses[host]) - len(own))

    def merge(self, view: NetworkView, dpids: set[int]) -> list[str]:
        """Merge the addresses of these switches, and our new ones. Return those with a new host."""
        dpids, self._unmerged_switches = self._unmerged_switches | dpids, set()
        addresses, self._unmerged_addresses = self._unmerged_addresses, set()
        for dpid in dpids:
            claims = self._claims_on(dpid, view)
            self._count(dpid, len(claims) * self._switches.serves(dpid) - self._own_counts[dpid])
            addresses |= self._all_claims.replace(dpid, claims)
        moved = []
        for address in sorted(addresses):
            before, rivals = self.claims.pop(address, None), self._all_claims.to(address)
            if not rivals:
                continue
            self.claims[address] = claim = max(rivals)[0]
            if before and before.host != claim.host:
                moved.append(address)
            for rival, at in rivals:
                if rival.host != claim.host:
                    self._drop(address, rival.host, at)
        return moved

    def _claims_on(self, dpid: int, view: NetworkView) -> set[tuple[str, tuple[Claim, Endpoint]]]:
        listings = {}
        if self._switches.serves(dpid):
            listings = {number: port.hosts.addresses for number, port in self._switches[dpid].ports.items()}
        elif dpid in view.connections:
            listings = {number: port.addresses for number, port in view.last_ports(dpid).items()}
        return {
            (address, (Claim(abs(count), host, count > 0), (dpid, number)))
            for number, listing in listings.items()
            for host, counts in listing.items()
            for address, count in counts.items()
        }

    def _drop(self, address: str, host: str, at: Endpoint) -> None:
        port = self._switches[at[0]].ports.get(at[1]) if at[0] in self._switches else None
        if port and address in (counts := port.hosts.addresses.get(host, {})):
            port.hosts.addresses[host] = {one: count for one, count in counts.items() if one != address}
            self._count(at[0], -1)
            self._unmerged_switches.add(at[0])
            self._switches.changed.add(at[0])

    def _count(self, dpid: int, change: int) -> None:
        self._own_count += change
        self._own_counts[dpid] += change
