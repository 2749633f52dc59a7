"""When to send beacons, from which switches learn a route to us with no map, and around any number of faults.

`bootstrap_rules` has the switches' side.
"""

import math
import secrets
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

from ryu_apps.cluster.routes import Topology
from ryu_apps.config.schema import Config
from ryu_apps.records import ClusterPlan, Endpoint
from ryu_apps.switch.state import Switch


class Kind(IntEnum):
    """The top bits of a beacon's UDP port. The rest is its number."""

    LAST = 0xA000  # It ends the learned routes in one sweep. Expiring one by one, they could form a loop.
    PERIODIC = 0xC000  # Its routes override the trees.
    URGENT = 0xE000  # Its routes override the planned control paths too, which may be what is broken.


PERIODIC_PORTS, URGENT_PORTS, PORT_MASK = Kind.PERIODIC, Kind.URGENT, 0xE000
PERIODIC_INTERVAL_S, URGENT_INTERVAL_S = 5, 1
TTL = 255  # Each switch lowers it, so the first one can tell that it is the site.

_NUMBERS = 0x2000
_URGENT_FOR_S = 10.0  # Long enough for the leader to replace the broken paths.
_CONNECT_TIMEOUT_S = 5.0
_FIRST_INTERVAL_S = 1.0  # Of a search. It doubles.


class Beacon(NamedTuple):
    """An empty UDP broadcast."""

    source_address: str | None  # None for our address in control_subnet.
    port: int


class Beacons:
    def __init__(self, config: Config, switches: Mapping[int, Switch]) -> None:
        self._has_subnet, self._switches = config.control_subnet is not None, switches
        self._number = secrets.randbelow(_NUMBERS)
        self._late: set[int] = set()
        self._known_switches: set[int] = set()
        self._known_links: set[tuple[Endpoint, Endpoint]] = set()
        self._live_links = 0
        self._is_periodic = self._has_learned_routes = False
        self._all_present_s: float | None = None
        self._urgent_until_s = self._sent_s = -math.inf
        self._interval_s = _FIRST_INTERVAL_S

    @property
    def missing_links(self) -> int:
        return len(self._known_links) - self._live_links

    def on_topology(self, topology: Topology) -> None:
        self._known_switches.update(topology.dpids)
        self._known_links.update((link.a, link.b) for link in topology.links)
        self._live_links = len(topology.links)
        if topology.lost_links and self._has_learned_routes:
            self._sent_s = -math.inf  # The detour may be broken too, so routes are learned again at once.

    def on_routes_in_force(self, plan: ClusterPlan) -> None:
        """The trees now do without what the plan lacks, so it is no longer missed."""
        self._known_switches = set(plan.switches)
        self._known_links = {(link.a, link.b) for link in plan.links}

    def on_tick(self, now_s: float, is_searching: bool, has_trees: bool) -> list[Beacon]:
        """While `is_searching`, the trees don't reach everywhere. `has_trees` says that we installed them."""
        late = {dpid for dpid, switch in self._switches.items() if switch.keepalive.is_late}
        if late - self._late:
            self._urgent_until_s = now_s + _URGENT_FOR_S
        self._late = late
        if self._all_present_s is None or self._known_switches <= self._switches.keys():
            self._all_present_s = now_s
        is_missing = now_s > self._all_present_s + _CONNECT_TIMEOUT_S
        # Once started, beacons continue until the missing links are back, or the trees avoid them.
        self._is_periodic = (
            is_searching or bool(late) or is_missing or (self._is_periodic and self.missing_links > 0)
        )
        if now_s < self._urgent_until_s:
            return self._send(now_s, Kind.URGENT) if now_s >= self._sent_s + URGENT_INTERVAL_S else []
        if self._is_periodic:
            return self._send(now_s, Kind.PERIODIC) if now_s >= self._sent_s + self._interval_s else []
        last = self._send(now_s, Kind.LAST) if self._has_learned_routes and has_trees else []
        self._has_learned_routes, self._sent_s, self._interval_s = False, -math.inf, _FIRST_INTERVAL_S
        return last

    def _send(self, now_s: float, kind: Kind) -> list[Beacon]:
        if self._has_learned_routes:
            self._interval_s = min(2 * self._interval_s, PERIODIC_INTERVAL_S)
        self._has_learned_routes, self._sent_s, self._number = True, now_s, (self._number + 1) % _NUMBERS
        if self._has_subnet:
            return [Beacon(None, kind + self._number)]
        own = {switch.addresses[1] for switch in self._switches.values() if switch.addresses}
        return [Beacon(address, kind + self._number) for address in sorted(own)]
